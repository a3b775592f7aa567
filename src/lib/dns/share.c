#include "lib/dns/share.h"

#include <assert.h>
#include <stddef.h>

/* However small the limit, a holder may take this many places, as long as they are free. */
enum { SMALLEST_SHARE = 4 };

static size_t column(uint64_t holder, unsigned row)
{
    return (size_t)(holder >> (32 * row)) % SHARE_COUNTERS;
}

bool dns_shares_allow(const struct dns_shares *shares, uint64_t holder, unsigned free_places)
{
    const uint32_t most = free_places > SMALLEST_SHARE ? free_places : SMALLEST_SHARE;
    return holder == 0 || shares->counts[0][column(holder, 0)] < most ||
           shares->counts[1][column(holder, 1)] < most;
}

void dns_shares_take(struct dns_shares *shares, uint64_t holder)
{
    for (unsigned row = 0; holder != 0 && row < 2; row++)
        shares->counts[row][column(holder, row)]++;
}

void dns_shares_return(struct dns_shares *shares, uint64_t holder)
{
    for (unsigned row = 0; holder != 0 && row < 2; row++) {
        assert(shares->counts[row][column(holder, row)] > 0);
        shares->counts[row][column(holder, row)]--;
    }
}
