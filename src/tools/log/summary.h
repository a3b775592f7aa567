/*
 * Adds up a log in bounded memory. The lines may come in any order. The keys of rows are hostile
 * text, but the other text in rows is escaped and may be shown.
 *
 * A summary copies the text that it keeps, and owns it until summary_free(). If memory runs out
 * while lines are added, summary_finish() reports it. Only one thread at a time may use a summary.
 */
#ifndef SPFGATE_TOOLS_LOG_SUMMARY_H
#define SPFGATE_TOOLS_LOG_SUMMARY_H

#include "tools/log/sources.h"

enum { SUMMARY_MAILBOX_SLOTS = 8192 };

/* A client's row counts its messages that were refused or deferred. */
struct client_row {
    struct tally_row row;
    uint64_t actions[ACTION_COUNT];
    char example[TALLY_TEXT]; /* One of the client's senders. */
};

/* A sender domain's row counts its messages that were refused or deferred. */
struct domain_row {
    struct tally_row row;
    uint64_t actions[ACTION_COUNT];
    int64_t first_deferred;
    int64_t last_deferred;
    /* Bit N is set if mail was deferred N hours before the hour of `last_deferred`. */
    uint64_t deferred_hours;
    char example[IP_TEXT_SIZE]; /* One of the domain's clients. */
    struct frequent deferred_clients[3];
};

/* A row counts the incoming messages to one registered domain. */
struct recipient_domain_row {
    struct tally_row row;
    uint64_t from_outside; /* Messages from clients that have no name in that domain. */
};

struct problem_row {
    struct tally_row row;
    char problem[TALLY_TEXT];
};

struct quarter_row {
    struct tally_row row;
    int64_t start;
    uint64_t refused; /* Messages that were refused or deferred. */
};

struct summary {
    uint64_t messages;
    uint64_t dry_runs;
    uint64_t from_private; /* Messages from private addresses without SMTP AUTH. */
    uint64_t partly_refused;
    uint64_t results[RESULT_SKIPPED + 1];
    uint64_t actions[ACTION_COUNT];
    int64_t first; /* The earliest time, or 0 if no line had a time. */
    int64_t last;

    struct tally clients;    /* Rows of struct client_row. */
    struct tally domains;    /* Rows of struct domain_row. */
    struct tally permerrors; /* Rows of struct problem_row, by domain. */
    struct tally quarters;   /* Rows of struct quarter_row, by quarter of an hour. */
    struct tally rules;
    struct tally recipient_domains; /* Rows of struct recipient_domain_row. */
    struct sources sources;

    uint64_t incoming;  /* Checked messages from public addresses, with a recipient in the log. */
    uint64_t passing;   /* The incoming messages that passed. */
    unsigned mailboxes; /* Roughly how many different recipients the passing messages have. */
    bool has_client_names;

    /* The rest is private. */
    bool seen_mailboxes[SUMMARY_MAILBOX_SLOTS]; /* The index is a hash of the recipient. */
    struct acceptance *acceptances;
};

/*
 * `config` is borrowed, and may be NULL. Fails if memory runs out. Call summary_free() even after a
 * failure.
 */
bool summary_init(struct summary *summary, const struct config *config);
void summary_add(struct summary *summary, const struct log_entry *entry);
/* Sorts the tallies. Fails if memory ran out while lines were added. */
bool summary_finish(struct summary *summary);
void summary_free(struct summary *summary);

/* Returns whether rows were dropped to save memory. If so, small counts may be too low. */
bool summary_is_approximate(const struct summary *summary);
/* Returns whether the domain's mail has been deferred for over a day, with none accepted since. */
bool summary_is_about_to_bounce(const struct summary *summary, const struct domain_row *domain);
/* Returns the client that has had most of the domain's mail deferred, or else any of its clients.
 */
const char *summary_client_of(const struct domain_row *domain);
/* Returns whether the site receives mail for the registered domain in which `name` lies. */
bool summary_is_own_domain(const struct summary *summary, struct span name);
/* Returns whether most messages came from private addresses. */
bool summary_sees_nat(const struct summary *summary);

static inline uint64_t summary_refusals(const uint64_t actions[ACTION_COUNT])
{
    return actions[ACTION_REJECT] + actions[ACTION_DEFER];
}

#endif
