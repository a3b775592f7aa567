/* spfgate check */
#include "lib/util/escape.h"
#include "lib/util/textfile.h"
#include "tools/check/batch.h"
#include "tools/check/envelopeline.h"
#include "tools/check/savedmessage.h"
#include "tools/check/tracetree.h"
#include "tools/commands.h"
#include "tools/common/input.h"
#include "tools/common/terminal.h"

#include <stdio.h>
#include <sysexits.h>

enum { MAX_MESSAGE_FILE = 256 << 20 };

static void print_headline(const struct simulation *simulation)
{
    char storage[REPLY_TEXT_MAX + 1];
    struct strbuf meaning = STRBUF_ON(storage);
    const enum spf_result result = simulation_result(simulation);
    reply_expand(&meaning, span_of(reply_meaning(result)), &simulation->message.transaction,
                 IDENTITY_MAIL_FROM);
    terminal_put(terminal_colour_of(result), span_of(spf_result_names[result]));
    terminal_line(PLAIN, terminal_column() + 1, "(%s)", storage);
}

/*
 * The result for a relay, or for a trusted host before it, says nothing about the message. The
 * daemon does not use that result.
 */
static bool is_unchecked_relayed_message(const struct simulation *simulation)
{
    return simulation->message.relay != RELAY_NONE && simulation->input.headers.len > 0 &&
           !verdict_is_checked(&simulation->message.verdict);
}

static void print_skipped_headline(const struct simulation *simulation)
{
    terminal_put(YELLOW, SPAN(LOG_RESULT_SKIPPED));
    terminal_line(PLAIN, terminal_column() + 1,
                  "(this message came through the relay %s, and the daemon does not check it)",
                  IP_TEXT(&simulation->message.transaction.envelope.relay));
    terminal_end_line();
}

static void print_recovery(const struct simulation *simulation, enum identity identity)
{
    const struct checks *checks = &simulation->message.transaction.checks;
    const char *result = spf_result_names[checks->second_outcomes[identity].result];
    if (checks->recovery[identity] == RECOVERY_NOT_TRIED)
        return;
    if (checks->recovery[identity] == RECOVERY_BY_LIMITS)
        terminal_field("Recovered", "%s, with more lookups and no void limit", result);
    else if (checks->recovery[identity] == RECOVERY_BY_LENIENCE)
        terminal_field("Recovered", "pass, by passing over the mistakes");
    else
        terminal_field("Recovered", "nothing: once mistakes are passed over, only a pass counts");
    if (simulation->input.trace) {
        tracetree_print(&simulation->traces.second[identity]);
        terminal_end_line();
    }
}

static void print_identity(const struct simulation *simulation, enum identity identity)
{
    const struct transaction *transaction = &simulation->message.transaction;
    const struct spf_outcome *outcome = &transaction->checks.outcomes[identity];
    const struct envelope *envelope = &transaction->envelope;
    const char *result = spf_result_names[outcome->result];
    const char *by = outcome->mechanism[0] != '\0' ? ", by " : "";
    if (!transaction->checks.done[identity])
        return;
    if (identity == IDENTITY_HELO)
        terminal_field("HELO", "%s: %s%s%s", SHOWN(envelope->helo), result, by, outcome->mechanism);
    else if (envelope->sender.kind == MAILBOX_NULL && envelope->helo.len == 0)
        terminal_field("MAIL FROM",
                       "<>: %s; the null sender is checked by its HELO name, so give --helo",
                       result);
    else
        terminal_field("MAIL FROM", "<%s>: %s%s%s", SHOWN(envelope->sender.written), result, by,
                       outcome->mechanism);
    if (outcome->problem[0] != '\0')
        terminal_field("Problem", "%s", outcome->problem);
    if (transaction->explanations[identity][0] != '\0' &&
        identity == simulation->message.verdict.identity)
        terminal_field("Explains", "%s", transaction->explanations[identity]);
    if (transaction->checks.traces != NULL) {
        tracetree_print(&simulation->traces.first[identity]);
        terminal_end_line();
    }
    print_recovery(simulation, identity);
}

