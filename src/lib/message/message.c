#include "lib/message/message.h"

#include <assert.h>

const struct smtp_reply message_failure_reply = {451, "4.3.0",
                                                 "SPF check failed internally; try again later"};
static const struct smtp_reply too_many_headers_reply = {
    550, "5.6.0", "Too many forged result headers or Subject headers"};

/* `address` is that of the command that is answered. */
static const struct smtp_reply *reply_for(struct message *message, const struct verdict *verdict,
                                          struct span address)
{
    if (!transaction_refuses(&message->transaction, verdict))
        return NULL;
    transaction_explain(&message->transaction, verdict->identity);
    reply_compose(&message->reply, &message->transaction, verdict, address);
    return &message->reply;
}

const struct smtp_reply *message_check_sender(struct message *message)
{
    message->relay = relay_begin(&message->transaction);
    if (message->relay != RELAY_NONE) {
        message->verdict.skipped = REASON_RELAY_UNREADABLE;
        return NULL;
    }
    message->verdict = transaction_decide(&message->transaction, NULL);
    const bool recipient_may_be_exempt = message->transaction.config->needs.recipient_rules &&
                                         message->verdict.overruled != REASON_OVERLOAD &&
                                         message->verdict.overruled != REASON_TOO_LONG;
    return recipient_may_be_exempt ? NULL
                                   : reply_for(message, &message->verdict,
                                               message->transaction.envelope.sender.written);
}

/* By action; then a checked verdict outranks a skipped one, and a rule the plain policy. */
static unsigned rank_of(const struct verdict *verdict)
{
    return 4U * verdict->action + 2U * (verdict_is_checked(verdict)) + (verdict->rule != NULL);
}

static struct span copy_address(struct message *message, struct span written)
{
    span_unwrap(&written, '<', '>');
    return arena_copy(&message->arena, written);
}

static void note_deciding_recipient(struct message *message, struct span written)
{
    if (message->transaction.config->needs.recipient_rules)
        message->deciding_recipient = copy_address(message, written);
}

static void count_recipient(struct message *message, const struct verdict *verdict,
                            struct span written)
{
    if (!verdict_refuses(verdict)) {
        if (message->accepted_recipients++ == 0 || rank_of(verdict) > rank_of(&message->verdict)) {
            message->verdict = *verdict;
            note_deciding_recipient(message, written);
        }
    } else if (message->transaction.config->needs.recipient_rules &&
               message->refused.count++ == 0) {
        message->refused.first = copy_address(message, written);
        message->refused.rule = verdict->rule;
        if (message->accepted_recipients == 0)
            message->verdict = *verdict;
    }
}

/* `verdict` starts as the message's. Fails without memory. */
static bool decide_for(struct message *message, struct recipient recipient, struct verdict *verdict)
{
    struct arena arena = {0};
    if (!message->transaction.config->needs.recipient_rules)
        return true;
    const struct mailbox mailbox = mailbox_parse(&arena, recipient.written, recipient.mta_form);
    const bool parsed = !arena.failed;
    *verdict = transaction_decide(&message->transaction, &mailbox);
    arena_free(&arena);
    return parsed;
}

static void keep_for_later(struct message *message, struct recipient recipient)
{
    struct recipient *all = arena_extend(&message->arena, message->undecided,
                                         message->undecided_count, sizeof recipient);
    if (all == NULL)
        return;
    message->undecided = all;
    all += message->undecided_count++;
    all->written = arena_copy(&message->arena, recipient.written);
    if (recipient.mta_form != NULL)
        all->mta_form = arena_copy(&message->arena, span_of(recipient.mta_form)).ptr;
}

const struct smtp_reply *message_add_recipient(struct message *message, struct span written,
                                               const char *mta_form)
{
    const struct recipient recipient = {written, mta_form};
    struct verdict verdict = message->verdict;
    if (message->first_recipient.len == 0)
        message->first_recipient = copy_address(message, written);
    if (message->relay != RELAY_NONE) {
        keep_for_later(message, recipient);
        return NULL;
    }
    if (!decide_for(message, recipient, &verdict))
        return &message_failure_reply;
    count_recipient(message, &verdict, written);
    edits_note_recipient(message, &verdict, written);
    return reply_for(message, &verdict, written);
}

