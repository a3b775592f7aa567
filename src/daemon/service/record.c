#include "daemon/service/record.h"

#include "daemon/service/counters.h"
#include "daemon/service/logwriter.h"
#include "daemon/service/probe.h"
#include "daemon/service/relaywatch.h"

/* Such a refusal usually means that NAT hides every client, and that wanted mail is being lost. */
static void warn_of_private_client(const struct message *message)
{
    static struct log_limit limit = {.interval = 600 * SECOND};
    const struct ip *address = &message->transaction.checks.address;
    const bool rejected = message->verdict.action == ACTION_REJECT || message->refused.count > 0;
    if (rejected && message->transaction.config->private_clients == PRIVATE_CHECK &&
        message->verdict.overruled == REASON_NONE && ip_is_private(address))
        log_warn_rarely(
            &limit,
            "the policy refuses mail from the private address %s, which no SPF record can "
            "name; if NAT or a proxy hides your clients, wanted mail is lost: set "
            "private_clients to defer, and see spfgate-setup(7)",
            IP_TEXT(address));
}

void record_message(const struct message *message, enum message_end seen)
{
    const enum message_end end = message_final_end(message, seen);
    /* doctor's test session is no mail, and must not show in a report. */
    if (probe_note(&message->transaction.envelope))
        return;
    counters_add_message(message, end);
    warn_of_private_client(message);
    if (end != END_ABANDONED)
        relaywatch_add(message);
    logwriter_write(message, end);
}

const struct smtp_reply *record_failure(void)
{
    counters_add_failure();
    log_message(LEVEL_ERROR, "out of memory; a message was deferred");
    return &message_failure_reply;
}
