/*
 * One message, from its envelope to its outcome. Every front end and command that decides on a
 * message makes these calls, in this order, so that none can disagree with another:
 *
 *     message_check_sender()       once
 *     message_add_recipient()      for each recipient, if the caller sees them
 *     message_add_header()         likewise
 *     message_finish()             once, and message_fail() if the edits cannot be made
 *
 * Those that return a reply give NULL to go on, or else a refusal, which lasts until the next call.
 * A message from a relay is decided only in message_finish(), once its Received lines are known.
 * They may wait for DNS. A message belongs to one thread at a time.
 */
#ifndef SPFGATE_MESSAGE_MESSAGE_H
#define SPFGATE_MESSAGE_MESSAGE_H

#include "lib/maillog/keys.h"
#include "lib/message/edits.h"
#include "lib/message/relay.h"

struct message {
    /* The caller zeroes the struct, and fills in these. It frees the arena at the end. */
    struct arena arena;
    struct transaction transaction;
    struct span queue_id;

    struct verdict verdict; /* the strongest among the accepted recipients, if there are any */
    struct span first_recipient;
    struct span deciding_recipient; /* whose verdict that is, if rules name recipients */
    unsigned accepted_recipients;
    struct {
        unsigned count;
        struct span first;       /* its address */
        const struct rule *rule; /* that applied to the first; may be NULL */
    } refused;                   /* recipients */
    enum relay_search relay;
    struct recipient {
        struct span written;
        const char *mta_form;
    } * undecided; /* the recipients of a message from a relay */
    size_t undecided_count;
    struct edit_notes notes;
    struct smtp_reply reply;
};

/* The reply for a failure on our side. */
extern const struct smtp_reply message_failure_reply;

/* After a refusal here the message is over. */
const struct smtp_reply *message_check_sender(struct message *message);
/* A refusal here is of this recipient alone. `mta_form` is as for mailbox_parse(). */
const struct smtp_reply *message_add_recipient(struct message *message, struct span written,
                                               const char *mta_form);
/* The refusal for the verdict so far, for a caller that cannot see the recipients or the headers.
 */
const struct smtp_reply *message_refusal(struct message *message);
void message_add_header(struct message *message, struct span name, struct span value);
/* Unless it refuses the message, it sets `edits`, which point into the message. */
const struct smtp_reply *message_finish(struct message *message, struct edits *edits);
/* A forged header may be left in the message, so this defers it, unless it is a dry run. */
const struct smtp_reply *message_fail(struct message *message);

/* How the message has ended, given the end that the front end saw. */
enum message_end message_final_end(const struct message *message, enum message_end seen);

#endif
