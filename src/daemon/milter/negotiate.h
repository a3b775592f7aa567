/*
 * What we ask of the MTA at the start of a connection: no more than the configuration needs.
 */
#ifndef SPFGATE_DAEMON_MILTER_NEGOTIATE_H
#define SPFGATE_DAEMON_MILTER_NEGOTIATE_H

#include "lib/config/config.h"

#include <libmilter/mfapi.h>

#define NEGOTIATE_ACTIONS \
    (SMFIF_ADDHDRS | SMFIF_CHGHDRS | SMFIF_QUARANTINE | SMFIF_ADDRCPT | SMFIF_DELRCPT)

/* What was agreed. It never changes and is never freed; equal ones are shared between threads. */
struct negotiation {
    unsigned long steps; /* the SMFIP_ flags */
    struct config_needs needs;
    const struct negotiation *next;
};

/* Agrees on the steps. NULL without memory. */
const struct negotiation *negotiate_steps(const struct config *config, bool over_tcp,
                                          unsigned long offered_steps);
/* Names the macros to be sent. Only within the negotiation callback. */
void negotiate_macros(SMFICTX *context, const struct config *config);
/* Whether a connection with this negotiation shows all that `config` needs. */
bool negotiation_suffices(const struct negotiation *negotiation, const struct config *config);
/* Whether `pointer` came from negotiate_steps(). */
bool negotiation_exists(const void *pointer);

#endif
