/*
 * One message, from its envelope to its outcome. Every front end and command that decides on a
 * message makes these calls in this order, so that they cannot disagree:
 *
 *     message_check_sender()       once
 *     message_add_recipient()      for each recipient, if the caller sees recipients
 *     message_add_header()         for each header, if the caller sees headers
 *     message_finish()             once
 *     message_fail()               if the edits could not be made
 *
 * A function that returns a reply gives NULL to go on, or else a refusal. A refusal is valid until
 * the next call. These functions may wait for DNS.
 *
 * A message from a relay is decided only in message_finish(), once its Received lines are known.
 * A message belongs to one thread at a time.
 */
#ifndef SPFGATE_MESSAGE_MESSAGE_H
#define SPFGATE_MESSAGE_MESSAGE_H

#include "lib/decide/handling.h"
#include "lib/maillog/keys.h"
#include "lib/message/edits.h"
#include "lib/message/relay.h"

struct recipient {
    struct span written;
    const char *mta_form; /* As for mailbox_parse(). */
};

struct message {
    /* The caller zeroes the struct, and fills in these three. It frees the arena at the end. */
    struct arena arena;
    struct transaction transaction;
    struct span queue_id;

    /* The strongest verdict among the accepted recipients, once there is one. */
    struct verdict verdict;
    struct span first_recipient;
    /* The recipient that `verdict` is for. It is empty unless rules name recipients. */
    struct span deciding_recipient;
    unsigned accepted_recipients;
    struct {
        unsigned count;
        struct span first;
        const struct rule *rule; /* The rule that applied to the first, or NULL. */
    } refused;                   /* Recipients that were refused one by one. */

    enum relay_search relay;
    /* The recipients of a message from a relay wait here until the client is known. */
    struct recipient *undecided;
    size_t undecided_count;

    struct edit_notes notes;
    struct smtp_reply reply;
};

/* The reply for a failure on our side. */
extern const struct smtp_reply message_failure_reply;

/* After a refusal here, the message is over. */
const struct smtp_reply *message_check_sender(struct message *message);
/* A refusal here is of this recipient alone. `mta_form` is as for mailbox_parse(). */
const struct smtp_reply *message_add_recipient(struct message *message, struct span written,
                                               const char *mta_form);
void message_add_header(struct message *message, struct span name, struct span value);
/* Unless it refuses the message, this sets `edits`, which point into the message. */
const struct smtp_reply *message_finish(struct message *message, struct edits *edits);
/* A forged header may be left in the message, so this defers it, unless it is a dry run. */
const struct smtp_reply *message_fail(struct message *message);

/* These go by the verdict so far. They serve a caller that never gets to message_finish(). */
enum handling message_handling(const struct message *message);
const struct smtp_reply *message_refusal(struct message *message);

/* How the message has ended, given the end that the front end saw. */
enum message_end message_final_end(const struct message *message, enum message_end seen);

#endif
