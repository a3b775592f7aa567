#include "tools/doctor/postfix/cure.h"

#include "tools/doctor/postfix/commands.h"

#include <string.h>

enum { MAX_VALUE = 1 << 19 };

/* Postfix stops if a restriction class is empty. This restriction does nothing. */
#define EMPTY_CLASS "check_client_access static:DUNNO"

struct service_cure {
    struct smtpd smtpd;
    struct cure cure;
};

struct pending_finding {
    struct finding finding; /* Its cure is only the advice. */
    const char *first_lines;
    bool is_unsafe;
    struct service_cure *cures;
    size_t count;
};

/* An insertion comes before a removal that starts at the same place. */
static bool comes_after(struct location a, struct location b)
{
    return a.start > b.start || (a.start == b.start && a.end > b.end);
}

void cure_splice(const struct smtpd *smtpd, struct cure *cure, struct location location,
                 const char *text)
{
    struct splice *all =
        arena_extend(&smtpd->doctor->arena, cure->splices, cure->count, sizeof *all);
    if (all == NULL)
        return;
    /* The splices stay in the order of the text. */
    size_t place = cure->count++;
    for (; place > 0 && comes_after(all[place - 1].location, location); place--)
        all[place] = all[place - 1];
    all[place] = (struct splice){location, text};
    cure->splices = all;
}

void cure_insert(const struct smtpd *smtpd, struct cure *cure, const char *parameter, size_t offset,
                 const char *text)
{
    cure_splice(smtpd, cure, (struct location){parameter, offset, offset}, text);
}

void cure_replace(const struct smtpd *smtpd, struct cure *cure, const struct entry *entry,
                  const char *text)
{
    cure->is_unsafe |= !entry->is_editable;
    cure_splice(smtpd, cure, entry->location, text);
}

void cure_remove(const struct smtpd *smtpd, struct cure *cure, const struct entry *entry)
{
    cure_replace(smtpd, cure, entry, "");
}

/* Adds a part of a list, with a separator before it if neither side has one. */
static void add_part(struct strbuf *out, struct span part)
{
    const bool needs_none = out->len == 0 || postconf_is_separator(out->data[out->len - 1]);
    if (needs_none)
        part = span_skip(part, span_run(part, postconf_is_separator));
    else if (part.len > 0 && !postconf_is_separator(part.ptr[0]))
        strbuf_adds(out, ", ");
    strbuf_add(out, part);
}

const char *cure_value(const struct smtpd *smtpd, const struct cure *cure, const char *parameter)
{
    const struct span written =
        postconf_written(&smtpd->postfix->postconf, smtpd->service, parameter);
    struct strbuf out = strbuf_growing(MAX_VALUE);
    size_t done = 0;
    for (size_t i = 0; i < cure->count; i++) {
        const struct splice *splice = &cure->splices[i];
        if (strcmp(splice->location.parameter, parameter) != 0 || splice->location.start < done)
            continue;
        add_part(&out, span_skip(span_head(written, splice->location.start), done));
        add_part(&out, span_of(splice->text));
        done = splice->location.end;
    }
    add_part(&out, span_skip(written, done));
    struct span value = strbuf_span(&out);
    while (value.len > 0 && postconf_is_separator(value.ptr[value.len - 1]))
        value.len--;
    if (value.len == 0 && smtpd_has_class(smtpd, parameter))
        value = SPAN(EMPTY_CLASS);
    const char *copy = arena_copy(&smtpd->doctor->arena, value).ptr;
    smtpd->doctor->arena.failed |= out.overflow;
    strbuf_free(&out);
    return copy;
}

static struct pending_finding *find_or_add(struct postfix *postfix, const struct finding *finding,
                                           const char *first_lines)
{
    for (size_t i = 0; i < postfix->finding_count; i++)
        if (strcmp(postfix->findings[i].finding.message, finding->message) == 0 &&
            strcmp(postfix->findings[i].finding.cure, finding->cure) == 0)
            return &postfix->findings[i];
    struct pending_finding *all = arena_extend(&postfix->doctor->arena, postfix->findings,
                                               postfix->finding_count, sizeof *all);
    if (all == NULL)
        return NULL;
    postfix->findings = all;
    all[postfix->finding_count] =
        (struct pending_finding){.finding = *finding, .first_lines = first_lines};
    return &all[postfix->finding_count++];
}

void cure_report(const struct smtpd *smtpd, enum severity severity, const char *code,
                 const char *message, const struct cure *cure)
{
    const struct finding finding = {
        .severity = severity, .code = code, .message = message, .cure = cure->advice};
    struct pending_finding *pending = find_or_add(smtpd->postfix, &finding, cure->first_lines);
    if (pending == NULL)
        return;
    if (severity == SEVERITY_ERROR)
        pending->finding.severity = SEVERITY_ERROR;
    pending->is_unsafe |= cure->is_unsafe;
    struct service_cure *all =
        arena_extend(&smtpd->doctor->arena, pending->cures, pending->count, sizeof *all);
    if (all == NULL)
        return;
    all[pending->count++] = (struct service_cure){*smtpd, *cure};
    pending->cures = all;
}

