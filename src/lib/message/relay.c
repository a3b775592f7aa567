#include "lib/message/relay.h"

#include "lib/mail/received.h"

enum relay_search relay_begin(struct transaction *transaction)
{
    struct envelope *envelope = &transaction->envelope;
    if (!envelope_client_is_in(envelope, &transaction->config->relay.networks))
        return RELAY_NONE;
    envelope->relay = transaction->checks.address = envelope->client;
    return RELAY_SEARCHING;
}

static bool is_relay(const struct config *config, const struct ip *address)
{
    struct envelope hop;
    envelope_set_client(&hop, address);
    return envelope_client_is_in(&hop, &config->relay.networks);
}

enum relay_search relay_read_received(struct transaction *transaction, struct arena *arena,
                                      struct span value)
{
    struct envelope *envelope = &transaction->envelope;
    struct received_hop hop;
    const enum received_kind kind = received_parse(arena, value, &hop);
    if (kind == RECEIVED_UNREADABLE)
        return RELAY_UNREADABLE;
    if (kind == RECEIVED_QMAIL_QUEUE || is_relay(transaction->config, &hop.address))
        return RELAY_SEARCHING;
    envelope_set_client(envelope, &hop.address);
    transaction->checks.address = envelope->client;
    envelope->client_name = SPAN(""); /* Not every relay confirms the name that it writes. */
    /* The relay has taken the message, so an overlong HELO name must not stop the sender's check.
     */
    envelope->helo = mailbox_domain(arena, hop.helo.len <= ENVELOPE_MAX_TEXT ? hop.helo : SPAN(""));
    envelope->authenticated = hop.authenticated;
    dns_session_set_client(transaction->session, &envelope->client);
    return RELAY_FOUND;
}
