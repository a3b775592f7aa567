/*
 * What a client whose mail is held back probably is, and the rule that would let it through.
 * A rule names only the client's address, which a sender cannot choose. Nothing here keeps state.
 */
#ifndef SPFGATE_TOOLS_LOG_ADVICE_H
#define SPFGATE_TOOLS_LOG_ADVICE_H

#include "tools/log/summary.h"

enum client_kind {
    CLIENT_STRANGER,
    CLIENT_FORWARDER, /* it fails for many unrelated domains */
    CLIENT_OWN_HOST,  /* a private address, or a confirmed name in a domain that gets mail here */
    CLIENT_OWN_RELAY, /* such a name, and it fails like a forwarder */
    CLIENT_GATEWAY,   /* a private address that fails like a forwarder: a sign of NAT */
};

enum client_kind advice_kind_of(const struct summary *summary, const struct client_row *client);

/* A gateway gets no rule, since that would exempt everyone behind it. */
static inline bool advice_has_rule(enum client_kind kind)
{
    return kind != CLIENT_STRANGER && kind != CLIENT_GATEWAY;
}

/* Whether most messages came from private addresses. */
bool advice_sees_nat(const struct summary *summary);

void advice_add_rule(struct strbuf *out, const struct client_row *client, enum client_kind kind);
void advice_add_evidence(struct strbuf *out, const struct client_row *client,
                         enum client_kind kind);
/* What to make sure of before using the rule, or for a gateway what to do instead. */
const char *advice_caution(enum client_kind kind);

#endif
