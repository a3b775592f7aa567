/*
 * The changes that an accepted message gets: noting what they depend on while the message comes
 * in, and planning them at its end. A front end then makes them. Part of message.h, and like it for
 * one thread at a time.
 */
#ifndef SPFGATE_MESSAGE_EDITS_H
#define SPFGATE_MESSAGE_EDITS_H

#include "lib/message/headers.h"

#define ORIGINAL_TO "X-SPF-Original-To"

struct message;

struct span_list {
    struct span *items;
    size_t count;
};

/* Places among the headers of one name, counting from 1, in rising order. */
struct header_places {
    unsigned *items;
    size_t count;
};

/* Its memory is in the message's arena. */
struct edit_notes {
    struct verdict tagging; /* the verdict of the last recipient whose action was tag, if any was */
    struct span_list quarantined; /* recipients, as written */
    bool must_hold;               /* the MTA might fail to remove one of those recipients */

    unsigned authentication_results; /* how many have come, like the next two */
    unsigned received_spf;
    unsigned original_to;
    struct header_places forged_results; /* Authentication-Results that bear our identifier */
    struct span_list subjects;           /* kept only if the message may be tagged */
    bool subject_is_signed;
};

struct edits {
    /* Incoming headers to delete. The counts stand for all headers of that name. */
    struct header_places forged_results;
    unsigned received_spf;
    unsigned original_to;

    struct headers added;
    struct span_list subjects;   /* the incoming ones, if added.subject_tag is to go before each */
    struct span_list redirected; /* the recipients that quarantine.mailbox replaces, as written */
    char hold_reason[REPLY_TEXT_MAX + 1]; /* empty unless it goes to the MTA's hold queue */
};

void edits_note_recipient(struct message *message, const struct verdict *verdict,
                          struct span written);
void edits_note_header(struct message *message, struct span name, struct span value);
void edits_plan(struct edits *edits, const struct message *message);
/* How many incoming headers are to be deleted or tagged. */
size_t edits_count_changes(const struct edits *edits);

#endif
