/*
 * What the daemon would make of one envelope: `check` runs it through the daemon's own sequence
 * (filter/message.h). Simulations are independent, and each belongs to one thread at a time.
 */
#ifndef SPFGATE_CLI_SIMULATION_H
#define SPFGATE_CLI_SIMULATION_H

#include "cli/context.h"
#include "filter/message.h"

#include <jansson.h>

struct simulation {
    /* Start zeroed, and set these three. The text is as pasted, and borrowed. */
    struct ip client;
    struct span sender;
    struct span helo;

    struct message message;
    struct dns_session session;
    struct spf_trace traces[IDENTITY_COUNT];
    const struct smtp_reply *refusal; /* NULL if the message is accepted */
    struct edits edits;               /* empty if it is refused */
};

/* Fails without memory. */
bool simulation_run(struct simulation *simulation, const struct context *context,
                    const struct arguments *arguments);
void simulation_free(struct simulation *simulation);

enum spf_result simulation_result(const struct simulation *simulation);
/* Returns a new reference. */
json_t *simulation_json(const struct simulation *simulation);

#endif
