/*
 * check_host() of RFC 7208. The outcome depends only on the request and on the DNS answers at hand.
 * The caller owns the request and the outcome. A failure is reported as the result temperror or
 * permerror. Checks are safe from any thread.
 *
 * A check never waits. When an answer is missing, the check reports that it is incomplete. It still
 * goes on through the record, but only to name further questions as DNS_AHEAD. In place of the
 * missing answer it uses an expired answer. If there is no expired answer, it goes on as if the
 * term had not matched.
 *
 * A complete check has used only DNS_NEEDED answers, strictly from left to right.
 */
#ifndef SPFGATE_SPF_CHECK_H
#define SPFGATE_SPF_CHECK_H

#include "lib/spf/record.h"
#include "lib/spf/trace.h"

enum { SPF_MAX_LOOKUPS = 10, SPF_MAX_VOIDS = 2 };

struct spf_request {
    struct ip client;
    struct span local_part; /* An empty local part means postmaster. */
    struct span domain;     /* In A-labels. An invalid domain has the result none. */
    struct span helo;
    struct span receiver;
    int64_t time;
    unsigned max_lookups;
    unsigned max_voids;
    /*
     * A lenient check departs from the RFC. It skips invalid terms. It also skips an include whose
     * target has no record. If a name has several records, it tries each record until one passes.
     */
    bool lenient;
    /* If not NULL, this record is evaluated instead of the domain's own record. */
    const struct spf_record *record;
    /* If not NULL, this buffer receives the exp= text of a fail. */
    struct strbuf *explanation;
    struct spf_trace *trace; /* If not NULL, this trace receives the steps of the check. */
};

/* The outcome's text is printable ASCII. Three dots show where text had to be cut. */
struct spf_outcome {
    enum spf_result result;
    bool offers_explanation;
    /* DNS failed while finding the client's name. With working DNS, the result might differ. */
    bool ptr_failed;
    bool wide; /* The pass came from `all`, or from a network wider than /8 (/16 in IPv6). */
    unsigned lookups;
    unsigned voids;
    /* The term that gave the result, or "default". Empty for the result none and for errors. */
    char mechanism[128];
    char problem[400]; /* After an error: the record, the term and the cause. */
};

/* Returns false if a DNS answer is missing. `outcome` then means nothing. */
bool spf_check(const struct spf_request *request, const struct dns_source *source,
               struct spf_outcome *outcome);

#endif
