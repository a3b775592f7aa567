/*
 * The keys of a message's line in the log, and its words for how a message ended. The daemon writes
 * by this table, and the tools read by it. spfgate(8) says what each key means.
 *
 * Users keep their logs, so no name here may change or go.
 */
#ifndef SPFGATE_MAILLOG_KEYS_H
#define SPFGATE_MAILLOG_KEYS_H

/* In the order in which they are written. */
enum log_key {
    KEY_TIME,
    KEY_ID,
    KEY_QUEUE_ID,
    KEY_CLIENT,
    KEY_HELO,
    KEY_FROM,
    KEY_HELO_RESULT,
    KEY_RESULT,
    KEY_MECHANISM,
    KEY_ACTION,
    KEY_RULE,
    KEY_QUERIES,
    KEY_MS,
    KEY_OUTCOME,
    KEY_CLIENT_NAME,
    KEY_RCPT,
    KEY_DECIDING_RCPT,
    KEY_AUTHENTICATED,
    KEY_REASON,
    KEY_RELAY,
    KEY_NAT64,
    KEY_RECOVERED,
    KEY_EVALUATED_AS,
    KEY_IDENTITY,
    KEY_REFUSED_RECIPIENTS,
    KEY_REFUSED_FIRST,
    KEY_REFUSED_BY,
    KEY_STALE,
    KEY_DRY_RUN,
    KEY_LOOKUP_LIMIT,
    KEY_VOID_LIMIT,
    KEY_PROBLEM,
    KEY_COUNT,
};

extern const char *const log_key_names[KEY_COUNT];

/* The value of KEY_RESULT for a message that was not checked. */
#define LOG_RESULT_SKIPPED "skipped"

/* The values of KEY_OUTCOME. */
enum message_end { END_ACCEPTED, END_REFUSED, END_ABANDONED, END_COUNT };

extern const char *const message_end_names[END_COUNT];

#endif
