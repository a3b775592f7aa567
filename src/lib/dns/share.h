/*
 * Keeps one holder, such as a client, from taking all the places under a limit. A holder gets
 * another place only while it has fewer than are still free. Alone it thus gets half of them, a
 * second holder half of the rest, and so on, and a newcomer finds one.
 *
 * Holders are known by a keyed hash, and counted in fixed memory. Start zeroed. One thread at a
 * time.
 */
#ifndef SPFGATE_DNS_SHARE_H
#define SPFGATE_DNS_SHARE_H

#include <stdbool.h>
#include <stdint.h>

enum { SHARE_COUNTERS = 4096 };

struct dns_shares {
    /* Each holder adds to one counter in each row. Two holders rarely meet in both. */
    uint32_t counts[2][SHARE_COUNTERS];
};

/* Holder 0 is not counted, and is always allowed. */
bool dns_shares_allow(const struct dns_shares *shares, uint64_t holder, unsigned free_places);
void dns_shares_take(struct dns_shares *shares, uint64_t holder);
void dns_shares_return(struct dns_shares *shares, uint64_t holder);

#endif
