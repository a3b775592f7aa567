/*
 * Private to the audit: the state that its parts share, and the function that adds a finding.
 * audit.c judges records and the whole policy, and terms.c judges single terms.
 *
 * Findings are stored in the survey's arena, which also records whether memory ran out. Only one
 * thread at a time may use an auditor.
 */
#ifndef SPFGATE_TOOLS_DOMAIN_AUDITOR_H
#define SPFGATE_TOOLS_DOMAIN_AUDITOR_H

#include "tools/domain/audit.h"

struct auditor {
    struct spf_audit audit;
    struct spf_survey *survey;
    const char *flatten_command;
    bool over_limit;
    bool has_empty_name;    /* A term so far has a fixed name, and is void for all clients. */
    bool has_single_family; /* A term so far is void only for IPv4 or only for IPv6. */
    bool has_variable_void; /* A term so far is void for most senders or clients. */
};

/* What a finding is about. */
struct location {
    struct auditor *auditor;
    const struct spf_node *node;
    const struct spf_branch *branch; /* The term, or NULL for the whole record. */
};

struct fault_type {
    enum severity severity;
    const char *code;
    const char *cure;
    /* The domain's owner must mend this fault, whichever record it shows up in. */
    bool concerns_whole_policy;
};

#define AN_ERROR(code, cure) (&(const struct fault_type){SEVERITY_ERROR, (code), (cure), false})
#define A_WARNING(code, cure) (&(const struct fault_type){SEVERITY_WARNING, (code), (cure), false})

void audit_report(const struct location *location, const struct fault_type *type,
                  const char *format, ...) PRINTF_LIKE(3, 4);

#endif
