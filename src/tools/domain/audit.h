/*
 * Finds the faults of a surveyed SPF policy. It judges by the limits of RFC 7208, because other
 * receivers apply those limits. It asks no DNS questions.
 *
 * The findings are stored in the survey's arena, which also records whether memory ran out. Only
 * one thread at a time may use a survey.
 */
#ifndef SPFGATE_TOOLS_DOMAIN_AUDIT_H
#define SPFGATE_TOOLS_DOMAIN_AUDIT_H

#include "tools/common/findings.h"
#include "tools/domain/survey.h"

enum {
    /* The most bytes that a name and its TXT data should have (RFC 7208 section 3.4). */
    SPF_LARGE_ANSWER = 450,
    /* The largest mail providers publish ranges as wide as /13 in IPv4 and /32 in IPv6. */
    SPF_WIDEST_V4 = 12,
    SPF_WIDEST_V6 = 29,
};

struct spf_audit {
    struct finding *findings; /* The findings, in the order of evaluation. */
    size_t count;
    unsigned errors;
    struct ipset passes;       /* Exactly the addresses that a check passes. */
    struct ipset lost;         /* Addresses that were meant to pass, but get permerror. */
    unsigned voids[IP_V6 + 1]; /* Void lookups, by the client's enum ip_family. */
};

/*
 * The survey must be complete, and its arena must not have failed. Check the arena again
 * afterwards.
 */
struct spf_audit spf_audit(struct spf_survey *survey);

/* Adds a record in the form of a zone file: as quoted strings of at most 255 bytes each. */
void spf_add_strings(struct strbuf *out, struct span record);

#endif
