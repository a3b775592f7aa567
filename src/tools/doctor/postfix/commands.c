#include "tools/doctor/postfix/commands.h"

#include "tools/common/shell.h"

#include <string.h>

void commands_add_change(const struct postfix *postfix, struct changes *changes,
                         struct change change)
{
    for (size_t i = 0; i < changes->count; i++)
        if (span_equal(changes->items[i].service, change.service) &&
            strcmp(changes->items[i].parameter, change.parameter) == 0)
            return;
    struct change *all =
        arena_extend(&postfix->doctor->arena, changes->items, changes->count, sizeof change);
    if (all == NULL)
        return;
    all[changes->count++] = change;
    changes->items = all;
}

const char *commands_directory_option(const struct postfix *postfix)
{
    const char *directory = postfix->postconf.directory;
    if (directory == NULL)
        return "";
    return DOCTOR_TEXT(postfix->doctor, " -c %s",
                       shell_word(&postfix->doctor->arena, span_of(directory)));
}

static bool has_same_effect(const struct change *a, const struct change *b)
{
    return strcmp(a->parameter, b->parameter) == 0 && strcmp(a->value, b->value) == 0;
}

static bool is_wanted_by(const struct changes *changes, const struct change *change,
                         struct span service)
{
    for (size_t i = 0; i < changes->count; i++)
        if (span_equal(changes->items[i].service, service) &&
            has_same_effect(&changes->items[i], change))
            return true;
    return false;
}

static bool takes_from_main(const struct smtpd *smtpd, const char *parameter)
{
    const struct postconf *postconf = &smtpd->postfix->postconf;
    if (postconf_overrides(postconf, smtpd->service, parameter))
        return false;
    for (size_t i = 0; i < RESTRICTION_LISTS; i++)
        if (entries_depend_on(postconf, smtpd->service, smtpd->lists[i].parameter, parameter))
            return true;
    /* Any access map may name a class. */
    return span_is(span_of(parameter), "smtpd_milter_maps") || smtpd_has_class(smtpd, parameter) ||
           entries_depend_on(postconf, smtpd->service, MILTERS, parameter);
}

/* Local mail reads receive_override_options and non_smtpd_milters, also in a second cleanup. */
static bool affects_local_mail(const struct postconf *postconf, const char *parameter)
{
    struct span service;
    struct span command;
    for (struct span rest = postconf->fields; postconf_next_service(&rest, &service, &command);)
        if (span_is(span_word(&command), "cleanup") &&
            entries_depend_on(postconf, service, "non_smtpd_milters", parameter))
            return true;
    return entries_depend_on(postconf, SPAN(""), "receive_override_options", parameter);
}

static bool may_change_main(const struct postfix *postfix, const struct changes *changes,
                            const struct change *change)
{
    if (postconf_overrides(&postfix->postconf, change->service, change->parameter))
        return false;
    if (change->is_for_everyone || change->service.len == 0)
        return true;
    for (const struct smtpd *smtpd = postfix->services; smtpd < postfix->services + postfix->count;
         smtpd++)
        if (!is_wanted_by(changes, change, smtpd->service) &&
            takes_from_main(smtpd, change->parameter))
            return false;
    return !affects_local_mail(&postfix->postconf, change->parameter);
}

/*
 * postconf -P takes no blanks. Between the items of a list, commas do as well. Returns NULL if an
 * item has a blank within its braces.
 */
static const char *without_blanks(struct doctor *doctor, const char *value)
{
    const char *joined = "";
    for (struct span rest = span_of(value), item; (item = postconf_next_item(&rest)).len > 0;) {
        if (span_has_any(item, " \t"))
            return NULL;
        joined =
            DOCTOR_TEXT(doctor, "%s%s%.*s", joined, joined[0] != '\0' ? "," : "", SPAN_ARG(item));
    }
    return joined;
}

/* Returns a name for a new variable in main.cf, such as service_smtp_inet_smtpd_milters. */
static const char *variable_for(const struct postfix *postfix, const struct change *change)
{
    struct doctor *doctor = postfix->doctor;
    const char *name = "service_";
    for (size_t i = 0; i < change->service.len; i++)
        name = DOCTOR_TEXT(doctor, "%s%c", name,
                           is_alnum(change->service.ptr[i]) ? change->service.ptr[i] : '_');
    name = DOCTOR_TEXT(doctor, "%s_%s", name, change->parameter);
    while (postconf_written(&postfix->postconf, SPAN(""), name).len > 0)
        name = DOCTOR_TEXT(doctor, "%s_new", name);
    return name;
}

static void add_line(const struct postfix *postfix, struct commands *commands, const char *option,
                     const char *assignment)
{
    struct doctor *doctor = postfix->doctor;
    const char *line = DOCTOR_TEXT(doctor, "\npostconf%s %s %s", commands_directory_option(postfix),
                                   option, shell_word(&doctor->arena, span_of(assignment)));
    if (strstr(commands->lines, line) == NULL)
        commands->lines = DOCTOR_TEXT(doctor, "%s%s", commands->lines, line);
}

static void change_service(const struct postfix *postfix, struct commands *commands,
                           const struct change *change)
{
    struct doctor *doctor = postfix->doctor;
    const char *value = without_blanks(doctor, change->value);
    if (value == NULL) {
        const char *variable = variable_for(postfix, change);
        add_line(postfix, commands, "-e", DOCTOR_TEXT(doctor, "%s=%s", variable, change->value));
        value = DOCTOR_TEXT(doctor, "$%s", variable);
        commands->variable = variable;
    }
    add_line(
        postfix, commands, "-P",
        DOCTOR_TEXT(doctor, "%.*s/%s=%s", SPAN_ARG(change->service), change->parameter, value));
    commands->copies_setting |=
        value[0] != '\0' &&
        !postconf_overrides(&postfix->postconf, change->service, change->parameter);
}

struct commands commands_for(const struct postfix *postfix, const struct changes *changes)
{
    struct commands commands = {.lines = ""};
    for (size_t i = 0; i < changes->count; i++) {
        const struct change *change = &changes->items[i];
        if (may_change_main(postfix, changes, change))
            add_line(postfix, &commands, "-e",
                     DOCTOR_TEXT(postfix->doctor, "%s=%s", change->parameter, change->value));
        else
            change_service(postfix, &commands, change);
    }
    return commands;
}
