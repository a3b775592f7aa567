/*
 * The changes that an accepted message gets. What they depend on is noted while the message comes
 * in, and they are planned at its end. A front end then makes them.
 *
 * All text and arrays are in the arena that is passed in, whose owner checks it for failure. The
 * notes of one message are for one thread at a time.
 */
#ifndef SPFGATE_MESSAGE_EDITS_H
#define SPFGATE_MESSAGE_EDITS_H

#include "lib/mail/authres.h"
#include "lib/message/headers.h"

#define ORIGINAL_TO "X-SPF-Original-To"

struct span_list {
    struct span *items;
    size_t count;
};

/* Positions among the headers of one name. They count from 1, and are in rising order. */
struct header_positions {
    unsigned *items;
    size_t count;
};

/* Start zeroed. */
struct edit_notes {
    struct verdict tagging;       /* The verdict of the last recipient whose action was tag. */
    struct span_list quarantined; /* The recipients whose action was quarantine, as written. */
    bool must_hold;               /* The MTA might fail to remove a quarantined recipient. */

    /* How many headers of each name have come. */
    unsigned authentication_results;
    unsigned received_spf;
    unsigned original_to;

    struct header_positions forged_results; /* Authentication-Results that bear our identifier. */
    struct authres_conversions conversions;
    struct span_list subjects;
    bool subject_is_signed;
};

struct edits {
    /* The incoming headers to delete. A count stands for all headers of that name. */
    struct header_positions forged_results;
    unsigned received_spf;
    unsigned original_to;

    struct headers added;
    struct span_list subjects;   /* The incoming Subjects, if each is to get added.subject_tag. */
    struct span_list redirected; /* The recipients that quarantine.mailbox replaces, as written. */
    char hold_reason[REPLY_TEXT_MAX + 1]; /* Empty unless the MTA is to hold the message. */
};

void edits_note_recipient(struct edit_notes *notes, struct arena *arena,
                          const struct config *config, const struct verdict *verdict,
                          struct span written);
void edits_note_header(struct edit_notes *notes, struct arena *arena,
                       const struct transaction *transaction, struct span name, struct span value);
/* A Subject may be very long, so note it only if the message may yet be tagged. */
void edits_note_subject(struct edit_notes *notes, struct arena *arena, struct span value);
/* `verdict` is the strongest among the accepted recipients. */
void edits_plan(struct edits *edits, const struct edit_notes *notes,
                const struct transaction *transaction, const struct verdict *verdict);
/* How many incoming headers are to be deleted or tagged. */
size_t edits_count_changes(const struct edits *edits);

#endif