static const char *reason_text_of(const struct verdict *verdict)
{
    const enum reason reason = verdict_reason(verdict);
    if (verdict->instead_of_reject && verdict->overruled == REASON_NONE)
        return ", not reject: the relay would bounce it (relay.instead_of_reject)";
    if (reason == REASON_NONE && verdict->identity == IDENTITY_HELO)
        return ", for the HELO result";
    return reason_words(reason)->for_postmaster;
}

static void print_decision(const struct simulation *simulation)
{
    const struct transaction *transaction = &simulation->message.transaction;
    const struct verdict *verdict = &simulation->message.verdict;
    if (verdict->rule != NULL)
        terminal_field("Rule", "%s, on line %u", verdict->rule->name, verdict->rule->line);
    else
        terminal_field("Rule", "none applies");
    if (simulation->message.relay == RELAY_FOUND)
        terminal_field("Client", "%s, before the relay %s", IP_TEXT(&transaction->envelope.client),
                       IP_TEXT(&transaction->envelope.relay));
    else if (simulation->message.relay != RELAY_NONE && simulation->input.headers.len == 0)
        terminal_field("Client", "a relay; give --message to check the one before it");
    if (!ip_equal(&transaction->checks.address, &transaction->envelope.client))
        terminal_field("Client", "%s, evaluated as %s", IP_TEXT(&transaction->envelope.client),
                       IP_TEXT(&transaction->checks.address));
    terminal_field("Action", "%s%s%s", config_action_names[verdict->action],
                   reason_text_of(verdict),
                   transaction->config->dry_run && verdict->action != ACTION_ACCEPT
                       ? "; not carried out, as dry_run is set"
                       : "");
    if (verdict->action == ACTION_QUARANTINE && transaction->config->quarantine.mailbox[0] != '\0')
        terminal_field("Goes to", "%s, with the recipients in X-SPF-Original-To",
                       transaction->config->quarantine.mailbox);
    else if (verdict->action == ACTION_QUARANTINE)
        terminal_field("Goes to", "the MTA's hold queue");
    if (simulation->edits.added.subject_tag[0] != '\0')
        terminal_field("Subject", "gets the prefix %s", simulation->edits.added.subject_tag);

    /* The reply and the headers are shown exactly as they are sent, so they are not wrapped. */
    if (simulation->refusal != NULL)
        printf("\n%u %s %s\n", simulation->refusal->code, simulation->refusal->status,
               simulation->refusal->text);
    for (size_t i = 0; i < simulation->edits.added.count; i++)
        printf("%s%s: %s\n", i == 0 ? "\n" : "", simulation->edits.added.items[i].name,
               simulation->edits.added.items[i].value);
}

static int check_one(const struct context *context, const struct arguments *arguments,
                     const struct simulation_input *input)
{
    struct simulation simulation = {.input = *input};
    bool done = simulation_run(&simulation, context);
    if (done && arguments->options[OPTION_JSON] != NULL) {
        done = terminal_json(simulation_json(&simulation), false);
    } else if (done && is_unchecked_relayed_message(&simulation)) {
        print_skipped_headline(&simulation);
        print_decision(&simulation);
    } else if (done) {
        print_headline(&simulation);
        terminal_end_line();
        print_identity(&simulation, IDENTITY_MAIL_FROM);
        print_identity(&simulation, IDENTITY_HELO);
        print_decision(&simulation);
    }
    const bool passed =
        simulation_result(&simulation) == SPF_PASS && !is_unchecked_relayed_message(&simulation);
    int status = passed ? EX_OK : 1;
    if (!done)
        status = command_fail(EX_OSERR, "out of memory");
    simulation_free(&simulation);
    return status;
}

static int check_saved_message(const struct context *context, const struct arguments *arguments,
                               struct arena *arena, struct simulation_input *input)
{
    const char *path = arguments->options[OPTION_MESSAGE];
    struct textfile_error error;
    struct strbuf text = strbuf_growing(MAX_MESSAGE_FILE);
    const char *mistake =
        textfile_read(path, &text, &error)
            ? saved_message_read(strbuf_span(&text), context->config, arena, input)
            : error.cause;
    const int status = mistake != NULL ? command_fail(EX_DATAERR, "%s: %s", path, mistake)
                                       : check_one(context, arguments, input);
    strbuf_free(&text);
    return status;
}

