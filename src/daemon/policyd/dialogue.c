#include "daemon/policyd/dialogue.h"

#include "daemon/service/probe.h"
#include "daemon/service/record.h"
#include "daemon/service/service.h"
#include "lib/util/escape.h"

#include <stdlib.h>

void dialogue_init(struct dialogue *dialogue)
{
    *dialogue = (struct dialogue){.state = DIALOGUE_BETWEEN_MESSAGES};
    dns_session_init(&dialogue->session, service_engine()->resolver);
}

static bool has_recipient_rules(const struct dialogue *dialogue)
{
    return dialogue->message->transaction.config->needs.recipient_rules;
}

static enum message_end end_of(const struct dialogue *dialogue)
{
    if (message_handling(dialogue->message) != HANDLING_REFUSE)
        return END_ACCEPTED;
    /* With recipient rules, a refusal waits for RCPT. If no recipient came, nothing was refused, so
     * the message counts as abandoned. */
    return dialogue->state == DIALOGUE_NOTHING_REFUSED ? END_ABANDONED : END_REFUSED;
}

void dialogue_log_message(struct dialogue *dialogue)
{
    if (dialogue->state == DIALOGUE_BETWEEN_MESSAGES || dialogue->logged == ALREADY)
        return;
    record_message(dialogue->message, end_of(dialogue));
    dialogue->logged = ALREADY;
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
    if (dialogue->state == DIALOGUE_BETWEEN_MESSAGES)
        return;
    dialogue_log_message(dialogue);
    free_message(dialogue);
}

static const char *find_macro(void *context, const char *name)
{
    struct dialogue *dialogue = context;
    const struct span value = postfix_request_macro(dialogue->request, span_of(name));
    struct strbuf copy = STRBUF_ON(dialogue->macro_value);
    strbuf_add(&copy, value);
    return copy.overflow ? NULL : dialogue->macro_value;
}

static struct envelope envelope_of(struct dialogue *dialogue, const struct config *config,
                                   struct arena *arena)
{
    const struct postfix_request *request = dialogue->request;
    const struct span *values = request->values;
    const struct span client_name = values[ATTRIBUTE_CLIENT_NAME];
    /* The message lasts while the connection is idle, so it must not keep these forms. */
    struct arena scratch = {0};
    const struct span receiver = engine_receiver(config, NULL, &scratch);
    const struct envelope_text text = {
        .client = request->client,
        .client_name = span_is(client_name, "unknown") ? SPAN("") : client_name,
        .helo = values[ATTRIBUTE_HELO],
        .sender = postfix_request_quoted(values[ATTRIBUTE_SENDER], &scratch),
        .sender_mta_form = postfix_request_routed_sender(request, receiver, &scratch),
        .receiver = receiver,
        .authenticated = values[ATTRIBUTE_LOGIN].len > 0,
        .macros = {find_macro, dialogue},
    };
    const struct envelope envelope = envelope_parse(arena, &text);
    arena->failed |= scratch.failed;
    arena_free(&scratch);
    return envelope;
}

/* Without memory, the dialogue stays between messages. */
static void begin_message(struct dialogue *dialogue)
{
    const struct postfix_request *request = dialogue->request;
    struct message *message = calloc(1, sizeof *message);
    if (message == NULL)
        return;
    struct transaction *transaction = &message->transaction;
    dialogue->message = message;
    transaction->config = service_config();
    transaction->session = &dialogue->session;
    transaction->envelope = envelope_of(dialogue, transaction->config, &message->arena);
    /* Most senders need no quotes, so the envelope's copy serves. */
    dialogue->sender = transaction->envelope.sender.written;
    if (!span_equal(dialogue->sender, request->values[ATTRIBUTE_SENDER]))
        dialogue->sender = arena_copy(&message->arena, request->values[ATTRIBUTE_SENDER]);
    if (message->arena.failed) {
        free_message(dialogue);
        return;
    }
    dns_session_set_client(&dialogue->session, &transaction->envelope.client);
    probe_note(&transaction->envelope);
    dialogue->sender_refusal = message_check_sender(message);
    dialogue->state = DIALOGUE_NOTHING_REFUSED;
    if (dialogue->sender_refusal != NULL) {
        dialogue->state = DIALOGUE_SENDER_REFUSED;
        message->first_recipient =
            arena_copy(&message->arena, request->values[ATTRIBUTE_RECIPIENT]);
    }
}

