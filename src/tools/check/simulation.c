#include "tools/check/simulation.h"

#include "tools/check/savedmessage.h"
#include "tools/check/tracetree.h"
#include "tools/common/input.h"
#include "tools/common/terminal.h"

struct macros {
    struct span list; /* The macros, as NAME=VALUE,NAME=VALUE. */
    struct arena *arena;
};

static const char *find_macro(void *context, const char *name)
{
    const struct macros *macros = context;
    struct span wanted = span_of(name);
    span_unwrap(&wanted, '{', '}');
    for (struct span rest = macros->list; rest.len > 0;) {
        struct span value = span_cut(&rest, ',');
        struct span given = span_trim(span_cut(&value, '='));
        span_unwrap(&given, '{', '}');
        if (span_equal(given, wanted))
            return arena_copy(macros->arena, value).ptr;
    }
    return NULL;
}

struct simulation_input simulation_input_of(const struct arguments *arguments)
{
    const char *const *options = arguments->options;
    return (struct simulation_input){.helo = span_of(options[OPTION_HELO]),
                                     .recipients = {span_of(options[OPTION_RCPT])},
                                     .client_name = span_of(options[OPTION_CLIENT_NAME]),
                                     .authenticated = options[OPTION_AUTHENTICATED] != NULL,
                                     .macros = span_of(options[OPTION_MACRO]),
                                     .trace = options[OPTION_TRACE] != NULL};
}

static struct envelope envelope_of(struct simulation *simulation, struct macros *macros)
{
    const struct simulation_input *input = &simulation->input;
    const struct config *config = simulation->message.transaction.config;
    struct arena *arena = &simulation->message.arena;
    const struct envelope_text text = {
        .client = input->client,
        .client_name = input->client_name,
        .helo = input->is_verbatim ? input->helo : input_helo(input->helo),
        .sender = input->is_verbatim ? input->sender : input_sender(arena, input->sender),
        .sender_mta_form = find_macro(macros, "{mail_addr}"),
        .receiver = engine_receiver(config, find_macro(macros, "j"), arena),
        .authenticated = input->authenticated,
        .macros = {find_macro, macros},
    };
    return envelope_parse(arena, &text);
}

static const struct smtp_reply *run_message(struct simulation *simulation)
{
    struct message *message = &simulation->message;
    struct span name;
    struct span value;
    const struct smtp_reply *refusal = message_check_sender(message);
    if (refusal != NULL)
        return refusal;
    for (size_t i = 0; i < COUNT_OF(simulation->input.recipients); i++)
        if (simulation->input.recipients[i].len > 0)
            refusal = message_add_recipient(message, simulation->input.recipients[i], NULL);
    if (refusal != NULL && message->accepted_recipients == 0)
        return refusal;
    for (struct span rest = simulation->input.headers; saved_next_header(&rest, &name, &value);)
        message_add_header(message, name, value);
    return message_finish(message, &simulation->edits);
}

bool simulation_run(struct simulation *simulation, const struct context *context)
{
    struct transaction *transaction = &simulation->message.transaction;
    struct macros macros = {simulation->input.macros, &simulation->message.arena};
    transaction->config = context->config;
    transaction->session = &simulation->session;
    transaction->checks.traces = simulation->input.trace ? &simulation->traces : NULL;
    transaction->envelope = envelope_of(simulation, &macros);
    if (!context_session(context, envelope_domain(&transaction->envelope, IDENTITY_MAIL_FROM),
                         &simulation->session))
        return false;

    simulation->refusal = run_message(simulation);
    /* The user is shown the results and the explanation even where the daemon needs neither. */
    if (!simulation->input.only_verdict)
        transaction_check_anyway(transaction);
    if (simulation->refusal == NULL && !simulation->input.only_verdict)
        transaction_explain(transaction, simulation->message.verdict.identity);
    transaction->envelope.macros = (struct mta_macros){0};
    bool failed = simulation->message.arena.failed;
    for (size_t i = 0; i < IDENTITY_COUNT; i++)
        failed |=
            simulation->traces.first[i].arena.failed || simulation->traces.second[i].arena.failed;
    return !failed;
}

