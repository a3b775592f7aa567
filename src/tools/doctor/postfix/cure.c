#include "tools/doctor/postfix/cure.h"

#include "tools/doctor/postfix/commands.h"

#include <string.h>

enum { MAX_VALUE = 1 << 19 };

struct pending_finding {
    struct finding finding; /* Its cure is only the advice. */
    const char *first_lines;
    bool is_unsafe;
    struct changes changes;
};

void cure_splice(const struct smtpd *smtpd, struct cure *cure, struct location location,
                 const char *text)
{
    struct splice *all =
        arena_extend(&smtpd->doctor->arena, cure->splices, cure->count, sizeof *all);
    if (all == NULL)
        return;
    /* The splices stay in the order of the text. An insertion comes before a removal there. */
    size_t place = cure->count++;
    for (; place > 0 && all[place - 1].location.end > location.end; place--)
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
    for (size_t i = 0; i < cure->count; i++) {
        const char *parameter = cure->splices[i].location.parameter;
        commands_add_change(smtpd->postfix, &pending->changes,
                            (struct change){smtpd->service, parameter,
                                            cure_value(smtpd, cure, parameter),
                                            cure->is_for_everyone});
    }
}

const char *cure_reload_command(const struct postfix *postfix)
{
    return DOCTOR_TEXT(postfix->doctor, "postfix%s reload", commands_directory_option(postfix));
}

static const char *text_of(struct postfix *postfix, const struct pending_finding *pending)
{
    struct doctor *doctor = postfix->doctor;
    const char *advice = pending->finding.cure;
    if (pending->is_unsafe)
        return DOCTOR_TEXT(
            doctor, "%s No command is sure to be safe here, so make the change by hand.", advice);
    const struct commands commands = commands_for(postfix, &pending->changes);
    const bool reloads = pending->changes.count > 0 && postfix->master != 0;
    return DOCTOR_TEXT(
        doctor, "%s%s%s%s%s%s%s", advice,
        commands.copies_setting
            ? " Other mail shares that setting of main.cf and must not change. The service "
              "therefore gets a copy, which later edits of the original do not reach."
            : "",
        pending->first_lines != NULL ? "\n" : "",
        pending->first_lines != NULL ? pending->first_lines : "", commands.lines,
        reloads ? "\n" : "", reloads ? cure_reload_command(postfix) : "");
}

void cure_flush(struct postfix *postfix)
{
    for (size_t i = 0; i < postfix->finding_count; i++) {
        const struct finding *finding = &postfix->findings[i].finding;
        doctor_report(postfix->doctor, finding->severity, finding->code, finding->message,
                      text_of(postfix, &postfix->findings[i]));
    }
}
