#include "lib/spf/ptr.h"

enum closeness { SAME_NAME, BELOW, ELSEWHERE };

enum dns_type spf_address_type(const struct ip *client)
{
    return client->family == IP_V4 ? DNS_A : DNS_AAAA;
}

bool spf_addresses_match(const struct dns_answer *answer, const struct ip *client, uint8_t prefix)
{
    return dns_answer_has_address(answer, &(struct ip_network){*client, prefix});
}

static const struct dns_answer *lookup_names(const struct dns_source *source,
                                             const struct ip *client)
{
    char storage[80];
    struct strbuf reverse = STRBUF_ON(storage);
    struct dns_name name;
    ip_format_dotted(&reverse, client, true);
    strbuf_adds(&reverse, client->family == IP_V4 ? ".in-addr.arpa" : ".ip6.arpa");
    dns_name_set(&name, strbuf_span(&reverse));
    return dns_lookup(source, DNS_PTR, dns_name_span(&name), DNS_NEEDED);
}

static enum closeness closeness_of(struct span name, struct span domain)
{
    if (span_equal(name, domain))
        return SAME_NAME;
    return dns_name_within(name, domain) ? BELOW : ELSEWHERE;
}

static enum spf_ptr_status validate(const struct dns_source *source, const struct ip *client,
                                    struct span name)
{
    const struct dns_answer *answer =
        dns_lookup(source, spf_address_type(client), name, DNS_NEEDED);
    if (answer == NULL)
        return PTR_PENDING;
    if (dns_failed_locally(answer))
        return PTR_OUT_OF_TIME;
    if (dns_failed(answer))
        return PTR_FAILED;
    return spf_addresses_match(answer, client, (uint8_t)ip_bits(client)) ? PTR_FOUND
                                                                         : PTR_NOT_FOUND;
}

enum spf_ptr_status spf_ptr_find(const struct dns_source *source, const struct ip *client,
                                 struct span domain, bool or_any, struct span *name)
{
    const struct dns_answer *answer = lookup_names(source, client);
    if (answer == NULL)
        return PTR_PENDING;
    if (dns_failed_locally(answer))
        return PTR_OUT_OF_TIME;
    if (answer->count == 0)
        return dns_failed(answer) ? PTR_FAILED : PTR_VOID;

    enum spf_ptr_status without_a_match = PTR_NOT_FOUND;
    struct span hosts[SPF_MAX_HOSTS];
    const size_t count = dns_answer_hosts(answer, DNS_PTR, hosts, SPF_MAX_HOSTS);
    for (enum closeness wanted = SAME_NAME; wanted <= (or_any ? ELSEWHERE : BELOW); wanted++) {
        for (size_t i = 0; i < count; i++) {
            if (hosts[i].len == 0 || closeness_of(hosts[i], domain) != wanted)
                continue;
            const enum spf_ptr_status status = validate(source, client, hosts[i]);
            if (status == PTR_FOUND)
                *name = hosts[i];
            if (status == PTR_FAILED)
                without_a_match = status;
            else if (status != PTR_NOT_FOUND)
                return status;
        }
    }
    return without_a_match;
}
