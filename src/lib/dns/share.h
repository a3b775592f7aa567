/*
 * Keeps one holder, such as a client, from taking all the places under a limit. A holder gets
 * another place only while it has fewer places than are still free. A single holder thus gets half
 * of the places, and a second holder gets half of the rest. A newcomer still finds a place.
 *
 * Holders are known by a keyed hash. They are counted in fixed memory, so nothing is allocated and
 * nothing fails. Start with a zeroed struct. Only one thread at a time may use the struct.
 */
#ifndef SPFGATE_DNS_SHARE_H
#define SPFGATE_DNS_SHARE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum { SHARE_COUNTERS = 4096 };

struct dns_shares {
    /* Each holder adds to one counter in each row. Two holders rarely share both counters. */
    uint32_t counts[2][SHARE_COUNTERS];
};

/* Holder 0 is not counted, and is always allowed. */
uint32_t dns_shares_held(const struct dns_shares *shares, uint64_t holder);
bool dns_shares_allow(const struct dns_shares *shares, uint64_t holder, unsigned free_places);
void dns_shares_take(struct dns_shares *shares, uint64_t holder, size_t places);
void dns_shares_return(struct dns_shares *shares, uint64_t holder, size_t places);

#endif
