#include "cli/simulation.h"

#include "cli/input.h"
#include "cli/terminal.h"
#include "cli/tracetree.h"

struct macros {
    struct span list; /* NAME=VALUE,NAME=VALUE */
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

static void complete_envelope(struct inquiry *inquiry, const struct arguments *arguments,
                              struct macros *macros)
{
    struct envelope *envelope = &inquiry->transaction.envelope;
    envelope->client = inquiry->client;
    envelope->sender =
        paste_sender(&inquiry->arena, inquiry->sender, find_macro(macros, "{mail_addr}"));
    envelope->helo = paste_helo(&inquiry->arena, inquiry->helo);
    envelope->client_name =
        mailbox_domain(&inquiry->arena, span_of(arguments->options[OPTION_CLIENT_NAME]));
    envelope->authenticated = arguments->options[OPTION_AUTHENTICATED] != NULL;
    envelope->macro = find_macro;
    envelope->macro_context = macros;
    envelope->receiver =
        engine_receiver(inquiry->transaction.config, find_macro(macros, "j"), &inquiry->arena);
}

bool inquiry_run(struct inquiry *inquiry, const struct workbench *bench,
                 const struct arguments *arguments)
{
    struct transaction *transaction = &inquiry->transaction;
    struct macros macros = {span_of(arguments->options[OPTION_MACRO]), &inquiry->arena};
    transaction->config = bench->config;
    transaction->session = &inquiry->session;
    transaction->traces = arguments->options[OPTION_TRACE] != NULL ? inquiry->traces : NULL;
    complete_envelope(inquiry, arguments, &macros);
    if (!workbench_session(bench, envelope_domain(&transaction->envelope), &inquiry->session))
        return false;

    inquiry->verdict = transaction_decide(transaction, NULL);
    if (arguments->options[OPTION_RCPT] != NULL) {
        const struct mailbox recipient =
            mailbox_parse(&inquiry->arena, span_of(arguments->options[OPTION_RCPT]), NULL);
        inquiry->verdict = transaction_decide(transaction, &recipient);
    }
    transaction_check_anyway(transaction);
    inquiry->refused = transaction_refuses(transaction, &inquiry->verdict);
    transaction_explain(transaction, inquiry->verdict.identity);
    if (inquiry->refused)
        reply_compose(&inquiry->reply, transaction, &inquiry->verdict);
    else
        stamp_compose(&inquiry->stamp, transaction, &inquiry->verdict);
    transaction->envelope.macro = NULL;
    transaction->envelope.macro_context = NULL;
    return !inquiry->arena.failed && !inquiry->traces[0].arena.failed &&
           !inquiry->traces[1].arena.failed;
}

void inquiry_free(struct inquiry *inquiry)
{
    dns_session_clear(&inquiry->session);
    for (size_t i = 0; i < IDENTITY_COUNT; i++)
        spf_trace_clear(&inquiry->traces[i]);
    arena_free(&inquiry->arena);
}

enum spf_result inquiry_result(const struct inquiry *inquiry)
{
    return inquiry->transaction.outcomes[IDENTITY_MAIL_FROM].result;
}

static json_t *identity_json(const struct inquiry *inquiry, enum identity identity)
{
    const struct transaction *transaction = &inquiry->transaction;
    const struct spf_outcome *outcome = &transaction->outcomes[identity];
    if (!transaction->checked[identity])
        return json_null();
    json_t *object = json_pack("{ss so so so si si}", "result", spf_result_names[outcome->result],
                               "domain", json_text(transaction_domain(transaction, identity)),
                               "mechanism", json_text(span_of(outcome->mechanism)), "problem",
                               json_text(span_of(outcome->problem)), "lookups",
                               (int)outcome->lookups, "void_lookups", (int)outcome->voids);
    if (transaction->traces != NULL)
        json_object_set_new(object, "trace", tracetree_json(&inquiry->traces[identity]));
    return object;
}

static json_t *reply_json(const struct inquiry *inquiry)
{
    const struct smtp_reply *reply = &inquiry->reply;
    return inquiry->refused ? json_pack("{si ss ss}", "code", (int)reply->code, "status",
                                        reply->status, "text", reply->text)
                            : json_null();
}

static json_t *headers_json(const struct stamp *stamp)
{
    json_t *headers = json_array();
    for (size_t i = 0; i < stamp->count; i++)
        json_array_append_new(headers, json_pack("{ss ss}", "name", stamp->headers[i].name, "value",
                                                 stamp->headers[i].value));
    return headers;
}

static void set_text(json_t *object, const char *key, struct span text)
{
    json_object_set_new(object, key, json_text(text));
}

json_t *inquiry_json(const struct inquiry *inquiry)
{
    const struct transaction *transaction = &inquiry->transaction;
    const struct envelope *envelope = &transaction->envelope;
    const struct verdict *verdict = &inquiry->verdict;
    /* The MAIL FROM check stands at the top level, and shared keys are named as in the log. */
    json_t *object = identity_json(inquiry, IDENTITY_MAIL_FROM);
    set_text(object, "explanation", span_of(transaction->explanation));
    set_text(object, "client", span_of(IP_TEXT(&envelope->client)));
    set_text(object, "evaluated_as", span_of(IP_TEXT(&transaction->address)));
    set_text(object, "from", mailbox_shown(&envelope->sender));
    set_text(object, "helo", envelope->helo);
    set_text(object, "helo_result", transaction_result(transaction, IDENTITY_HELO));
    json_object_set_new(object, "helo_check", identity_json(inquiry, IDENTITY_HELO));
    set_text(object, "action", span_of(action_names[verdict->action]));
    set_text(object, "identity", span_of(identity_names[verdict->identity]));
    set_text(object, "rule", rule_name(verdict->rule));
    set_text(object, "reason", span_of(verdict_reason(verdict)));
    json_object_set_new(object, "dry_run", json_boolean(transaction->config->dry_run));
    json_object_set_new(object, "reply", reply_json(inquiry));
    json_object_set_new(object, "headers", headers_json(&inquiry->stamp));
    set_text(object, "subject_tag", span_of(inquiry->stamp.subject_tag));
    json_object_set_new(object, "queries", json_integer(inquiry->session.queries));
    return object;
}
