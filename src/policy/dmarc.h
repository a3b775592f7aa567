/*
 * The DMARC policy that applies to a domain. Nothing here waits or keeps state.
 */
#ifndef SPFGATE_POLICY_DMARC_H
#define SPFGATE_POLICY_DMARC_H

#include "config/list.h"
#include "dns/answer.h"

enum dmarc_status { DMARC_KNOWN, DMARC_DNS_FAILURE, DMARC_MISSING };

/* Walks up the name to the first DMARC record; above the domain itself, its sp= counts. */
enum dmarc_status dmarc_find(const struct dns_source *source, struct span domain,
                             enum dmarc_policy *policy);

#endif
