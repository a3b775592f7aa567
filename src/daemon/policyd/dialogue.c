#include "daemon/policyd/dialogue.h"

#include "daemon/service/record.h"
#include "daemon/service/service.h"
#include "lib/util/escape.h"

#include <stdlib.h>

void dialogue_init(struct dialogue *dialogue)
{
    *dialogue = (struct dialogue){0};
    dns_session_init(&dialogue->session, service_engine()->resolver);
}

/* Without a refusal sent, one that was left for the recipients has met none. */
static enum message_end end_of(const struct dialogue *dialogue)
{
    const struct message *message = dialogue->message;
    if (message_handling(message) != HANDLING_REFUSE)
        return END_ACCEPTED;
    return dialogue->has_refused ? END_REFUSED : END_ABANDONED;
}

void dialogue_log_message(struct dialogue *dialogue)
{
    if (dialogue->message != NULL && !dialogue->is_logged)
        record_message(dialogue->message, end_of(dialogue));
    dialogue->is_logged = true;
}

static void free_message(struct dialogue *dialogue)
{
    dns_session_clear(&dialogue->session);
    config_release(dialogue->message->transaction.config);
    arena_free(&dialogue->message->arena);
    free(dialogue->message);
    dialogue_init(dialogue);
}

void dialogue_end_message(struct dialogue *dialogue)
{
    dialogue_log_message(dialogue);
    if (dialogue->message != NULL)
        free_message(dialogue);
}

static const char *find_macro(void *context, const char *name)
{
    struct dialogue *dialogue = context;
    const struct span value = postfix_request_macro(dialogue->request, span_of(name));
    struct strbuf copy = STRBUF_ON(dialogue->macro_value);
    strbuf_add(&copy, value);
    return value.len > 0 && !copy.overflow ? dialogue->macro_value : NULL;
}

static bool begin_message(struct dialogue *dialogue, const struct postfix_request *request)
{
    const struct span *values = request->values;
    struct message *message = dialogue->message = calloc(1, sizeof *message);
    if (message == NULL)
        return false;
    struct arena *arena = &message->arena;
    const struct config *config = message->transaction.config = service_config();
    const struct span receiver = engine_receiver(config, NULL, arena);
    message->transaction.session = &dialogue->session;
    const struct envelope_text text = {
        .client = request->client,
        .client_name = span_is(values[ATTRIBUTE_CLIENT_NAME], "unknown")
                           ? SPAN("")
                           : values[ATTRIBUTE_CLIENT_NAME],
        .helo = values[ATTRIBUTE_HELO],
        .sender = postfix_request_quoted(values[ATTRIBUTE_SENDER], arena),
        .sender_mta_form = postfix_request_routed_sender(request, receiver, arena),
        .receiver = receiver,
        .authenticated = values[ATTRIBUTE_LOGIN].len > 0,
        .macros = {find_macro, dialogue},
    };
    message->transaction.envelope = envelope_parse(arena, &text);
    dialogue->sender = arena_copy(arena, values[ATTRIBUTE_SENDER]);
    dialogue->is_logged = false;
    if (arena->failed) {
        free_message(dialogue);
        return false;
    }
    dialogue->request = request;
    dns_session_set_client(&dialogue->session, &request->client);
    dialogue->refusal = message_check_sender(message);
    if (dialogue->refusal != NULL)
        message->first_recipient = arena_copy(arena, values[ATTRIBUTE_RECIPIENT]);
    return true;
}

/* An instance names one message, but at MAIL Postfix has none yet. Should a client reuse one, a new
 * envelope is still checked. */
bool dialogue_continues_message(const struct dialogue *dialogue,
                                const struct postfix_request *request)
{
    const struct span instance = request->values[ATTRIBUTE_INSTANCE];
    const bool follows_mail = dialogue->stage == STAGE_MAIL && dialogue->instance.len == 0 &&
                              dialogue->refusal == NULL && request->stage > STAGE_MAIL;
    return dialogue->message != NULL &&
           (follows_mail || (instance.len > 0 && span_equal(dialogue->instance, instance))) &&
           ip_equal(&dialogue->message->transaction.envelope.client, &request->client) &&
           span_equal(dialogue->sender, request->values[ATTRIBUTE_SENDER]);
}

static const struct smtp_reply *add_recipient(struct dialogue *dialogue, struct span recipient)
{
    struct arena arena = {0};
    const struct span written = postfix_request_quoted(recipient, &arena);
    const char *routed = postfix_request_routed_recipient(dialogue->request, &arena);
    const enum action before = dialogue->message->verdict.action;
    const struct smtp_reply *refusal =
        arena.failed ? &message_failure_reply
                     : message_add_recipient(dialogue->message, written, routed);
    /* After a pause the message has been logged. If its fate changes, it needs another line. */
    dialogue->is_logged &= dialogue->message->verdict.action == before;
    if (refusal != NULL && dialogue->is_logged)
        log_message(LEVEL_INFO, "a late recipient of the message from %s was refused: %s",
                    SHOWN(mailbox_shown(&dialogue->message->transaction.envelope.sender)),
                    SHOWN(written));
    arena_free(&arena);
    return refusal;
}

