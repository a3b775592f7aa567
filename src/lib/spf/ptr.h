/*
 * The client's validated names (RFC 7208 section 5.5), for `ptr` and %{p}. Nothing here waits,
 * asks ahead or keeps state.
 */
#ifndef SPFGATE_SPF_PTR_H
#define SPFGATE_SPF_PTR_H

#include "lib/dns/answer.h"
#include "lib/util/ip.h"

enum { SPF_MAX_HOSTS = 10 }; /* of one MX or PTR answer */

enum spf_ptr_status {
    PTR_FOUND,
    PTR_NOT_FOUND,
    PTR_FAILED, /* not found, and DNS failed on the way; section 5.5 counts that as no match */
    PTR_VOID,
    PTR_MISSING,     /* an answer is not at hand */
    PTR_OUT_OF_TIME, /* the time limit or overload ended a lookup */
};

enum dns_type spf_address_type(const struct ip *client);
/* Whether an A or AAAA answer has an address that shares `prefix` bits with the client. */
bool spf_addresses_match(const struct dns_answer *answer, const struct ip *client, uint8_t prefix);

/*
 * Finds a validated name that is `domain`, else one below it, else with `or_any` any other.
 * The name is borrowed from an answer.
 */
enum spf_ptr_status spf_ptr_find(const struct dns_source *source, const struct ip *client,
                                 struct span domain, bool or_any, struct span *name);

#endif
