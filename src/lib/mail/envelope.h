/*
 * What is known of a message at MAIL FROM. Whoever fills it owns the text.
 */
#ifndef SPFGATE_MAIL_ENVELOPE_H
#define SPFGATE_MAIL_ENVELOPE_H

#include "lib/config/action.h"
#include "lib/mail/mailbox.h"
#include "lib/util/ip.h"

/* For the sender and the HELO name: several times what any MTA lets through. */
enum { ENVELOPE_MAX_TEXT = 8192 };

struct envelope {
    struct ip client;        /* IP_NONE if the MTA gave no address */
    struct span client_name; /* forward-confirmed, as mailbox_domain() gives it; or empty */
    struct span helo;        /* as mailbox_domain() gives it; empty if there was none */
    struct mailbox sender;
    struct span receiver; /* our own name */
    bool authenticated;
    /* If not IP_NONE, this host of relay.networks connected, and the above is of the one before it.
     * Until that one is known, `client` is the relay too. */
    struct ip relay;

    /* The value of an MTA macro such as "{daemon_name}", or NULL. */
    const char *(*macro)(void *context, const char *name);
    void *macro_context;
};

/* For the null sender, MAIL FROM is postmaster at the HELO name (RFC 7208 section 2.4). */
static inline struct span envelope_domain(const struct envelope *envelope, enum identity identity)
{
    return identity == IDENTITY_HELO || envelope->sender.kind == MAILBOX_NULL
               ? envelope->helo
               : envelope->sender.domain;
}

static inline bool envelope_is_relayed(const struct envelope *envelope)
{
    return envelope->relay.family != IP_NONE;
}

static inline bool envelope_is_too_long(const struct envelope *envelope)
{
    return envelope->sender.written.len > ENVELOPE_MAX_TEXT ||
           envelope->helo.len > ENVELOPE_MAX_TEXT ||
           envelope->sender.local_part.len > ENVELOPE_MAX_TEXT;
}

static inline struct span envelope_local_part(const struct envelope *envelope)
{
    return envelope->sender.local_part.len > 0 ? envelope->sender.local_part : SPAN("postmaster");
}

#endif
