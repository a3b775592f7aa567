#include "filter/message.h"

#include "filter/counters.h"
#include "filter/maillog.h"

#include <assert.h>

const char *const message_end_names[] = {"accepted", "refused", "abandoned"};

const struct smtp_reply message_failure_reply = {451, "4.3.0",
                                                 "SPF check failed internally; try again later"};
static const struct smtp_reply too_many_headers_reply = {
    550, "5.6.0", "Too many forged result headers or Subject headers"};

static const struct smtp_reply *reply_for(struct message *message, const struct verdict *verdict)
{
    if (!transaction_refuses(&message->transaction, verdict))
        return NULL;
    transaction_explain(&message->transaction, verdict->identity);
    reply_compose(&message->reply, &message->transaction, verdict);
    return &message->reply;
}

const struct smtp_reply *message_check_sender(struct message *message)
{
    message->verdict = transaction_decide(&message->transaction, NULL);
    const bool recipient_may_be_exempt = message->transaction.config->needs.recipient_rules &&
                                         message->verdict.cause != CAUSE_OVERLOAD &&
                                         message->verdict.cause != CAUSE_LENGTH;
    return recipient_may_be_exempt ? NULL : reply_for(message, &message->verdict);
}

/* By action; among equals, a checked verdict outranks a skipped one, and a rule the plain policy.
 */
static unsigned rank_of(const struct verdict *verdict)
{
    return 4U * verdict->action + 2U * (verdict->skipped == NOT_SKIPPED) + (verdict->rule != NULL);
}

static void count_recipient(struct message *message, const struct verdict *verdict,
                            struct span written)
{
    if (!verdict_refuses(verdict)) {
        if (message->accepted_recipients++ == 0 || rank_of(verdict) > rank_of(&message->verdict))
            message->verdict = *verdict;
    } else if (message->refused.count++ == 0) {
        span_unwrap(&written, '<', '>');
        message->refused.first = arena_copy(&message->arena, written);
        message->refused.rule = verdict->rule;
        if (message->accepted_recipients == 0)
            message->verdict = *verdict;
    }
}

const struct smtp_reply *message_add_recipient(struct message *message, struct span written,
                                               const char *mta_form)
{
    struct verdict verdict = message->verdict;
    if (message->transaction.config->needs.recipient_rules) {
        struct arena arena = {0};
        const struct mailbox recipient = mailbox_parse(&arena, written, mta_form);
        const bool parsed = !arena.failed;
        verdict = transaction_decide(&message->transaction, &recipient);
        arena_free(&arena);
        if (!parsed)
            return &message_failure_reply;
    }
    count_recipient(message, &verdict, written);
    edits_note_recipient(message, &verdict, written);
    return reply_for(message, &verdict);
}

void message_add_header(struct message *message, struct span name, struct span value)
{
    edits_note_header(message, span_trim(name), value);
}

const struct smtp_reply *message_finish(struct message *message, struct edits *edits)
{
    const struct config *config = message->transaction.config;
    /* The refusal was left for the recipients, and none of them was accepted or shown. */
    const struct smtp_reply *refusal = reply_for(message, &message->verdict);
    if (refusal != NULL)
        return refusal;
    edits_plan(edits, message);
    if (edits_count_changes(edits) > config->limits.header_edits && !config->dry_run) {
        message->failure = "too_many_headers";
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
    message->failure = "internal_failure";
    message->verdict.action = ACTION_DEFER;
    return message->transaction.config->dry_run ? NULL : &message_failure_reply;
}

void message_record(const struct message *message, enum message_end end)
{
    /* An MTA abandons a message whose recipients were all refused. */
    if (message->refused.count > 0 && transaction_refuses(&message->transaction, &message->verdict))
        end = END_REFUSED;
    assert(end != END_ACCEPTED || !transaction_refuses(&message->transaction, &message->verdict));
    counters_add_message(message, end);
    maillog_write(message, end);
}

const struct smtp_reply *message_record_failure(void)
{
    counters_add_failure();
    log_message(LEVEL_ERROR, "out of memory; a message was deferred");
    return &message_failure_reply;
}
