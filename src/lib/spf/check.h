/*
 * check_host() of RFC 7208. The outcome depends only on the request and the DNS answers at hand.
 * Safe from any thread.
 *
 * It never waits. At the first missing answer it walks on, only to name further questions as
 * DNS_AHEAD, and reports that it is incomplete. It then goes by the expired answer, or without one
 * as if the term had not matched. A complete run has used DNS_NEEDED answers alone, strictly from
 * left to right.
 */
#ifndef SPFGATE_SPF_CHECK_H
#define SPFGATE_SPF_CHECK_H

#include "lib/spf/record.h"
#include "lib/spf/trace.h"

enum { SPF_MAX_LOOKUPS = 10, SPF_MAX_VOIDS = 2 };

struct spf_request {
    struct ip client;
    struct span local_part; /* empty means postmaster */
    struct span domain;     /* in A-labels; one that is not valid gives none */
    struct span helo;
    struct span receiver;
    int64_t time;
    unsigned max_lookups;
    unsigned max_voids;
    /* Not the RFC's: passes over bad terms and includes without a record, and tries each of several
     * records until one passes. */
    bool lenient;
    const struct spf_record *record; /* if not NULL, it is evaluated instead of the domain's */
    struct strbuf *explanation;      /* if not NULL, it is set to the exp= text of a fail */
    struct spf_trace *trace;         /* if not NULL, it is set to the steps */
};

/* Its text is printable ASCII; where it had to be cut, it shows three dots. */
struct spf_outcome {
    enum spf_result result;
    bool offers_explanation;
    bool ptr_failed; /* DNS failed on the client's name, and the result might otherwise differ */
    bool wide;       /* a pass by all, or by a network wider than /8 (/16 in IPv6) */
    unsigned lookups;
    unsigned voids;
    char
        mechanism[128]; /* the term that gave the result, "default", or empty for none and errors */
    char problem[400];  /* for errors: the record, the term and the cause */
};

/* Returns false if an answer is missing; `outcome` then means nothing. */
bool spf_check(const struct spf_request *request, const struct dns_source *source,
               struct spf_outcome *outcome);

#endif
