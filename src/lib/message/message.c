#include "lib/message/message.h"

#include <assert.h>

const struct smtp_reply message_failure_reply = {451, "4.3.0",
                                                 "SPF check failed internally; try again later"};
static const struct smtp_reply too_many_headers_reply = {
    550, "5.6.0", "Too many forged result headers or Subject headers"};
static const struct smtp_reply too_many_headers_for_now_reply = {
    451, "4.6.0",
    "Too many forged result headers or Subject headers, and DNS has failed; try again later"};

static bool has_recipient_rules(const struct message *message)
{
    return message->transaction.config->needs.recipient_rules;
}

/* `address` is the argument of the SMTP command that is answered. */
static const struct smtp_reply *reply_for(struct message *message, const struct verdict *verdict,
                                          struct span address)
{
    if (handling_of(&message->transaction, verdict) != HANDLING_REFUSE)
        return NULL;
    transaction_explain(&message->transaction, verdict->identity);
    reply_compose(&message->reply, &message->transaction, verdict, address);
    return &message->reply;
}

enum handling message_handling(const struct message *message)
{
    return handling_of(&message->transaction, &message->verdict);
}

const struct smtp_reply *message_refusal(struct message *message)
{
    return reply_for(message, &message->verdict, SPAN(""));
}

const struct smtp_reply *message_check_sender(struct message *message)
{
    message->relay = relay_begin(&message->transaction);
    if (message->relay != RELAY_NONE) {
        message->verdict.skipped = REASON_RELAY_UNREADABLE;
        return NULL;
    }
    message->verdict = transaction_decide(&message->transaction, NULL);
    /* A rule may exempt a recipient, so a refusal waits for RCPT. No rule lifts these two. */
    const enum reason overruled = message->verdict.overruled;
    if (has_recipient_rules(message) && overruled != REASON_OVERLOAD &&
        overruled != REASON_TOO_LONG)
        return NULL;
    return reply_for(message, &message->verdict, message->transaction.envelope.sender.written);
}

/* The log names the strongest verdict, so of two equal actions the better founded one wins. */
static bool outranks(const struct verdict *verdict, const struct verdict *other)
{
    if (verdict->action != other->action)
        return verdict->action > other->action;
    if (verdict_is_checked(verdict) != verdict_is_checked(other))
        return verdict_is_checked(verdict);
    return verdict->rule != NULL && other->rule == NULL;
}

static struct span copy_address(struct message *message, struct span written)
{
    span_unwrap(&written, '<', '>');
    return arena_copy(&message->arena, written);
}

static void note_deciding_recipient(struct message *message, struct span written)
{
    if (has_recipient_rules(message))
        message->deciding_recipient = copy_address(message, written);
}

static void note_edits_for(struct message *message, const struct verdict *verdict,
                           struct span written)
{
    edits_note_recipient(&message->notes, &message->arena, message->transaction.config, verdict,
                         written);
}

static void accept_recipient(struct message *message, const struct verdict *verdict,
                             struct span written)
{
    if (message->accepted_recipients == 0 || outranks(verdict, &message->verdict)) {
        message->verdict = *verdict;
        note_deciding_recipient(message, written);
    }
    message->accepted_recipients++;
    note_edits_for(message, verdict, written);
}

static void refuse_recipient(struct message *message, const struct verdict *verdict,
                             struct span written)
{
    if (message->refused.count == 0) {
        message->refused.first = copy_address(message, written);
        message->refused.rule = verdict->rule;
        if (message->accepted_recipients == 0)
            message->verdict = *verdict;
    }
    message->refused.count++;
}

/* `verdict` starts as the verdict for any recipient. Fails without memory. */
static bool decide_for(struct message *message, struct recipient recipient, struct verdict *verdict)
{
    struct arena arena = {0};
    if (!has_recipient_rules(message))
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
    struct recipient *kept = &all[message->undecided_count++];
    kept->written = arena_copy(&message->arena, recipient.written);
    if (recipient.mta_form != NULL)
        kept->mta_form = arena_copy(&message->arena, span_of(recipient.mta_form)).ptr;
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
    if (!verdict_refuses(&verdict))
        accept_recipient(message, &verdict, written);
    else if (has_recipient_rules(message))
        refuse_recipient(message, &verdict, written);
    return reply_for(message, &verdict, written);
}

static bool may_be_tagged(const struct message *message)
{
    return message->verdict.action == ACTION_TAG || message->notes.tagging.action == ACTION_TAG ||
           message->relay != RELAY_NONE;
}

