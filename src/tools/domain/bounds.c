#include "tools/domain/bounds.h"

uint8_t spf_widest_prefix(const struct ip *ip)
{
    return ip->family == IP_V4 ? SPF_WIDEST_V4 : SPF_WIDEST_V6;
}

bool spf_has_wide_network(const struct ipset *set)
{
    for (size_t i = 0; i < set->count; i++) {
        for (struct ip_range rest = set->ranges[i]; rest.first.family != IP_NONE;) {
            const struct ip_network network = ip_range_take_network(&rest);
            if (network.prefix < spf_widest_prefix(&network.address))
                return true;
        }
    }
    return false;
}
