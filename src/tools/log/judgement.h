/*
 * Guesses from the evidence what kind of source has sent some mail. spfgate(8) states the signs for
 * each kind. The summary must be finished. The functions are pure, so any thread may call them.
 */
#ifndef SPFGATE_TOOLS_LOG_JUDGEMENT_H
#define SPFGATE_TOOLS_LOG_JUDGEMENT_H

#include "tools/log/summary.h"

enum source_kind {
    /* The mail of these four kinds looks wanted. */
    SOURCE_FORWARDER,
    SOURCE_OWN_HOST,
    SOURCE_STALE_RECORD,
    SOURCE_FAILING_DNS,

    /* These two kinds hide the real clients. */
    SOURCE_RELAY,
    SOURCE_NAT,

    SOURCE_BRIEF_DNS_FAILURE, /* The sender will try again, so the mail is not lost. */
    SOURCE_UNCLEAR,
    SOURCE_FORGER,
    SOURCE_KIND_COUNT
};

static inline bool source_is_wanted(enum source_kind kind)
{
    return kind <= SOURCE_FAILING_DNS;
}

/* For a row of hosts that have names outside the site's domains, or that have no names. */
enum source_kind judgement_of_stranger(const struct summary *summary, const struct source_row *row);
/* For one host with a private address, or with a name in one of the site's domains. */
enum source_kind judgement_of_own_host(const struct summary *summary, const struct source_row *row);
/* For a row of the table BY_FAILING_DOMAIN. */
enum source_kind judgement_of_failing_domain(const struct summary *summary,
                                             const struct source_row *row);

/* Returns how many of the failing domains are not the site's own. */
unsigned judgement_foreign_domains(const struct summary *summary, const struct evidence *evidence);
/*
 * Points `mailboxes` at the recipients that the source writes to regularly, and returns how many
 * there are. The array must have FREQUENT_MAX_SLOTS places.
 */
size_t judgement_mailboxes(const struct evidence *evidence, const struct frequent **mailboxes);

#endif
