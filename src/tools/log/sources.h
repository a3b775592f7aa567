/*
 * Collects the evidence on the sources of mail that SPF stops or tags, and on the site's relays.
 * The tables are bounded, and forget their rarest rows first.
 *
 * The struct owns its tables until sources_free(). If memory runs out, a table's `failed` is set.
 * Only one thread at a time may use the struct.
 */
#ifndef SPFGATE_TOOLS_LOG_SOURCES_H
#define SPFGATE_TOOLS_LOG_SOURCES_H

#include "lib/config/config.h"
#include "tools/log/evidence.h"
#include "tools/log/tally.h"

/*
 * A host with a confirmed name is counted in each of the first three tables. A forwarder can then
 * be found even if forgers have names in the same registered domain.
 */
enum source_table {
    BY_DOMAIN, /* The key is the registered domain of the name. */
    BY_ZONE,   /* The key is the parent of the name, if that lies below the registered domain. */
    BY_HOST,   /* The key is the address. Private addresses are counted only here. */
    /* Hosts without a name, by network. Hosts with a generic name, by its registered domain. */
    BY_NETWORK,
    /* Mail that was deferred for temperror. The key is "SENDER-DOMAIN SOURCE". */
    BY_FAILING_DOMAIN,
    /* Relayed mail that failed, or that came from a trusted host. The key is "RELAY ADDRESS". */
    BY_HOP,
    SOURCE_TABLE_COUNT
};

struct source_row {
    struct tally_row row;
    struct evidence evidence;
    bool is_unnamed;       /* The hosts have public addresses, and no name or a generic one. */
    uint64_t from_trusted; /* In BY_HOP, the messages that trusted_networks let go unchecked. */
};

/* The key is the entry of relay.networks that has the relay, or else the relay's address. */
struct relay_row {
    struct tally_row row;
    uint64_t unreadable;
    uint64_t checked;
    uint64_t passed;
    uint64_t failed_with_srs; /* Messages that failed with a sender that SRS has rewritten. */
    struct frequent addresses[2];
};

struct sources {
    const struct config *config; /* It is borrowed, and may be NULL. */
    struct tally tables[SOURCE_TABLE_COUNT];
    struct tally relays;

    /* Each stopped message is in one of these counts. */
    uint64_t stopped_with_evidence;
    uint64_t stopped_behind_relay;
    uint64_t stopped_for_other_cause; /* A limit, or a rule that is meant for that very host. */

    uint64_t stopped_from_unnamed; /* The part of stopped_with_evidence that BY_NETWORK got. */
};

void sources_init(struct sources *sources, const struct config *config);
void sources_add(struct sources *sources, const struct log_entry *entry);
/* Sorts the tables. Fails if memory ran out while messages were added. */
bool sources_finish(struct sources *sources);
void sources_free(struct sources *sources);

bool sources_are_approximate(const struct sources *sources);

static inline const struct source_row *sources_row(const struct sources *sources,
                                                   enum source_table table, size_t index)
{
    return (const struct source_row *)sources->tables[table].rows[index];
}

#endif