static bool has_same_instance(const struct dialogue *dialogue,
                              const struct postfix_request *request)
{
    if (dialogue->instance.len > 0)
        return span_equal(dialogue->instance, request->values[ATTRIBUTE_INSTANCE]);
    /* At MAIL, Postfix has no instance yet. If it accepts the sender, a later stage follows. */
    return dialogue->last_stage == STAGE_MAIL && dialogue->state != DIALOGUE_SENDER_REFUSED &&
           request->stage != STAGE_MAIL && request->stage != STAGE_OTHER;
}

/* The envelope is compared too, so that a new one is checked even if an instance is used twice. */
bool dialogue_continues_message(const struct dialogue *dialogue,
                                const struct postfix_request *request)
{
    const struct ip client = ip_before_nat64(&request->client);
    return dialogue->state != DIALOGUE_BETWEEN_MESSAGES && has_same_instance(dialogue, request) &&
           ip_equal(&dialogue->message->transaction.envelope.client, &client) &&
           span_equal(dialogue->sender, request->values[ATTRIBUTE_SENDER]);
}

static const struct smtp_reply *add_recipient(struct dialogue *dialogue, struct span recipient)
{
    struct message *message = dialogue->message;
    struct arena arena = {0};
    const struct span written = postfix_request_quoted(recipient, &arena);
    const char *routed = postfix_request_routed_recipient(dialogue->request, &arena);
    const enum action before = message->verdict.action;
    const struct smtp_reply *refusal =
        arena.failed ? &message_failure_reply : message_add_recipient(message, written, routed);
    /* After a pause the message has been logged. If its action changes, it needs another line. */
    if (message->verdict.action != before)
        dialogue->logged = NOT_YET;
    if (refusal != NULL && dialogue->logged == ALREADY)
        log_message(LEVEL_INFO, "a late recipient of the message from %s was refused: %s",
                    SHOWN(mailbox_shown(&message->transaction.envelope.sender)), SHOWN(written));
    arena_free(&arena);
    return refusal;
}

/* Returns the refusal of this request, or NULL. */
static const struct smtp_reply *take_request(struct dialogue *dialogue)
{
    const struct postfix_request *request = dialogue->request;
    struct message *message = dialogue->message;
    const struct span recipient = request->values[ATTRIBUTE_RECIPIENT];
    dialogue->last_stage = request->stage;
    if (dialogue->instance.len == 0)
        dialogue->instance = arena_copy(&message->arena, request->values[ATTRIBUTE_INSTANCE]);
    if (message->queue_id.len == 0)
        message->queue_id = arena_copy(&message->arena, request->values[ATTRIBUTE_QUEUE_ID]);
    if (dialogue->state == DIALOGUE_SENDER_REFUSED)
        return dialogue->sender_refusal;
    if (request->stage == STAGE_MAIL)
        return NULL;
    /* After RCPT, Postfix names a recipient only if there is just one. It may be known already. */
    const bool is_new_recipient =
        recipient.len > 0 && (request->stage == STAGE_RCPT || message->first_recipient.len == 0);
    const struct smtp_reply *refusal =
        is_new_recipient ? add_recipient(dialogue, recipient) : message_refusal(message);
    if (refusal != NULL)
        dialogue->state = DIALOGUE_SOMETHING_REFUSED;
    return refusal;
}

/*
 * Postfix puts "<WHAT>: Recipient address rejected: " or the like before our text. WHAT depends on
 * the list of restrictions that asks us, which a request does not show.
 */
static size_t longest_prefix(const struct postfix_request *request)
{
    const struct span *values = request->values;
    const size_t lengths[] = {
        values[ATTRIBUTE_RECIPIENT].len, values[ATTRIBUTE_SENDER].len, values[ATTRIBUTE_HELO].len,
        values[ATTRIBUTE_CLIENT_NAME].len + SPAN("[]").len + values[ATTRIBUTE_CLIENT].len};
    size_t longest = 0;
    for (size_t i = 0; i < COUNT_OF(lengths); i++)
        if (lengths[i] > longest)
            longest = lengths[i];
    return SPAN("<>: Recipient address rejected: ").len + longest;
}

