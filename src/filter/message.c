#include "filter/message.h"

struct verdict message_decide(struct message *message, const struct mailbox *recipient)
{
    const struct verdict verdict = transaction_decide(&message->transaction, recipient);
    dns_session_park(message->transaction.session);
    return verdict;
}

/* By action; among equals, a checked one outranks a skipped one, and a rule the plain policy. */
static unsigned rank_of(const struct verdict *verdict)
{
    return 4U * verdict->action + 2U * (verdict->skipped == NOT_SKIPPED) + (verdict->rule != NULL);
}

void message_add_recipient(struct message *message, const struct verdict *verdict,
                           struct span written)
{
    if (!verdict_refuses(verdict)) {
        if (message->accepted_recipients++ == 0 || rank_of(verdict) > rank_of(&message->verdict))
            message->verdict = *verdict;
    } else if (message->refused_recipients++ == 0) {
        span_unwrap(&written, '<', '>');
        message->first_refused = arena_copy(&message->arena, written);
        message->refusing_rule = verdict->rule;
        if (message->accepted_recipients == 0)
            message->verdict = *verdict;
    }
}

bool message_lost_all_recipients(const struct message *message)
{
    return message->refused_recipients > 0 &&
           transaction_refuses(&message->transaction, &message->verdict);
}
