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
#include "tools/domain/bounds.h"
#include "tools/domain/survey.h"

struct spf_audit {
    struct finding *findings; /* The findings, in the order of evaluation. */
    size_t count;
    unsigned errors;
    struct ipset passes; /* Exactly the addresses that a check passes. */
    struct ipset lost;   /* Addresses that were meant to pass, but get permerror. */
    /* The domain's own terms that list the lost addresses. Those that need DNS are in order. */
    const struct spf_branch **lost_terms;
    size_t lost_term_count;
    unsigned voids[IP_V6 + 1]; /* Void lookups, by the client's enum ip_family. */
};

/*
 * The survey must be complete, and its arena must not have failed. Check the arena again
 * afterwards. `flatten_command` is the command that runs flatten --minimal on the same policy. The
 * cure for too many lookups shows it.
 */
struct spf_audit spf_audit(struct spf_survey *survey, const char *flatten_command);

#endif