static void add_refusal(struct strbuf *action, const struct postfix_request *request,
                        const struct smtp_reply *refusal)
{
    char storage[sizeof refusal->text];
    struct strbuf text = STRBUF_ON(storage);
    text.limit = reply_room_for_text(refusal, longest_prefix(request));
    strbuf_adds(&text, refusal->text);
    strbuf_mark_cut(&text);
    strbuf_addf(action, "%u %s %s", refusal->code, refusal->status, storage);
}

/* A redirect takes every recipient, so it cannot serve where a rule may have exempted one. */
static void add_quarantine(struct strbuf *action, const struct message *message)
{
    const struct config *config = message->transaction.config;
    struct span mailbox = span_of(config->quarantine.mailbox);
    span_unwrap(&mailbox, '<', '>');
    if (mailbox.len > 0 && !config->needs.recipient_rules) {
        strbuf_addf(action, "REDIRECT %.*s", SPAN_ARG(mailbox));
        if (!span_has(mailbox, '@')) /* Postfix ignores a redirect that has no domain. */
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
    if (transaction->config->postfix_policy.header == HEADER_RECEIVED_SPF) {
        strbuf_adds(action, "PREPEND " RECEIVED_SPF ":");
        headers_write_received_spf(&value, transaction, IDENTITY_MAIL_FROM);
    } else {
        strbuf_adds(action, "PREPEND " AUTHENTICATION_RESULTS ":");
        headers_write_authentication_results(&value, transaction, IDENTITY_MAIL_FROM);
    }
    /* An action is one line, so the header is unfolded. */
    for (struct span rest = strbuf_span(&value); rest.len > 0;) {
        strbuf_addc(action, ' ');
        escape_add(action, span_trim(span_cut(&rest, '\n')), "");
    }
}

/* At the end of a message, Postfix can no longer add a header. */
static bool is_due_header(const struct dialogue *dialogue)
{
    const struct message *message = dialogue->message;
    return dialogue->header_sent == NOT_YET && dialogue->last_stage != STAGE_END &&
           verdict_is_checked(&message->verdict) &&
           message->transaction.config->postfix_policy.header != HEADER_NONE;
}

/*
 * One request takes one action, so the header waits for a request that needs no other action. The
 * action is never OK, which would end Postfix's restrictions.
 */
static void add_acceptance(struct dialogue *dialogue, struct strbuf *action)
{
    const struct message *message = dialogue->message;
    const enum handling handling = message_handling(message);
    if (dialogue->last_stage == STAGE_MAIL && has_recipient_rules(dialogue)) {
        strbuf_adds(action, "DUNNO"); /* The verdict depends on the recipients. */
        return;
    }
    if (handling == HANDLING_QUARANTINE && dialogue->quarantine_sent == NOT_YET) {
        dialogue->quarantine_sent = ALREADY;
        add_quarantine(action, message);
    } else if (handling == HANDLING_ON_PASS && dialogue->last_stage <= STAGE_RCPT) {
        strbuf_adds(action, message->transaction.config->postfix_policy.on_pass);
    } else if (is_due_header(dialogue)) {
        dialogue->header_sent = ALREADY;
        add_header(action, &message->transaction);
    } else {
        strbuf_adds(action, "DUNNO");
    }
}

/* Whether no later request can change the verdict, so that the log line need not wait. */
static bool is_verdict_final(const struct dialogue *dialogue)
{
    if (dialogue->state == DIALOGUE_SENDER_REFUSED || dialogue->last_stage > STAGE_RCPT)
        return true;
    return dialogue->last_stage == STAGE_RCPT && !has_recipient_rules(dialogue);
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
    dialogue->request = request;
    if (dialogue->state == DIALOGUE_BETWEEN_MESSAGES)
        begin_message(dialogue);
    if (dialogue->state == DIALOGUE_BETWEEN_MESSAGES) {
        add_refusal(action, request, record_failure());
        return;
    }
    const struct smtp_reply *refusal = take_request(dialogue);
    if (refusal != NULL)
        add_refusal(action, request, refusal);
    else
        add_acceptance(dialogue, action);
    dns_session_park(&dialogue->session);
    if (is_verdict_final(dialogue))
        dialogue_log_message(dialogue);
}
