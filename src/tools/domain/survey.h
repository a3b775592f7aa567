/*
 * A domain's whole policy, whatever the client: every record that it reaches, and the addresses
 * that each term stands for. The survey gathers these facts, and audit.h finds the faults in them.
 *
 * Like spf_check(), it never waits, and is run again when missing answers have come. Start zeroed.
 * It owns copies of everything that it points to. One thread at a time.
 */
#ifndef SPFGATE_TOOLS_DOMAIN_SURVEY_H
#define SPFGATE_TOOLS_DOMAIN_SURVEY_H

#include "lib/spf/record.h"
#include "lib/util/ipset.h"

/* Terms that need DNS. Past this many the survey counts, but follows nothing. */
enum { SPF_SURVEY_CAP = 100 };

enum spf_branch_state {
    BRANCH_KNOWN,
    BRANCH_IGNORED,  /* never evaluated, or of no effect on the result */
    BRANCH_VARIABLE, /* depends on the sender or the client */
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
    struct spf_node *child; /* of an include or redirect */
    unsigned position;      /* the running count of lookups, its own included; 0 if it needs none */
    unsigned lookups;       /* its own and all below it */
    unsigned mx_hosts;
    struct span target;    /* the name that it looks up, if that is known */
    bool is_dangling;      /* that name does not exist; for exp, it has no single TXT record */
    struct span dead_host; /* an MX host without an address */
    bool dead_host_is_dangling;
    bool void_for[IP_V6 + 1]; /* by the client's enum ip_family */
    struct ipset addresses;   /* that it matches */
    bool partial;             /* it may match others too */

    /* For results.c: the last answer of the run of terms that starts here, and how far it holds. */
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
    struct span txt_records; /* all of them, framed as in lib/dns/answer.h */
    uint32_t ttl;
    bool has_type_99;
    bool is_dangling; /* the name does not exist */
    struct spf_record *record;
    struct spf_branch *branches; /* one for each term, with a redirect last */
    size_t count;
    unsigned lookups;
    struct ipset passed; /* whatever the limits and errors; for the root see spf_results() */
    bool partial;        /* it may pass others too */
    bool may_pass_fewer; /* some addresses in `passed` may not pass, depending on the sender */

    bool is_repeat; /* an earlier node has the same domain */

    struct spf_node *next_made;
};

struct spf_dns_failure {
    struct dns_question question;
    enum dns_status status;
};

struct spf_survey {
    struct arena arena; /* if it has failed, the survey is incomplete */
    struct spf_node *root;
    bool capped;
    bool has_long_string; /* the caller sets it if the record that it gave has one */
    struct spf_dns_failure *failures;
    size_t failure_count;

    struct spf_node *last_made;
};

/* Returns false if an answer is missing. Each call starts afresh. */
bool spf_survey(struct spf_survey *survey, const struct dns_name *domain,
                const struct dns_source *source);
void spf_survey_clear(struct spf_survey *survey);

#endif
