/*
 * What is known of a message at MAIL FROM. Nothing here keeps state.
 */
#ifndef SPFGATE_MAIL_ENVELOPE_H
#define SPFGATE_MAIL_ENVELOPE_H

#include "lib/config/action.h"
#include "lib/config/list/list.h"
#include "lib/mail/mailbox.h"
#include "lib/util/ip.h"

/* The most bytes of a sender or a HELO name. Postfix and Sendmail let far less through. */
enum { ENVELOPE_MAX_TEXT = 8192 };

/* The MTA's macros. `find` gives the value of one such as "{daemon_name}", or NULL. */
struct mta_macros {
    const char *(*find)(void *context, const char *name);
    void *context;
};

struct envelope {
    struct ip client; /* IP_NONE if the MTA gave no address. */
    /* The IPv6 address under which NAT64 shows the IPv4 `client`, or IP_NONE. */
    struct ip nat64_address;
    struct span client_name; /* The forward-confirmed name, or empty. */
    struct span helo;        /* Empty if the client gave none. */
    struct mailbox sender;
    struct span receiver; /* Our own name. */
    bool authenticated;
    /*
     * The relay that connected, or IP_NONE. For relayed mail, the other fields describe the client
     * before the relay. Until that client is known, they describe the relay.
     */
    struct ip relay;
    struct mta_macros macros; /* `find` is NULL if there are none. */
};

/* An envelope as a front end or a command has it. The text is hostile, and is only borrowed. */
struct envelope_text {
    struct ip client;
    struct span client_name;
    struct span helo;
    struct span sender;
    const char *sender_mta_form; /* As for mailbox_parse(). */
    struct span receiver;
    bool authenticated;
    struct mta_macros macros;
};

/* Brings names into the form of mailbox_domain(). The text of the result is in `arena`. */
struct envelope envelope_parse(struct arena *arena, const struct envelope_text *text);

/* `seen` is the address that an MTA saw. */
void envelope_set_client(struct envelope *envelope, const struct ip *seen);
/* A list may name a client behind NAT64 by either of its addresses. */
bool envelope_client_is_in(const struct envelope *envelope, const struct list *networks);

/* For the null sender, MAIL FROM is postmaster at the HELO name (RFC 7208 section 2.4). */
struct span envelope_domain(const struct envelope *envelope, enum identity identity);
/* The sender's local part, or "postmaster" if it has none (RFC 7208 section 4.3). */
struct span envelope_local_part(const struct envelope *envelope);
bool envelope_is_relayed(const struct envelope *envelope);
bool envelope_is_too_long(const struct envelope *envelope);

#endif