void simulation_free(struct simulation *simulation)
{
    dns_session_clear(&simulation->session);
    for (size_t i = 0; i < IDENTITY_COUNT; i++) {
        spf_trace_clear(&simulation->traces.first[i]);
        spf_trace_clear(&simulation->traces.second[i]);
    }
    arena_free(&simulation->message.arena);
}

enum spf_result simulation_result(const struct simulation *simulation)
{
    return simulation->message.transaction.checks.outcomes[IDENTITY_MAIL_FROM].result;
}

static json_t *identity_json(const struct simulation *simulation, enum identity identity)
{
    const struct transaction *transaction = &simulation->message.transaction;
    const struct spf_outcome *outcome = &transaction->checks.outcomes[identity];
    if (!transaction->checks.done[identity])
        return json_null();
    json_t *object = json_pack(
        "{ss so so so si si}", "result", spf_result_names[outcome->result], "domain",
        json_text(envelope_domain(&transaction->envelope, identity)), "mechanism",
        json_text(span_of(outcome->mechanism)), "problem", json_text(span_of(outcome->problem)),
        "lookups", (int)outcome->lookups, "void_lookups", (int)outcome->voids);
    json_object_set_new(object, "recovered",
                        json_text(checks_recovered_name(&transaction->checks, identity)));
    if (simulation->input.trace)
        json_object_set_new(object, "trace", tracetree_json(&simulation->traces.first[identity]));
    if (simulation->input.trace && transaction->checks.recovery[identity] != RECOVERY_NOT_TRIED)
        json_object_set_new(object, "recovery_trace",
                            tracetree_json(&simulation->traces.second[identity]));
    return object;
}

static json_t *reply_json(const struct simulation *simulation)
{
    const struct smtp_reply *reply = simulation->refusal;
    return reply != NULL ? json_pack("{si ss ss}", "code", (int)reply->code, "status",
                                     reply->status, "text", reply->text)
                         : json_null();
}

static json_t *headers_json(const struct headers *headers)
{
    json_t *list = json_array();
    for (size_t i = 0; i < headers->count; i++)
        json_array_append_new(list, json_pack("{ss ss}", "name", headers->items[i].name, "value",
                                              headers->items[i].value));
    return list;
}

static void set_text(json_t *object, const char *key, struct span text)
{
    json_object_set_new(object, key, json_text(text));
}

json_t *simulation_json(const struct simulation *simulation)
{
    const struct transaction *transaction = &simulation->message.transaction;
    const struct envelope *envelope = &transaction->envelope;
    const struct verdict *verdict = &simulation->message.verdict;
    /* The MAIL FROM check is at the top level. Keys that the log also has are named as there. */
    json_t *object = identity_json(simulation, IDENTITY_MAIL_FROM);
    set_text(object, "explanation",
             span_of(transaction->explanations[simulation->message.verdict.identity]));
    set_text(object, "client", span_of(IP_TEXT(&envelope->client)));
    set_text(object, "evaluated_as", span_of(IP_TEXT(&transaction->checks.address)));
    set_text(object, "relay",
             span_of(envelope_is_relayed(envelope) ? IP_TEXT(&envelope->relay) : ""));
    set_text(object, "from", mailbox_shown(&envelope->sender));
    set_text(object, "helo", envelope->helo);
    set_text(object, "helo_result", checks_result_name(&transaction->checks, IDENTITY_HELO));
    json_object_set_new(object, "helo_check", identity_json(simulation, IDENTITY_HELO));
    set_text(object, "action", span_of(config_action_names[verdict->action]));
    set_text(object, "identity", span_of(config_identity_names[verdict->identity]));
    set_text(object, "rule", rule_name(verdict->rule));
    set_text(object, "reason", span_of(reason_words(verdict_reason(verdict))->name));
    json_object_set_new(object, "dry_run", json_boolean(transaction->config->dry_run));
    json_object_set_new(object, "reply", reply_json(simulation));
    json_object_set_new(object, "headers", headers_json(&simulation->edits.added));
    set_text(object, "subject_tag", span_of(simulation->edits.added.subject_tag));
    json_object_set_new(object, "queries", json_integer(simulation->session.queries));
    return object;
}
