#include "lib/dns/special.h"

/*
 * These come from RFC 6761, 6762 with its appendix G, 7686, 8375 and 9476, and from systemd's
 * "localdomain". The domains "test" and "example" are left out. People serve them to try their
 * set-up, and must then see DNS fail as it would for a real domain.
 */
static const char *const private_domains[] = {
    "alt", "corp",  "home",        "home.arpa", "internal", "intranet", "invalid",
    "lan", "local", "localdomain", "localhost", "onion",    "private",
};

bool dns_name_is_never_public(struct span name)
{
    for (size_t i = 0; i < COUNT_OF(private_domains); i++)
        if (dns_name_within(name, span_of(private_domains[i])))
            return true;
    return !span_has(name, '.');
}

const struct dns_answer *dns_answer_interpreted(const struct dns_answer *answer, struct span name)
{
    static const struct dns_answer no_name = {.status = DNS_NO_NAME};
    const bool is_error = answer->status == DNS_SERVER_FAILURE || answer->status == DNS_REFUSED;
    return is_error && dns_name_is_never_public(name) ? &no_name : answer;
}
