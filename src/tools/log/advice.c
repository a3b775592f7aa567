#include "tools/log/advice.h"

#include "lib/dns/name.h"

enum { MIN_DOMAINS_FOR_FORWARDER = 3, MIN_MESSAGES_FOR_NAT = 10 };

bool advice_sees_nat(const struct summary *summary)
{
    return summary->from_private >= MIN_MESSAGES_FOR_NAT &&
           2 * summary->from_private > summary->messages;
}

enum client_kind advice_kind_of(const struct summary *summary, const struct client_row *client)
{
    const bool forwards = client->failed_count >= MIN_DOMAINS_FOR_FORWARDER;
    struct ip address;
    if (client->failed_count == 0 || !ip_parse(client->row.key, &address))
        return CLIENT_UNKNOWN;
    if (ip_is_private(&address) || ip_is_loopback(&address)) {
        const bool hides_others =
            forwards || (client->failed_count > 1 && advice_sees_nat(summary));
        return hides_others ? CLIENT_GATEWAY : CLIENT_OWN_HOST;
    }
    if (client->name[0] != '\0' &&
        tally_find(&summary->own_domains, dns_name_registered(span_of(client->name))) != NULL)
        return forwards ? CLIENT_OWN_RELAY : CLIENT_OWN_HOST;
    return forwards ? CLIENT_FORWARDER : CLIENT_UNKNOWN;
}

void advice_add_rule(struct strbuf *out, const struct client_row *client, enum client_kind kind)
{
    struct ip address;
    ip_parse(client->row.key, &address);
    const char *text = IP_TEXT(&address);
    strbuf_adds(out, kind == CLIENT_FORWARDER ? "{ name = \"fwd-" : "{ name = \"own-");
    for (const char *c = text; *c != '\0'; c++)
        strbuf_add(out, is_alnum(*c) ? (struct span){c, 1} : SPAN("-"));
    /* A forwarder is still checked, so that later filters see the result. */
    strbuf_addf(out, "\";\n  client = \"%s\"; %s }", text,
                kind == CLIENT_FORWARDER ? "policy = \"accept\";" : "skip = true;");
}

void advice_add_evidence(struct strbuf *out, const struct client_row *client, enum client_kind kind)
{
    static const char *const guesses[] = {[CLIENT_FORWARDER] = "a forwarder",
                                          [CLIENT_OWN_HOST] = "a host of your own",
                                          [CLIENT_OWN_RELAY] = "a relay of your own",
                                          [CLIENT_GATEWAY] = "NAT, a proxy or a gateway"};
    strbuf_addf(out, "%s looks like %s: it fails", client->row.key.ptr, guesses[kind]);
    if (client->failed_count > 1)
        strbuf_addf(out, " for %u%s unrelated domains", client->failed_count,
                    client->failed_count == SUMMARY_MAX_SENDERS ? " or more" : "");
    strbuf_addf(out, ", for example with %s. ", client->example);
    if (client->name[0] != '\0')
        strbuf_addf(out, "Its confirmed name is %s.", client->name);
    else
        strbuf_adds(out, kind == CLIENT_FORWARDER
                             ? "The log has no confirmed name for it, which is typical of forgers."
                             : "Its address is private.");
    if (kind == CLIENT_FORWARDER && client->helo_passes == client->row.count)
        strbuf_adds(out, " Its HELO name passes SPF.");
}

const char *advice_caution(enum client_kind kind)
{
    static const char *const cautions[] = {
        [CLIENT_UNKNOWN] = "",
        [CLIENT_FORWARDER] =
            "A forger can look the same. Verify who runs it (whois), and that your users "
            "have mail forwarded from there.",
        [CLIENT_OWN_HOST] = "Verify that it is yours, and that it passes on no mail from outside.",
        [CLIENT_OWN_RELAY] =
            "Verify that it is yours. If it is a backup MX or a gateway, list it in "
            "relay.networks instead, so that its mail is still checked.",
        [CLIENT_GATEWAY] = "Do not skip it, which would exempt everyone. Let the MTA see the real "
                           "addresses, or list a mail gateway in relay.networks.",
    };
    return cautions[kind];
}
