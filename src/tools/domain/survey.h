/*
 * Gathers a domain's whole SPF policy, whatever the client: every record that the policy reaches,
 * and the addresses that each term stands for. audit.h finds the faults in these facts.
 *
 * Like spf_check(), a survey never waits. The caller runs it again when the missing answers have
 * come. DNS failures are listed in the survey, and its arena records whether memory ran out.
 *
 * Start with a zeroed survey. It owns copies of everything that it points to. Only one thread at a
 * time may use a survey.
 */
#ifndef SPFGATE_TOOLS_DOMAIN_SURVEY_H
#define SPFGATE_TOOLS_DOMAIN_SURVEY_H

#include "lib/spf/record.h"
#include "lib/util/ipset.h"

/* After this many terms that need DNS, the survey counts further terms but does not follow them. */
enum { SPF_SURVEY_CAP = 100 };

enum spf_branch_state {
    BRANCH_KNOWN,
    BRANCH_IGNORED,  /* The term is never evaluated, or has no effect on the result. */
    BRANCH_VARIABLE, /* The term depends on the sender or the client. */
    BRANCH_BAD_NAME,
    BRANCH_LOOP,
    BRANCH_DNS_FAILURE,
    BRANCH_PAST_CAP,
    BRANCH_TOO_LONG,
};

/* One term. */
struct spf_branch {
    const struct spf_term *term;
    struct span text;
    enum spf_branch_state state;
    struct spf_node *child; /* The record that an include or a redirect names. */
    /* The count of lookups up to and including this term, or 0 if the term needs no lookup. */
    unsigned position;
    unsigned lookups; /* The lookups of this term and of all terms below it. */
    unsigned mx_hosts;
    struct span target; /* The name that the term looks up, if that is known. */
    /* The target does not exist. For exp, the target does not have exactly one TXT record. */
    bool is_dangling;
    struct span dead_host; /* An MX host that has no address. */
    bool dead_host_is_dangling;
    bool void_for[IP_V6 + 1]; /* Whether the lookup is void, by the client's enum ip_family. */
    struct ipset addresses;   /* The addresses that the term matches. */
    bool partial;             /* The term may match other addresses too. */
    bool has_matched;         /* The term has matched in some evaluation that results.c made. */

    /*
     * A cache for results.c, about the run of terms that starts here and needs no DNS. `match` is
     * the term that matched last time, and that answer holds up to the address `until`.
     */
    struct {
        struct ip until;
        struct spf_branch *match;
        struct spf_branch *end;
    } run;
};

enum spf_node_state { NODE_FOUND, NODE_ABSENT, NODE_DNS_FAILURE };

/* One domain's record. */
struct spf_node {
    struct span domain;
    enum spf_node_state state;
    /* All the domain's TXT records, framed as lib/dns/answer.h describes. */
    struct span txt_records;
    uint32_t ttl;
    bool has_type_99;
    bool is_dangling; /* The domain does not exist. */
    struct spf_record *record;
    struct spf_branch *branches; /* One branch for each term. A redirect comes last. */
    size_t count;
    unsigned lookups;
    /*
     * The addresses that the record passes if limits and errors are ignored. For the real results
     * of the root, see spf_results().
     */
    struct ipset passed;
    bool partial;        /* The record may pass other addresses too. */
    bool may_pass_fewer; /* Some addresses in `passed` may not pass for some senders. */

    bool is_repeat; /* An earlier node has the same domain. */
    /* This record and all records that lead to it are in the registered domain of the root. */
    bool is_own;

    struct spf_node *older_node;
};

struct spf_dns_failure {
    struct dns_question question;
    enum dns_status status;
};

struct spf_survey {
    struct arena arena; /* If the arena has failed, the survey is incomplete. */
    struct spf_node *root;
    bool capped;
    /* The caller sets this field if a record that it supplied has a string of over 255 bytes. */
    bool has_long_string;
    /*
     * The bytes in the root's TXT records that are not SPF. The caller raises this field if records
     * that it supplied hide the published ones.
     */
    size_t other_txt_size;
    struct spf_dns_failure *failures;
    size_t failure_count;
    bool has_all_matches; /* proof.c has evaluated every scenario, so `has_matched` is final. */

    struct spf_node *newest_node;
};

/* Returns false if an answer is missing. Each call starts afresh. */
bool spf_survey(struct spf_survey *survey, const struct dns_name *domain,
                const struct dns_source *source);
void spf_survey_clear(struct spf_survey *survey);

/* Counts the bytes of the records that are not SPF. lib/dns/answer.h describes the framing. */
size_t spf_other_txt_size(struct span txt_records);

#endif
