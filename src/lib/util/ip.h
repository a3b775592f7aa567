/*
 * IP addresses and networks as plain values, which own no memory. A parser returns false for text
 * that it does not accept. All functions are pure, so they are safe from any thread.
 */
#ifndef SPFGATE_UTIL_IP_H
#define SPFGATE_UTIL_IP_H

#include "lib/util/strbuf.h"

#include <sys/socket.h>

/* The text of an address. The text is valid to the end of the enclosing block. */
#define IP_TEXT(ip) ip_into((char[IP_TEXT_SIZE]){0}, (ip))
enum { IP_TEXT_SIZE = 46 };

enum ip_family { IP_NONE, IP_V4, IP_V6 };

struct ip {
    uint8_t family;    /* An enum ip_family. */
    uint8_t bytes[16]; /* IPv4 uses the first four bytes. The rest are zero. */
};

struct ip_network {
    struct ip address;
    uint8_t prefix;
};

/* Returns 32 for IPv4, 128 for IPv6 and 0 for IP_NONE. */
unsigned ip_bits(const struct ip *ip);
bool ip_equal(const struct ip *a, const struct ip *b);
/* Orders by family, and then by address. */
int ip_compare(const struct ip *a, const struct ip *b);

/* Accepts only the standard notation of the given family. */
bool ip_parse_as(struct span text, enum ip_family family, struct ip *ip);
/*
 * Accepts either family, also as "[address]" or "IPv6:address". IPv4-mapped addresses become IPv4.
 */
bool ip_parse(struct span text, struct ip *ip);
/*
 * Accepts ADDRESS or ADDRESS/PREFIX, with the address in any form that ip_parse() accepts. Host
 * bits are kept.
 */
bool ip_parse_network(struct span text, struct ip_network *network);
/* Gives IP_NONE for NULL and for other families. IPv4-mapped addresses become IPv4. */
struct ip ip_from_sockaddr(const struct sockaddr *address);
/* `bytes` has 4 or 16 bytes, as in an A or AAAA record. */
struct ip ip_from_bytes(struct span bytes);

/*
 * Whether the address is private, shared (100.64.0.0/10), link-local, unique-local or made by
 * NAT64. No SPF record can mean such an address.
 */
bool ip_is_private(const struct ip *ip);
/* Whether the address is private or loopback. No host on the Internet has such an address. */
bool ip_is_internal(const struct ip *ip);
bool ip_is_loopback(const struct ip *ip);
/*
 * Returns the IPv4 address that NAT64 has put into 64:ff9b::/96 (RFC 6052), or else `ip` itself. A
 * private or loopback address is not taken out, since it is not one of the site's own hosts.
 */
struct ip ip_before_nat64(const struct ip *ip);

/* The network ::ffff:0:0/96, which holds the IPv4-mapped addresses. */
extern const struct ip_network ip_mapped_addresses;
/* Whether `network` lies within ip_mapped_addresses. */
bool ip_network_is_mapped(const struct ip_network *network);

bool ip_in_network(const struct ip *ip, const struct ip_network *network);
/* Returns the next address up (+1) or down (-1). The addresses of a family wrap around. */
struct ip ip_neighbour(struct ip ip, int direction);
struct ip ip_network_first(const struct ip_network *network);
struct ip ip_network_last(const struct ip_network *network);

void ip_format(struct strbuf *out, const struct ip *ip);
const char *ip_into(char storage[IP_TEXT_SIZE], const struct ip *ip);
/* Adds the decimal octets of IPv4, or the upper-case nibbles of IPv6, joined by dots. */
void ip_format_dotted(struct strbuf *out, const struct ip *ip, bool reversed);

#endif
