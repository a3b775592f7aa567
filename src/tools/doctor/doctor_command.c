/* spfgate doctor */
#include "tools/doctor/doctor.h"

#include "tools/commands.h"
#include "tools/common/context.h"
#include "tools/common/terminal.h"
#include "tools/doctor/postfix/postfix.h"
#include "tools/doctor/resolvers.h"
#include "tools/doctor/running.h"
#include "tools/doctor/sendmail.h"
#include "tools/doctor/state.h"

#include <sysexits.h>

#define SENDMAIL_CF "/etc/mail/sendmail.cf"

static void print_sentences(enum colour colour, const char *label,
                            const struct sentences *sentences)
{
    for (size_t i = 0; i < sentences->count; i++) {
        terminal_put(colour, span_of(label));
        terminal_line(PLAIN, FINDING_INDENT, "%s", sentences->items[i].ptr);
    }
}

static void print_text(const struct doctor *doctor, unsigned errors)
{
    print_sentences(GREEN, "ok", &doctor->seen);
    print_sentences(BOLD, "note", &doctor->notes);
    for (size_t i = 0; i < doctor->count; i++)
        finding_print(&doctor->findings[i]);
    terminal_end_line();
    findings_print_count(errors, doctor->count - errors);
}

static json_t *sentences_json(const struct sentences *sentences)
{
    json_t *list = json_array();
    for (size_t i = 0; i < sentences->count; i++)
        json_array_append_new(list, json_text(sentences->items[i]));
    return list;
}

static json_t *doctor_json(const struct doctor *doctor, unsigned errors)
{
    return json_pack("{si si so so so}", "errors", (int)errors, "warnings",
                     (int)(doctor->count - errors), "findings",
                     findings_json(doctor->findings, doctor->count), "ok",
                     sentences_json(&doctor->seen), "notes", sentences_json(&doctor->notes));
}

/* Examines whichever MTA is installed. */
static void examine_installed_mta(struct doctor *doctor)
{
    char storage[512];
    struct strbuf error = STRBUF_ON(storage);
    /* An old sendmail.cf often outlives Sendmail, so Postfix comes first. */
    if (doctor_examine_postfix(doctor, NULL, &error))
        return;
    strbuf_adds(&error, "; ");
    if (!doctor_examine_sendmail(doctor, SENDMAIL_CF, &error))
        doctor_report(
            doctor, SEVERITY_WARNING, "socket-mismatch",
            DOCTOR_TEXT(doctor, "No MTA was found, so its settings are unchecked (%s).", storage),
            "Name it with --postfix DIR or --sendmail FILE.");
}

static int examine(struct doctor *doctor, const struct arguments *arguments)
{
    const char *postfix = arguments->options[OPTION_POSTFIX];
    const char *sendmail = arguments->options[OPTION_SENDMAIL];
    char storage[1024];
    struct strbuf error = STRBUF_ON(storage);
    unsigned errors = 0;
    doctor_examine_daemon(doctor);
    doctor_examine_state(doctor);
    doctor_examine_resolvers(doctor);
    bool has_settings = true;
    /* The MTA's entry for that socket is the other program's, so any cure would harm it. */
    if (doctor->milter == SOCKET_TAKEN || doctor->policy == SOCKET_TAKEN)
        doctor_note(doctor, "The MTA is not examined until spfgate has a socket of its own.");
    else if (postfix != NULL)
        has_settings = doctor_examine_postfix(doctor, postfix, &error);
    else if (sendmail != NULL)
        has_settings = doctor_examine_sendmail(doctor, sendmail, &error);
    else
        examine_installed_mta(doctor);
    if (!has_settings)
        return command_fail(EX_IOERR, "%s", storage);
    if (doctor->last_check != NULL)
        doctor_note(doctor, doctor->last_check);
    for (size_t i = 0; i < doctor->count; i++)
        if (doctor->findings[i].severity == SEVERITY_ERROR)
            errors++;
    if (doctor->arena.failed)
        return command_fail(EX_OSERR, "out of memory");
    if (arguments->options[OPTION_JSON] == NULL)
        print_text(doctor, errors);
    else if (!terminal_json(doctor_json(doctor, errors), false))
        return command_fail(EX_OSERR, "out of memory");
    return errors > 0 ? 1 : EX_OK;
}

static int run(const struct arguments *arguments)
{
    struct doctor doctor = {.config_path = arguments->options[OPTION_CONFIG]};
    struct config_report report;
    if (arguments->options[OPTION_POSTFIX] != NULL && arguments->options[OPTION_SENDMAIL] != NULL)
        return command_misused(arguments, "give --postfix or --sendmail, not both");
    int status =
        command_load_config(&(struct config_source){.path = arguments->options[OPTION_CONFIG]},
                            true, &report, &doctor.config);
    config_report_free(&report);
    if (status == EX_OK)
        status = examine(&doctor, arguments);
    config_release(doctor.config);
    doctor_free(&doctor);
    return status;
}

const struct command doctor_command = {
    .name = "doctor",
    .summary = "check the daemon, its resolvers and the MTA's settings",
    .usage = "[--postfix DIR | --sendmail FILE] [OPTIONS]",
    .description =
        "Says whether the installation works and what will go wrong, each with a cure. It\n"
        "finds the MTA by itself, and holds a test session with it that sends no mail. It\n"
        "changes nothing. The exit status is 1 if there is an error.",
    .example = "sudo spfgate doctor",
    .options = TAKES(POSTFIX) | TAKES(SENDMAIL) | TAKES(JSON),
    .run = run,
};
