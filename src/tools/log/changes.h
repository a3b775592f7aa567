/*
 * The changes that a replay finds, counted in bounded memory. One thread at a time.
 */
#ifndef SPFGATE_TOOLS_LOG_CHANGES_H
#define SPFGATE_TOOLS_LOG_CHANGES_H

#include "tools/log/comparison.h"
#include "tools/log/tally.h"

struct group_row {
    struct tally_row row; /* its key is its title */
    bool by_dns;
};

struct changed_client_row {
    struct tally_row row; /* its key is the group's, a line end, and the client */
    char example[TALLY_TEXT];
};

struct replay_outcome {
    enum action action;
    const struct rule *rule;
    const char *results[IDENTITY_COUNT]; /* as the log would give them */
    enum missing_fact missing;
    bool by_dns;
};

static inline bool replay_has_changed(const struct log_entry *entry,
                                      const struct replay_outcome *now)
{
    return now->missing == MISSING_NOTHING && now->action != entry->action;
}

struct replay_tally {
    uint64_t messages;
    uint64_t changed;
    uint64_t by_dns;
    uint64_t undecided[MISSING_COUNT];
    uint64_t without_recipient;
    uint64_t without_name;
    struct tally groups;  /* by cause, old and new action, and rule */
    struct tally clients; /* by group and client */
};

void replay_tally_init(struct replay_tally *tally);
void replay_tally_add(struct replay_tally *tally, const struct log_entry *entry,
                      const struct replay_outcome *now);
/* Fails if memory ran out on the way. */
bool replay_tally_finish(struct replay_tally *tally);
void replay_tally_free(struct replay_tally *tally);

#endif
