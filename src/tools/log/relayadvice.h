/*
 * Says what to add to relay.networks, what to remove from it, and whose mail cannot be checked. The
 * summary must be finished. The results are in the caller's arena, which records a lack of memory.
 * Nothing here keeps state, so any thread may call it.
 */
#ifndef SPFGATE_TOOLS_LOG_RELAYADVICE_H
#define SPFGATE_TOOLS_LOG_RELAYADVICE_H

#include "tools/log/judgement.h"

enum relay_step { RELAY_STEP_ADD, RELAY_STEP_REMOVE, RELAY_STEP_UNREADABLE, RELAY_STEP_COUNT };

extern const char *const relay_step_names[RELAY_STEP_COUNT];

struct relay_advice {
    enum relay_step step;
    const char *client; /* An address or a network. */
    const char *relay;  /* The listed relay that `client` stands behind, or NULL. */
    uint64_t messages;
    const char *why;
};

/* Start with a zeroed struct. */
struct relay_advice_list {
    struct relay_advice *items;
    size_t count;
};

/* Adds the advice on the relays that are listed already. */
void relayadvice_for_listed(struct relay_advice_list *list, struct arena *arena,
                            const struct summary *summary);
/* Adds the advice to list a host of the kind SOURCE_RELAY. `description` is of its evidence. */
void relayadvice_for_unlisted(struct relay_advice_list *list, struct arena *arena,
                              const struct summary *summary, const struct evidence *host,
                              const char *description);
/*
 * Returns the line that sets `relay` as advised, with the entries that `config` has now. Returns
 * NULL if the advice changes no entry. `config` may be NULL.
 */
const char *relayadvice_setting(const struct relay_advice_list *list, struct arena *arena,
                                const struct config *config);

#endif
