#include "lib/message/relay.h"

#include "lib/mail/received.h"

enum relay_search relay_begin(struct transaction *transaction)
{
    struct envelope *envelope = &transaction->envelope;
    if (!config_list_has_ip(&transaction->config->relay.networks, &envelope->client))
        return RELAY_NONE;
    envelope->relay = transaction->checks.address = envelope->client;
    return RELAY_SEARCHING;
}

enum relay_search relay_read_received(struct transaction *transaction, struct arena *arena,
                                      struct span value)
{
    struct envelope *envelope = &transaction->envelope;
    struct received_hop hop;
    const enum received_kind kind = received_parse(arena, value, &hop);
    if (kind == RECEIVED_UNREADABLE)
        return RELAY_UNREADABLE;
    if (kind == RECEIVED_QMAIL_QUEUE ||
        config_list_has_ip(&transaction->config->relay.networks, &hop.address))
        return RELAY_SEARCHING;
    envelope->client = transaction->checks.address = hop.address;
    envelope->client_name = SPAN(""); /* Not every relay confirms the name that it writes. */
    /* The relay has taken the message, so an overlong HELO name must not stop the sender's check.
     */
    envelope->helo = mailbox_domain(arena, hop.helo.len <= ENVELOPE_MAX_TEXT ? hop.helo : SPAN(""));
    envelope->authenticated = hop.authenticated;
    dns_session_set_client(transaction->session, &hop.address);
    return RELAY_FOUND;
}
