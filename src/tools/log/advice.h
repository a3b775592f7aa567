/*
 * Guesses what kind of host is behind a client address that fails SPF, and writes the rule that
 * would let its mail through. A rule names only the client's address, because a sender cannot
 * choose that address.
 *
 * Text is added to the caller's buffer, which records any overflow. Nothing here keeps state, so
 * any thread may call it.
 */
#ifndef SPFGATE_TOOLS_LOG_ADVICE_H
#define SPFGATE_TOOLS_LOG_ADVICE_H

#include "tools/log/summary.h"

enum client_kind {
    CLIENT_UNKNOWN,
    CLIENT_FORWARDER, /* A client that fails for many unrelated domains. */
    CLIENT_OWN_HOST,  /* A private address, or a confirmed name in a recipient's domain. */
    CLIENT_OWN_RELAY, /* A confirmed name in a recipient's domain, which fails like a forwarder. */
    CLIENT_GATEWAY,   /* A private address that fails like a forwarder: a sign of NAT. */
};

enum client_kind advice_kind_of(const struct summary *summary, const struct client_row *client);

/* A gateway gets no rule, since that would exempt everyone behind it. */
static inline bool advice_has_rule(enum client_kind kind)
{
    return kind != CLIENT_UNKNOWN && kind != CLIENT_GATEWAY;
}

/* Returns whether most messages came from private addresses. */
bool advice_sees_nat(const struct summary *summary);

void advice_add_rule(struct strbuf *out, const struct client_row *client, enum client_kind kind);
void advice_add_evidence(struct strbuf *out, const struct client_row *client,
                         enum client_kind kind);
/* Returns what to verify before using the rule. For a gateway, returns what to do instead. */
const char *advice_caution(enum client_kind kind);

#endif
