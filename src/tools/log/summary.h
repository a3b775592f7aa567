/*
 * What a log adds up to, in bounded memory. Its lines may come in any order. Keys of rows are
 * hostile; other text in them is fit to be shown. One thread at a time.
 */
#ifndef SPFGATE_TOOLS_LOG_SUMMARY_H
#define SPFGATE_TOOLS_LOG_SUMMARY_H

#include "tools/common/logreader/logline.h"
#include "tools/log/tally.h"

enum { SUMMARY_MAX_SENDERS = 12 };

/* Rows of clients and domains count the messages that were not simply accepted. */
struct client_row {
    struct tally_row row;
    uint64_t actions[ACTION_COUNT];
    uint64_t helo_passes;
    /* The unrelated domains for which it failed, up to the limit. */
    uint32_t failed_for[SUMMARY_MAX_SENDERS];
    unsigned failed_count;
    char name[TALLY_TEXT];    /* forward-confirmed; may be empty */
    char example[TALLY_TEXT]; /* a sender */
};

struct domain_row {
    struct tally_row row;
    uint64_t actions[ACTION_COUNT];
    int64_t first_deferred;
    int64_t last_deferred;
    uint64_t deferred_hours;    /* bit N: in the Nth hour before that of last_deferred */
    char example[IP_TEXT_SIZE]; /* a client */
};

struct problem_row {
    struct tally_row row;
    char problem[TALLY_TEXT];
};

struct quarter_row {
    struct tally_row row;
    int64_t start;
    uint64_t refused; /* or deferred */
};

struct summary {
    uint64_t messages;
    uint64_t dry_runs;
    uint64_t from_private; /* addresses, without a login */
    uint64_t partly_refused;
    uint64_t results[RESULT_SKIPPED + 1];
    uint64_t actions[ACTION_COUNT];
    int64_t first; /* 0 if no line had a time */
    int64_t last;

    struct tally clients;    /* of struct client_row */
    struct tally domains;    /* of struct domain_row */
    struct tally permerrors; /* of struct problem_row, by domain */
    struct tally quarters;   /* of an hour; of struct quarter_row */
    struct tally rules;
    struct tally own_domains; /* those of the recipients */
    struct acceptance *acceptances;
};

/* Fails without memory. It needs summary_free() either way. */
bool summary_init(struct summary *summary);
void summary_add(struct summary *summary, const struct log_entry *entry);
/* Sorts the tallies. Fails if memory ran out on the way. */
bool summary_finish(struct summary *summary);
void summary_free(struct summary *summary);

/* Whether rows were forgotten, so that small counts may be too low. */
bool summary_is_approximate(const struct summary *summary);
/* Whether the domain's mail has been deferred for over a day, with none accepted since. */
bool summary_is_about_to_bounce(const struct summary *summary, const struct domain_row *domain);

static inline uint64_t summary_refusals(const uint64_t actions[ACTION_COUNT])
{
    return actions[ACTION_REJECT] + actions[ACTION_DEFER];
}

#endif
