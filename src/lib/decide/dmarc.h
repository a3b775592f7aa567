/*
 * The DMARC policy that applies to a domain. Nothing here waits or keeps state.
 */
#ifndef SPFGATE_DECIDE_DMARC_H
#define SPFGATE_DECIDE_DMARC_H

#include "lib/config/list/list.h"
#include "lib/dns/answer.h"

enum dmarc_status { DMARC_KNOWN, DMARC_DNS_FAILURE, DMARC_MISSING };

/*
 * Finds the policy as DMARCbis does. The domain's own record comes first. Without one, the record
 * of its organizational domain or public suffix applies, by its tags sp and np. A policy that is
 * being tested (t=y, or pct below 100) counts as one step milder.
 */
enum dmarc_status dmarc_find(const struct dns_source *source, struct span domain,
                             enum dmarc_policy *policy);

#endif
