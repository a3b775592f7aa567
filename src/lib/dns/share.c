#include "lib/dns/share.h"

#include <assert.h>

/* However small the limit, a holder may take this many places, as long as they are free. */
enum { SMALLEST_SHARE = 4 };

static size_t column(uint64_t holder, unsigned row)
{
    return (size_t)(holder >> (32 * row)) % SHARE_COUNTERS;
}

uint32_t dns_shares_held(const struct dns_shares *shares, uint64_t holder)
{
    const uint32_t first = shares->counts[0][column(holder, 0)];
    const uint32_t second = shares->counts[1][column(holder, 1)];
    if (holder == 0)
        return 0;
    return first < second ? first : second;
}

bool dns_shares_allow(const struct dns_shares *shares, uint64_t holder, unsigned free_places)
{
    const uint32_t held = dns_shares_held(shares, holder);
    return held < free_places || held < SMALLEST_SHARE;
}

void dns_shares_take(struct dns_shares *shares, uint64_t holder, size_t places)
{
    for (unsigned row = 0; holder != 0 && row < 2; row++)
        shares->counts[row][column(holder, row)] += (uint32_t)places;
}

void dns_shares_return(struct dns_shares *shares, uint64_t holder, size_t places)
{
    for (unsigned row = 0; holder != 0 && row < 2; row++) {
        assert(shares->counts[row][column(holder, row)] >= places);
        shares->counts[row][column(holder, row)] -= (uint32_t)places;
    }
}
