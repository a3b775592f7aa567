/*
 * Counts the changes that a replay finds, in bounded memory. The tally copies the text that it
 * keeps, and owns it until replay_tally_free(). If memory runs out, replay_tally_finish() reports
 * it. Only one thread at a time may use a tally.
 */
#ifndef SPFGATE_TOOLS_LOG_CHANGES_H
#define SPFGATE_TOOLS_LOG_CHANGES_H

#include "tools/log/comparison.h"
#include "tools/log/frequent.h"
#include "tools/log/tally.h"

enum { CHANGES_RECIPIENTS = 3 };

struct group_row {
    struct tally_row row; /* The key is the title of the group. */
    bool by_dns;
};

struct changed_client_row {
    struct tally_row row; /* The key is the group's key, a line end, and the client's address. */
    char example[TALLY_TEXT];
    struct frequent recipients[CHANGES_RECIPIENTS];
    uint64_t with_recipient; /* Messages whose recipient is in the log. */
};

struct replay_outcome {
    enum action action;
    const struct rule *rule;
    const char *results[IDENTITY_COUNT]; /* The results, spelled as in the log. */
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
    struct tally groups;  /* The changes by cause, old action, new action and rule. */
    struct tally clients; /* The changes by group and client. */
};

void replay_tally_init(struct replay_tally *tally);
void replay_tally_add(struct replay_tally *tally, const struct log_entry *entry,
                      const struct replay_outcome *now);
/* Sorts the groups and the clients. Fails if memory ran out while they were counted. */
bool replay_tally_finish(struct replay_tally *tally);
void replay_tally_free(struct replay_tally *tally);

#endif
