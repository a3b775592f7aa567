#include "tools/check/savedmessage.h"

#include "lib/mail/received.h"

bool saved_next_header(struct span *rest, struct span *name, struct span *value)
{
    struct span after = *rest;
    do
        span_cut(&after, '\n');
    while (span_starts(after, " ") || span_starts(after, "\t"));
    *value = span_head(*rest, rest->len - after.len);
    const bool has_colon = span_has(span_head(*value, span_find(*value, '\n')), ':');
    *name = span_trim(span_cut(value, ':'));
    *value = span_trim(*value);
    *rest = after;
    return has_colon && name->len > 0 && span_all(*name, is_visible);
}

/* Delivery agents and content filters put their Received headers above the MTA's header. */
static bool is_local_hop(const struct received_hop *hop, const struct config *config)
{
    return span_starts_nocase(hop->protocol, "LMTP") ||
           (ip_is_loopback(&hop->address) &&
            !config_list_has_ip(&config->relay.networks, &hop->address));
}

static void read_own_received_header(const struct config *config, struct arena *arena,
                                     struct simulation_input *input)
{
    struct received_hop hop;
    struct span name;
    struct span value;
    for (struct span rest = input->headers; saved_next_header(&rest, &name, &value);) {
        if (!span_is_nocase(name, "Received") ||
            received_parse(arena, value, &hop) != RECEIVED_HOP || is_local_hop(&hop, config))
            continue;
        if (input->client.family == IP_NONE) {
            input->client = hop.address;
            input->authenticated |= hop.authenticated;
        }
        if (ip_equal(&input->client, &hop.address)) {
            input->helo = input->helo.len > 0 ? input->helo : hop.helo;
            input->headers = rest;
        }
        return;
    }
}

const char *saved_message_read(struct span text, const struct config *config, struct arena *arena,
                               struct simulation_input *input)
{
    struct span mbox_line = span_take(&text, "From ") ? span_cut(&text, '\n') : SPAN("");
    struct span name;
    struct span value;
    input->headers = text;
    if (!saved_next_header(&(struct span){text.ptr, text.len}, &name, &value))
        return "it does not start with a header; save the message's source, with all its headers";
    while (input->sender.len == 0 && saved_next_header(&text, &name, &value))
        if (span_is_nocase(name, "Return-Path"))
            input->sender = value;
    if (input->sender.len == 0)
        input->sender = span_word(&mbox_line);
    read_own_received_header(config, arena, input);
    if (input->client.family == IP_NONE)
        return "no Received line names a client; give IP and SENDER too";
    return input->sender.len == 0 ? "it has no Return-Path; give IP and SENDER too" : NULL;
}