/* A redirect takes every recipient, so it cannot serve where a rule may have spared one. */
static void add_quarantine(struct strbuf *action, const struct message *message)
{
    const struct config *config = message->transaction.config;
    struct span mailbox = span_of(config->quarantine.mailbox);
    span_unwrap(&mailbox, '<', '>');
    if (mailbox.len > 0 && !config->needs.recipient_rules) {
        strbuf_addf(action, "REDIRECT %.*s", SPAN_ARG(mailbox));
        if (!span_has(mailbox, '@')) /* Postfix ignores the action without a domain */
            strbuf_addf(action, "@%s", SHOWN(message->transaction.envelope.receiver));
    } else {
        strbuf_adds(action, "HOLD ");
        reply_expand(action, SPAN(REPLY_HOLD_REASON), &message->transaction,
                     message->verdict.identity);
    }
}

static void add_header(struct strbuf *action, const struct transaction *transaction)
{
    char storage[HEADER_VALUE_SIZE];
    struct strbuf value = STRBUF_ON(storage);
    const bool is_received_spf = transaction->config->postfix_policy.header == HEADER_RECEIVED_SPF;
    (is_received_spf ? headers_write_received_spf : headers_write_authentication_results)(
        &value, transaction, IDENTITY_MAIL_FROM);
    strbuf_addf(action, "PREPEND %s:", is_received_spf ? RECEIVED_SPF : AUTHENTICATION_RESULTS);
    for (struct span rest = strbuf_span(&value); rest.len > 0;) {
        strbuf_addc(action, ' ');
        escape_add(action, span_trim(span_cut(&rest, '\n')), "");
    }
}

/* One request takes one action, so the header waits for a request that needs no other. Never OK,
 * which would end Postfix's restrictions. */
static void add_acceptance(struct dialogue *dialogue, enum smtp_stage stage, struct strbuf *action)
{
    const struct message *message = dialogue->message;
    const struct config *config = message->transaction.config;
    const bool is_decided = stage != STAGE_MAIL || !config->needs.recipient_rules;
    const bool checked = is_decided && verdict_is_checked(&message->verdict);
    if (is_decided && message_handling(message) == HANDLING_QUARANTINE && !dialogue->is_held) {
        dialogue->is_held = true;
        add_quarantine(action, message);
    } else if (checked && stage <= STAGE_RCPT && message_handling(message) == HANDLING_ON_PASS) {
        strbuf_adds(action, config->postfix_policy.on_pass);
    } else if (checked && stage != STAGE_END && !dialogue->has_header &&
               config->postfix_policy.header != HEADER_NONE) {
        dialogue->has_header = true;
        add_header(action, &message->transaction);
    } else {
        strbuf_adds(action, "DUNNO");
    }
}

static const struct smtp_reply *take_request(struct dialogue *dialogue,
                                             const struct postfix_request *request)
{
    struct message *message = dialogue->message;
    const struct span recipient = request->values[ATTRIBUTE_RECIPIENT];
    dialogue->request = request;
    dialogue->stage = request->stage;
    if (dialogue->instance.len == 0)
        dialogue->instance = arena_copy(&message->arena, request->values[ATTRIBUTE_INSTANCE]);
    if (message->queue_id.len == 0)
        message->queue_id = arena_copy(&message->arena, request->values[ATTRIBUTE_QUEUE_ID]);
    if (dialogue->refusal != NULL || request->stage == STAGE_MAIL)
        return dialogue->refusal;
    /* After RCPT, Postfix names a recipient only if there is just one. */
    const bool has_had_recipients = message->first_recipient.len > 0;
    if (recipient.len > 0 && (request->stage == STAGE_RCPT || !has_had_recipients))
        return add_recipient(dialogue, recipient);
    return message_refusal(message);
}

void dialogue_answer(struct dialogue *dialogue, const struct postfix_request *request,
                     struct strbuf *action)
{
    if (request->stage == STAGE_OTHER) {
        strbuf_adds(action, "DUNNO");
        return;
    }
    if (!dialogue_continues_message(dialogue, request))
        dialogue_end_message(dialogue);
    const struct smtp_reply *refusal = dialogue->message != NULL || begin_message(dialogue, request)
                                           ? take_request(dialogue, request)
                                           : record_failure();
    if (refusal != NULL)
        strbuf_addf(action, "%u %s %s", refusal->code, refusal->status, refusal->text);
    else
        add_acceptance(dialogue, request->stage, action);
    if (dialogue->message == NULL)
        return;
    dialogue->has_refused |= refusal != NULL;
    dns_session_park(&dialogue->session);
    /* Unless a later recipient may change the verdict, the line need not wait for one. */
    if (request->stage > STAGE_RCPT || dialogue->refusal != NULL ||
        (request->stage == STAGE_RCPT &&
         !dialogue->message->transaction.config->needs.recipient_rules))
        dialogue_log_message(dialogue);
}
