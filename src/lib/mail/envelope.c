#include "lib/mail/envelope.h"

struct envelope envelope_parse(struct arena *arena, const struct envelope_text *text)
{
    struct envelope envelope = {
        .client_name = mailbox_domain(arena, text->client_name),
        .helo = mailbox_domain(arena, text->helo),
        .sender = mailbox_parse(arena, text->sender, text->sender_mta_form),
        .receiver = arena_copy(arena, text->receiver),
        .authenticated = text->authenticated,
        .macros = text->macros,
    };
    envelope_set_client(&envelope, &text->client);
    return envelope;
}

void envelope_set_client(struct envelope *envelope, const struct ip *seen)
{
    envelope->client = ip_before_nat64(seen);
    envelope->nat64_address =
        ip_equal(seen, &envelope->client) ? (struct ip){.family = IP_NONE} : *seen;
}

bool envelope_client_is_in(const struct envelope *envelope, const struct list *networks)
{
    return config_list_has_ip(networks, &envelope->client) ||
           config_list_has_ip(networks, &envelope->nat64_address);
}

struct span envelope_domain(const struct envelope *envelope, enum identity identity)
{
    if (identity == IDENTITY_HELO || envelope->sender.kind == MAILBOX_NULL)
        return envelope->helo;
    return envelope->sender.domain;
}

struct span envelope_local_part(const struct envelope *envelope)
{
    return envelope->sender.local_part.len > 0 ? envelope->sender.local_part : SPAN("postmaster");
}

bool envelope_is_relayed(const struct envelope *envelope)
{
    return envelope->relay.family != IP_NONE;
}

bool envelope_is_too_long(const struct envelope *envelope)
{
    return envelope->sender.written.len > ENVELOPE_MAX_TEXT ||
           envelope->helo.len > ENVELOPE_MAX_TEXT ||
           envelope->sender.local_part.len > ENVELOPE_MAX_TEXT;
}
