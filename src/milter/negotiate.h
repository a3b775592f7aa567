/*
 * What we ask of the MTA at the start of a connection: no more than the configuration needs.
 */
#ifndef SPFGATE_MILTER_NEGOTIATE_H
#define SPFGATE_MILTER_NEGOTIATE_H

#include "config/config.h"

#include <libmilter/mfapi.h>

#define NEGOTIATE_ACTIONS \
    (SMFIF_ADDHDRS | SMFIF_CHGHDRS | SMFIF_QUARANTINE | SMFIF_ADDRCPT | SMFIF_DELRCPT)

/* The SMFIP_ flags to ask for. */
unsigned long negotiate_steps(const struct config *config, bool over_tcp);
/* Names the macros to be sent. Only within the negotiation callback. */
void negotiate_macros(SMFICTX *context, const struct config *config);
/* Whether a connection that was negotiated for `earlier` shows all that `later` needs. */
bool negotiate_suffices(const struct config *earlier, const struct config *later);

#endif
