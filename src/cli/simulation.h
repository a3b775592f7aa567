/*
 * One question to `check`: what the daemon would make of an envelope. Inquiries are independent of
 * each other, and each belongs to one thread at a time.
 */
#ifndef SPFGATE_CLI_SIMULATION_H
#define SPFGATE_CLI_SIMULATION_H

#include "cli/context.h"
#include "policy/headers.h"

#include <jansson.h>

struct simulation {
    /* Start zeroed, and set these three. The text is as pasted, and borrowed. */
    struct ip client;
    struct span sender;
    struct span helo;

    struct arena arena;
    struct transaction transaction;
    struct dns_session session;
    struct spf_trace traces[IDENTITY_COUNT];
    struct verdict verdict;
    bool refused;
    struct smtp_reply reply; /* if it is refused */
    struct headers headers;  /* otherwise */
};

/* Fails without memory. */
bool simulation_run(struct simulation *simulation, const struct context *context,
                    const struct arguments *arguments);
void simulation_free(struct simulation *simulation);

enum spf_result simulation_result(const struct simulation *simulation);
/* Returns a new reference. */
json_t *simulation_json(const struct simulation *simulation);

#endif