const char *cure_reload_command(const struct postfix *postfix)
{
    return DOCTOR_TEXT(postfix->doctor, "postfix%s reload", commands_directory_option(postfix));
}

static bool has_splice(const struct cure *cure, const struct splice *wanted)
{
    for (const struct splice *each = cure->splices; each < cure->splices + cure->count; each++)
        if (strcmp(each->location.parameter, wanted->location.parameter) == 0 &&
            each->location.start == wanted->location.start &&
            each->location.end == wanted->location.end && strcmp(each->text, wanted->text) == 0)
            return true;
    return false;
}

static bool overlaps(struct location a, struct location b)
{
    return strcmp(a.parameter, b.parameter) == 0 && a.start < b.end && b.start < a.end;
}

/* Adds the splices of `other` to `joined`, unless the two change the same text differently. */
static void join(const struct smtpd *smtpd, struct cure *joined, const struct cure *other)
{
    for (size_t i = 0; i < other->count; i++)
        for (size_t j = 0; j < joined->count; j++)
            if (overlaps(other->splices[i].location, joined->splices[j].location) &&
                !has_splice(joined, &other->splices[i]))
                return;
    for (size_t i = 0; i < other->count; i++)
        if (!has_splice(joined, &other->splices[i]))
            cure_splice(smtpd, joined, other->splices[i].location, other->splices[i].text);
}

static void join_finding(const struct service_cure *own, const struct pending_finding *finding,
                         struct cure *joined)
{
    for (size_t i = 0; i < finding->count && !finding->is_unsafe; i++) {
        const struct service_cure *other = &finding->cures[i];
        if (span_equal(other->smtpd.service, own->smtpd.service) &&
            (other->cure.is_for_everyone || !own->cure.is_for_everyone))
            join(&own->smtpd, joined, &other->cure);
    }
}

struct finding_changes {
    struct changes changes;
    bool includes_earlier;
    bool empties_class;
};

/* A command sets a whole parameter, so it must repeat the earlier cures' changes to it. */
static void add_changes(const struct postfix *postfix, const struct pending_finding *pending,
                        const struct service_cure *own, struct finding_changes *out)
{
    const struct smtpd *smtpd = &own->smtpd;
    struct cure alone = {0};
    struct cure joined = {0};
    join(smtpd, &alone, &own->cure);
    join_finding(own, pending, &alone);
    join(smtpd, &joined, &alone);
    for (size_t i = (size_t)(pending - postfix->findings); i > 0; i--)
        join_finding(own, &postfix->findings[i - 1], &joined);
    for (size_t i = 0; i < own->cure.count; i++) {
        const char *parameter = own->cure.splices[i].location.parameter;
        const char *value = cure_value(smtpd, &joined, parameter);
        out->includes_earlier |= strcmp(value, cure_value(smtpd, &alone, parameter)) != 0;
        out->empties_class |= strcmp(value, EMPTY_CLASS) == 0;
        commands_add_change(
            postfix, &out->changes,
            (struct change){smtpd->service, parameter, value, own->cure.is_for_everyone});
    }
}

static const char *text_of(struct postfix *postfix, const struct pending_finding *pending)
{
    struct doctor *doctor = postfix->doctor;
    const char *text = pending->finding.cure;
    struct finding_changes all = {0};
    if (pending->is_unsafe)
        return DOCTOR_TEXT(
            doctor, "%s No command is sure to be safe here, so make the change by hand.", text);
    for (size_t i = 0; i < pending->count; i++)
        add_changes(postfix, pending, &pending->cures[i], &all);
    const struct commands commands = commands_for(postfix, &all.changes);
    if (all.empties_class)
        text = DOCTOR_TEXT(
            doctor, "%s A class may not be empty, so it gets a restriction that does nothing.",
            text);
    if (all.includes_earlier)
        text =
            DOCTOR_TEXT(doctor, "%s This cure includes an earlier one for the same setting.", text);
    if (commands.copies_setting)
        text = DOCTOR_TEXT(doctor,
                           "%s Other mail shares that setting of main.cf and must not change. The "
                           "service therefore gets a copy, which later edits of the original do "
                           "not reach.",
                           text);
    if (commands.variable != NULL)
        text = DOCTOR_TEXT(doctor,
                           "%s postconf cannot write blanks into master.cf, so the service's list "
                           "goes into the new parameter %s of main.cf.",
                           text, commands.variable);
    if (pending->first_lines != NULL)
        text = DOCTOR_TEXT(doctor, "%s\n%s", text, pending->first_lines);
    text = DOCTOR_TEXT(doctor, "%s%s", text, commands.lines);
    if (all.changes.count > 0 && postfix->master != 0)
        text = DOCTOR_TEXT(doctor, "%s\n%s", text, cure_reload_command(postfix));
    return text;
}

void cure_flush(struct postfix *postfix)
{
    for (size_t i = 0; i < postfix->finding_count; i++) {
        const struct finding *finding = &postfix->findings[i].finding;
        doctor_report(postfix->doctor, finding->severity, finding->code, finding->message,
                      text_of(postfix, &postfix->findings[i]));
    }
}