/* Reads a log line or labelled fields. The shell may have split them into several operands. */
static int read_line(const struct arguments *arguments, struct arena *arena,
                     struct simulation_input *input)
{
    struct span line = SPAN("");
    for (size_t i = 0; i < arguments->operand_count; i++)
        line = arena_join(arena, line, SPAN(" "), span_of(arguments->operands[i]));
    const char *mistake = envelopeline_read(line, &(struct envelope_columns){0}, arena, input);
    return mistake != NULL ? command_misused(arguments, "%s", mistake) : EX_OK;
}

static bool is_line(const struct arguments *arguments)
{
    for (size_t i = 0; i < arguments->operand_count; i++)
        if (envelopeline_is_labelled(span_of(arguments->operands[i])))
            return true;
    return arguments->operand_count == 1 &&
           span_has_any(span_trim(span_of(arguments->operands[0])), " ,;\t");
}

static int read_operands(const struct arguments *arguments, struct arena *arena,
                         struct simulation_input *input)
{
    if (is_line(arguments))
        return read_line(arguments, arena, input);
    if (arguments->operand_count > 2)
        return command_misused(arguments, "%s is one argument too many",
                               SHOWN(span_of(arguments->operands[2])));
    const struct span first = span_of(arguments->operands[0]);
    if (arguments->operand_count == 0)
        return arguments->options[OPTION_MESSAGE] != NULL
                   ? EX_OK
                   : command_misused(arguments, "an argument is missing");
    if (!input_address(first, &input->client))
        return command_misused(
            arguments, "%s is not an IP address; the client's address comes first", SHOWN(first));
    if (arguments->operand_count < 2)
        return command_misused(arguments, "the sender is missing; write '<>' for the null sender");
    input->sender = span_of(arguments->operands[1]);
    return EX_OK;
}

static int run_with(const struct arguments *arguments, struct arena *arena)
{
    const bool saved = arguments->options[OPTION_MESSAGE] != NULL;
    const bool batch =
        span_is(span_of(arguments->operands[0]), "-") && arguments->operand_count == 1 && !saved;
    struct simulation_input input = simulation_input_of(arguments);
    struct context context;
    if (batch && input.trace && arguments->options[OPTION_JSON] == NULL)
        return command_misused(arguments, "for many lines, --trace needs --json");
    int status = batch ? EX_OK : read_operands(arguments, arena, &input);
    if (status != EX_OK)
        return status;
    status = context_open(&context, arguments, SPAN(""));
    if (status == EX_OK && batch)
        status = batch_run(&context, arguments);
    else if (status == EX_OK)
        status = saved ? check_saved_message(&context, arguments, arena, &input)
                       : check_one(&context, arguments, &input);
    context_close(&context);
    return status;
}

static int run(const struct arguments *arguments)
{
    struct arena arena = {0};
    const int status = run_with(arguments, &arena);
    arena_free(&arena);
    return status;
}

const struct command check_command = {
    .name = "check",
    .summary = "show the result for a client and sender, and the daemon's action",
    .usage = "IP SENDER [OPTIONS]\n       spfgate check LOGLINE | - [OPTIONS]\n"
             "       spfgate check --message FILE [IP SENDER] [OPTIONS]",
    .description =
        "Prints the MAIL FROM result, then the rule, the action and the reply or headers.\n"
        "With -, it reads log lines or \"IP SENDER [HELO]\", and answers each on one line.\n"
        "The exit status is 0 if all pass, and 1 otherwise.",
    .example = "spfgate check 192.0.2.1 user@example.com --helo mail.example.com --trace",
    .options = TAKES(HELO) | TAKES(RCPT) | TAKES(CLIENT_NAME) | TAKES(AUTHENTICATED) |
               TAKES(MACRO) | TAKES(MESSAGE) | TAKES(TRACE) | TAKES(JSON) | TAKES(RECORD) |
               TAKES(NAMESERVER) | TAKES(ZONE),
    .max_operands = ENVELOPELINE_MAX_FIELDS,
    .run = run,
};