void message_add_header(struct message *message, struct span name, struct span value)
{
    name = span_trim(name);
    if (message->relay == RELAY_SEARCHING && span_is_nocase(name, "Received"))
        message->relay = relay_read_received(&message->transaction, &message->arena, value);
    if (may_be_tagged(message) && span_is_nocase(name, "Subject"))
        edits_note_subject(&message->notes, &message->arena, value);
    edits_note_header(&message->notes, &message->arena, &message->transaction, name, value);
}

/* The first recipient of a relayed message that got a defer, or the first that got a reject. */
struct first_refusal {
    const struct recipient *recipient; /* NULL if no recipient got that action. */
    struct verdict verdict;
};

static void apply_to_whole_message(struct message *message, const struct first_refusal *refusal)
{
    message->verdict = refusal->verdict;
    /* The log names the first recipient anyway. A replay then needs the one that was accepted. */
    if (refusal->recipient != &message->undecided[0])
        note_deciding_recipient(message, refusal->recipient->written);
}

/*
 * At the end of a message it is too late to refuse one recipient. If any recipient is to be
 * deferred, the whole message is. If only some are to be rejected, the message is tagged instead.
 */
static void decide_relayed(struct message *message)
{
    const struct verdict for_anyone = transaction_decide(&message->transaction, NULL);
    struct first_refusal deferral = {0};
    struct first_refusal rejection = {0};
    message->verdict = for_anyone;
    for (size_t i = 0; i < message->undecided_count; i++) {
        const struct recipient *recipient = &message->undecided[i];
        struct verdict verdict = for_anyone;
        if (!decide_for(message, *recipient, &verdict))
            message->arena.failed = true;
        struct first_refusal *first = verdict.action == ACTION_DEFER ? &deferral : &rejection;
        if (!verdict_refuses(&verdict))
            accept_recipient(message, &verdict, recipient->written);
        else if (first->recipient == NULL)
            *first = (struct first_refusal){recipient, verdict};
    }
    if (deferral.recipient != NULL) {
        apply_to_whole_message(message, &deferral);
    } else if (rejection.recipient != NULL && message->accepted_recipients == 0) {
        apply_to_whole_message(message, &rejection);
    } else if (rejection.recipient != NULL) {
        rejection.verdict.action = ACTION_TAG;
        rejection.verdict.instead_of_reject = true;
        note_edits_for(message, &rejection.verdict, rejection.recipient->written);
        if (message->verdict.action == ACTION_ACCEPT)
            apply_to_whole_message(message, &rejection);
    }
}

/* Returns `reply`, or NULL in a dry run. */
static const struct smtp_reply *overrule(struct message *message, enum action action,
                                         enum reason reason, const struct smtp_reply *reply)
{
    message->verdict.action = action;
    message->verdict.overruled = reason;
    return message_handling(message) == HANDLING_REFUSE ? reply : NULL;
}

const struct smtp_reply *message_fail(struct message *message)
{
    return overrule(message, ACTION_DEFER, REASON_INTERNAL_FAILURE, &message_failure_reply);
}

/* A dry run makes all the edits instead, and its log line keeps the verdict of the check. */
static bool is_refused_for_headers(const struct message *message, const struct edits *edits)
{
    const struct verdict reject = {.action = ACTION_REJECT};
    return edits_count_changes(edits) > message->transaction.config->limits.header_edits &&
           handling_of(&message->transaction, &reject) == HANDLING_REFUSE;
}

/* The edits follow from the verdict, and with a working DNS there might have been fewer. */
static const struct smtp_reply *refuse_for_headers(struct message *message)
{
    const struct dns_basis *basis = &message->transaction.session->basis;
    if (basis->stale || basis->failed)
        return overrule(message, ACTION_DEFER, REASON_TOO_MANY_HEADERS,
                        &too_many_headers_for_now_reply);
    return overrule(message, ACTION_REJECT, REASON_TOO_MANY_HEADERS, &too_many_headers_reply);
}

const struct smtp_reply *message_finish(struct message *message, struct edits *edits)
{
    if (message->relay == RELAY_FOUND)
        decide_relayed(message);
    /* Without a relay, a refusal is left only if it waited for a recipient and none was accepted.
     */
    const struct smtp_reply *refusal = message_refusal(message);
    if (refusal != NULL)
        return refusal;
    edits_plan(edits, &message->notes, &message->transaction, &message->verdict);
    if (is_refused_for_headers(message, edits))
        return refuse_for_headers(message);
    if (!message->arena.failed)
        return NULL;
    *edits = (struct edits){0};
    return message_fail(message);
}

enum message_end message_final_end(const struct message *message, enum message_end seen)
{
    const bool is_refused = message_handling(message) == HANDLING_REFUSE;
    /* An MTA abandons a message whose recipients were all refused. */
    if (is_refused && message->refused.count > 0)
        return END_REFUSED;
    assert(seen != END_ACCEPTED || !is_refused);
    return seen;
}