const struct smtp_reply *message_refusal(struct message *message)
{
    return reply_for(message, &message->verdict, SPAN(""));
}

void message_add_header(struct message *message, struct span name, struct span value)
{
    name = span_trim(name);
    if (message->relay == RELAY_SEARCHING && span_is_nocase(name, "Received"))
        message->relay = relay_read_received(&message->transaction, &message->arena, value);
    edits_note_header(message, name, value);
}

/*
 * It is too late to refuse one recipient. A defer for any holds for all, and where only some would
 * be rejected, the message is tagged instead.
 */
static void decide_relayed(struct message *message)
{
    const struct verdict for_anyone = transaction_decide(&message->transaction, NULL);
    struct refusal {
        struct verdict verdict;
        const struct recipient *recipient; /* the first that got it, or NULL */
    } deferral = {0}, rejection = {0};
    message->verdict = for_anyone;
    for (size_t i = 0; i < message->undecided_count; i++) {
        const struct recipient *recipient = &message->undecided[i];
        struct verdict verdict = for_anyone;
        message->arena.failed |= !decide_for(message, *recipient, &verdict);
        struct refusal *refusal = verdict.action == ACTION_DEFER ? &deferral : &rejection;
        if (!verdict_refuses(&verdict))
            count_recipient(message, &verdict, recipient->written);
        else if (refusal->recipient == NULL)
            *refusal = (struct refusal){verdict, recipient};
        edits_note_recipient(message, &verdict, recipient->written);
    }
    if (rejection.recipient != NULL && message->accepted_recipients > 0) {
        rejection.verdict.action = ACTION_TAG;
        rejection.verdict.instead_of_reject = true;
        edits_note_recipient(message, &rejection.verdict, SPAN(""));
    }
    const struct refusal *decisive = deferral.recipient != NULL ? &deferral : &rejection;
    if (decisive->recipient == NULL ||
        (message->accepted_recipients > 0 && decisive->verdict.action <= message->verdict.action))
        return;
    message->verdict = decisive->verdict;
    /* The log names the first recipient anyway; a replay then needs the one that was accepted. */
    if (decisive->recipient != message->undecided)
        note_deciding_recipient(message, decisive->recipient->written);
}

const struct smtp_reply *message_finish(struct message *message, struct edits *edits)
{
    const struct config *config = message->transaction.config;
    if (message->relay == RELAY_FOUND)
        decide_relayed(message);
    /* Otherwise the refusal was left for the recipients, and none was accepted or shown. */
    const struct smtp_reply *refusal = message_refusal(message);
    if (refusal != NULL)
        return refusal;
    edits_plan(edits, message);
    if (edits_count_changes(edits) > config->limits.header_edits && !config->dry_run) {
        message->verdict.overruled = REASON_TOO_MANY_HEADERS;
        message->verdict.action = ACTION_REJECT;
        return &too_many_headers_reply;
    }
    if (!message->arena.failed)
        return NULL;
    *edits = (struct edits){0};
    return message_fail(message);
}

const struct smtp_reply *message_fail(struct message *message)
{
    message->verdict.overruled = REASON_INTERNAL_FAILURE;
    message->verdict.action = ACTION_DEFER;
    return message->transaction.config->dry_run ? NULL : &message_failure_reply;
}

enum message_end message_final_end(const struct message *message, enum message_end seen)
{
    const bool is_refused = transaction_refuses(&message->transaction, &message->verdict);
    /* An MTA abandons a message whose recipients were all refused. */
    if (is_refused && message->refused.count > 0)
        return END_REFUSED;
    assert(seen != END_ACCEPTED || !is_refused);
    return seen;
}
