/*
 * Turns a finished summary into advice: the kind of each source, the rules to suggest, and the
 * changes to relay.networks. Each message belongs to one source at most.
 *
 * The advice borrows the summary, and owns the rest until advice_free(). Its text is escaped, and
 * may be shown. Only one thread at a time may use the struct.
 */
#ifndef SPFGATE_TOOLS_LOG_ADVICE_H
#define SPFGATE_TOOLS_LOG_ADVICE_H

#include "tools/log/relayadvice.h"
#include "tools/log/suggestion.h"

struct source {
    enum source_kind kind;
    const char *title; /* A domain, a host's name, an address or a network. */
    const struct evidence *evidence;
    /* These leave out the mail of hosts that have become sources of their own. */
    uint64_t messages;
    uint64_t stopped;
    const char *why;              /* The guess and the evidence, in whole sentences. */
    struct suggestion suggestion; /* Its rule is NULL if none is suggested. */

    /* The rest is private. */
    bool may_have_rule;
    const char *rule_name;
};

struct advice {
    const struct summary *summary;
    struct source *sources; /* The source that loses most mail comes first. */
    size_t source_count;
    struct relay_advice_list relays;
    const char *relay_setting; /* The line that carries out the advice on relays, or NULL. */
    struct arena arena;
};

/* The stopped mail, divided by how it looks. */
struct outlook {
    uint64_t stopped;
    uint64_t wanted;
    uint64_t relayed; /* It came through a relay or NAT. */
    uint64_t unclear;
    uint64_t forged;
    uint64_t delayed; /* DNS failed only briefly. */
    uint64_t other;
    uint64_t rescued; /* The wanted mail that the suggested rules let through. */
    size_t rules;
};

/* Fails if memory runs out. Call advice_free() even after a failure. */
bool advice_make(struct advice *advice, const struct summary *summary);
void advice_free(struct advice *advice);

/* `max_rules` is the number of suggestions that are shown. */
struct outlook advice_outlook(const struct advice *advice, size_t max_rules);
/* Returns what to verify or to do about a source of this kind. It may be empty. */
const char *advice_caution(enum source_kind kind);

extern const char *const source_kind_names[SOURCE_KIND_COUNT];

#endif
