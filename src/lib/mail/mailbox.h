/*
 * Envelope addresses, as the client wrote them. Nothing here keeps state.
 */
#ifndef SPFGATE_MAIL_MAILBOX_H
#define SPFGATE_MAIL_MAILBOX_H

#include "lib/util/arena.h"

enum mailbox_kind {
    MAILBOX_ADDRESS,
    MAILBOX_NULL,
    MAILBOX_MALFORMED, /* there is no telling which domain the MTA will use */
};

struct mailbox {
    enum mailbox_kind kind;
    struct span written;    /* without angle brackets */
    struct span local_part; /* unquoted; may be empty */
    struct span domain;     /* a valid name is in lower case with A-labels; may be empty */
};

/* As written, or "<>". */
static inline struct span mailbox_shown(const struct mailbox *mailbox)
{
    return mailbox->written.len > 0 ? mailbox->written : SPAN("<>");
}

/*
 * MTAs accept spellings that hide the domain they will deliver with: comments, source routes, the
 * percent hack, bang paths. For those, `mta_form` decides: the MTA's {mail_addr} or {rcpt_addr},
 * or NULL. It is not used otherwise, since MTAs change case, follow CNAMEs and drop their own
 * domain in it. The text of the result is in `arena`.
 */
struct mailbox mailbox_parse(struct arena *arena, struct span raw, const char *mta_form);

/* Whether it is just local-part@domain, with or without brackets, and so has no other spelling. */
bool mailbox_is_canonical(struct span raw);

/* In the form of a mailbox's domain: normalized if it is a valid name, otherwise as it is. */
struct span mailbox_domain(struct arena *arena, struct span text);

#endif
