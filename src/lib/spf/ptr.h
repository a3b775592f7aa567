/*
 * Finds the client's validated names (RFC 7208 section 5.5), for `ptr` and %{p}. A missing answer
 * or a DNS failure is reported as a status. The functions never wait, never ask ahead and keep no
 * state, so they are safe from any thread.
 */
#ifndef SPFGATE_SPF_PTR_H
#define SPFGATE_SPF_PTR_H

#include "lib/dns/answer.h"
#include "lib/util/ip.h"

enum { SPF_MAX_HOSTS = 10 }; /* The most hosts that are used from one MX or PTR answer. */

enum spf_ptr_status {
    PTR_FOUND,
    PTR_NOT_FOUND,
    PTR_FAILED, /* No name was found, and a lookup failed. Section 5.5 counts that as no match. */
    PTR_VOID,
    PTR_PENDING,     /* An answer is not at hand. */
    PTR_OUT_OF_TIME, /* The time limit or overload ended a lookup. */
};

enum dns_type spf_address_type(const struct ip *client);
/* Whether an A or AAAA answer has an address that shares `prefix` bits with the client. */
bool spf_addresses_match(const struct dns_answer *answer, const struct ip *client, uint8_t prefix);

/*
 * Finds a validated name of the client. The first choice is `domain` itself, and the second is a
 * name below `domain`. With `or_any`, any other name is the third choice. The name is borrowed from
 * an answer.
 */
enum spf_ptr_status spf_ptr_find(const struct dns_source *source, const struct ip *client,
                                 struct span domain, bool or_any, struct span *name);

#endif
