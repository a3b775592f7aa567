/*
 * One question to `check`: what the daemon would make of an envelope. Inquiries are independent of
 * each other, and each belongs to one thread at a time.
 */
#ifndef SPFGATE_CLI_SIMULATION_H
#define SPFGATE_CLI_SIMULATION_H

#include "cli/context.h"
#include "policy/headers.h"

#include <jansson.h>

struct inquiry {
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
    struct stamp stamp;      /* otherwise */
};

/* Fails without memory. */
bool inquiry_run(struct inquiry *inquiry, const struct workbench *bench,
                 const struct arguments *arguments);
void inquiry_free(struct inquiry *inquiry);

enum spf_result inquiry_result(const struct inquiry *inquiry);
/* Returns a new reference. */
json_t *inquiry_json(const struct inquiry *inquiry);

#endif
