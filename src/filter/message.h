/*
 * One message on a milter connection, from MAIL FROM to its end. It belongs to the connection,
 * and so to one thread at a time.
 */
#ifndef SPFGATE_FILTER_MESSAGE_H
#define SPFGATE_FILTER_MESSAGE_H

#include "policy/transaction.h"

/* The incoming headers that the end of the message may have to edit. */
struct incoming_headers {
    unsigned authentication_results;
    unsigned *forged; /* which of those bear our identifier, counting from 1 */
    size_t forged_count;
    unsigned received_spf;
    unsigned original_to;
    struct span *subjects; /* kept only if they may be tagged */
    size_t subject_count;
};

struct message {
    struct arena arena;
    struct transaction transaction;
    struct verdict verdict; /* the strongest among accepted recipients, if there are any */
    struct span queue_id;

    unsigned accepted_recipients;
    struct verdict tag; /* that of a recipient who is to get a tag, if its action says so */
    unsigned refused_recipients;
    struct span first_refused;
    const struct rule *refusing_rule; /* that applied to that one; may be NULL */
    bool must_hold;                   /* a recipient could not be redirected for sure */
    struct span *redirected; /* the recipients to replace by the quarantine mailbox, as written */
    size_t redirected_count;
    struct incoming_headers incoming;
    const char *failure; /* what made us refuse it after all, or NULL */
};

enum message_end { END_ACCEPTED, END_REFUSED, END_ABANDONED, END_COUNT };

/* As transaction_decide(), and it then lets go of the answers that are too large to keep. */
struct verdict message_decide(struct message *message, const struct mailbox *recipient);
/* Counts the recipient, and brings message.verdict up to date. */
void message_add_recipient(struct message *message, const struct verdict *verdict,
                           struct span written);
bool message_lost_all_recipients(const struct message *message);

#endif
