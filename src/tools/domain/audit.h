/*
 * Finds the faults of a surveyed policy, by the limits of RFC 7208, which other receivers apply.
 * It asks no DNS, and stores its findings in the survey's arena.
 */
#ifndef SPFGATE_TOOLS_DOMAIN_AUDIT_H
#define SPFGATE_TOOLS_DOMAIN_AUDIT_H

#include "tools/common/findings.h"
#include "tools/domain/survey.h"

enum {
    SPF_LARGE_ANSWER = 450, /* a name and its TXT data; RFC 7208 section 3.4 */
    SPF_WIDEST_V4 = 12,     /* the largest mail providers publish ranges up to /13 and /32 */
    SPF_WIDEST_V6 = 29,
};

struct spf_audit {
    struct finding *findings; /* in the order of evaluation */
    size_t count;
    unsigned errors;
    struct ipset passes;       /* exactly the addresses that a check passes */
    struct ipset lost;         /* those that were meant to pass, and get permerror */
    unsigned voids[IP_V6 + 1]; /* by the client's enum ip_family */
};

/* The survey is complete and its arena has not failed; check the arena again afterwards. */
struct spf_audit spf_audit(struct spf_survey *survey);

/* Adds a record as a zone file has it: in quoted strings of at most 255 bytes. */
void spf_add_strings(struct strbuf *out, struct span record);

#endif
