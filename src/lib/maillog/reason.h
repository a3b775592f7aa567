/*
 * Why a message's action is not simply the one that the policy gives its result. Each reason is
 * worded here, for the log, for the client and for the postmaster. It keeps no state.
 *
 * Users keep their logs, so no name here may change or go.
 */
#ifndef SPFGATE_MAILLOG_REASON_H
#define SPFGATE_MAILLOG_REASON_H

#include "lib/util/span.h"

enum reason {
    REASON_NONE,

    /* The message was not checked. */
    REASON_TRUSTED,
    REASON_AUTHENTICATED,
    REASON_NO_ADDRESS,
    REASON_SKIP_RULE,
    REASON_RELAY_UNREADABLE, /* The client before the relay is not known. */

    /* The result got the action of another. */
    REASON_BEST_GUESS, /* The result is none, and it got the action for pass. */
    REASON_WIDE_PASS,

    /* The action became a defer, because it might have been wrong. */
    REASON_UNANSWERED, /* DNS failed on something that might have prevented a reject. */
    REASON_PTR,        /* DNS failed on the client's name, for a ptr term or %{p}. */
    REASON_STALE,      /* DNS failed, and an expired answer would have led to more than accept. */
    REASON_PRIVATE,    /* The client's address is private. */
    REASON_OVERLOAD,

    /* The message was refused whatever its result. */
    REASON_TOO_LONG, /* The sender or the HELO name is longer than ENVELOPE_MAX_TEXT. */
    REASON_TOO_MANY_HEADERS,
    REASON_INTERNAL_FAILURE,

    REASON_COUNT,
};

/* No text is NULL. */
struct reason_words {
    const char *name;           /* The value of the log's key "reason". */
    const char *for_postmaster; /* What `check` prints after the action. */
    const char *for_client;     /* What the reply says of a defer; empty if it says nothing. */
};

const struct reason_words *reason_words(enum reason reason);
/* REASON_NONE if the name is empty, or is one that a later release added. */
enum reason reason_named(struct span name);

#endif
