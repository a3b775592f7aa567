/*
 * Envelope addresses, as the client wrote them. Nothing here keeps state. A function that runs out
 * of memory marks its arena as failed, and its result must then not be used.
 */
#ifndef SPFGATE_MAIL_MAILBOX_H
#define SPFGATE_MAIL_MAILBOX_H

#include "lib/util/arena.h"

enum mailbox_kind {
    MAILBOX_ADDRESS,
    MAILBOX_NULL,
    MAILBOX_MALFORMED, /* There is no telling which domain the MTA will use. */
};

struct mailbox {
    enum mailbox_kind kind;
    struct span written;    /* As the client wrote it, without angle brackets. */
    struct span local_part; /* Unquoted. It may be empty. */
    struct span domain;     /* As mailbox_domain() gives it. It may be empty. */
};

/* As written, or "<>". */
static inline struct span mailbox_shown(const struct mailbox *mailbox)
{
    return mailbox->written.len > 0 ? mailbox->written : SPAN("<>");
}

/*
 * MTAs accept spellings that hide the domain they will deliver with: comments, source routes, the
 * percent hack, bang paths. For such a spelling `mta_form` decides, which is the MTA's macro
 * {mail_addr} or {rcpt_addr}, or NULL. A plain address is read without `mta_form`, since there
 * MTAs change case, follow CNAMEs and drop their own domain. The text of the result is in `arena`.
 */
struct mailbox mailbox_parse(struct arena *arena, struct span raw, const char *mta_form);

/* Whether it is just local-part@domain, with or without brackets, and so has no other spelling. */
bool mailbox_is_canonical(struct arena *arena, struct span raw);

/* A copy of `text`. A valid name is put in lower case with A-labels. Other text stays as it is. */
struct span mailbox_domain(struct arena *arena, struct span text);

#endif
