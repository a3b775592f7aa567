/*
 * IP addresses and networks as plain values. All functions are pure.
 */
#ifndef SPFGATE_UTIL_IP_H
#define SPFGATE_UTIL_IP_H

#include "lib/util/strbuf.h"

#include <sys/socket.h>

/* The text of an address, valid to the end of the enclosing block. */
#define IP_TEXT(ip) ip_into((char[IP_TEXT_SIZE]){0}, (ip))
enum { IP_TEXT_SIZE = 46 };

enum ip_family { IP_NONE, IP_V4, IP_V6 };

struct ip {
    uint8_t family;    /* enum ip_family */
    uint8_t bytes[16]; /* IPv4 uses the first four; the rest are zero */
};

struct ip_network {
    struct ip address;
    uint8_t prefix;
};

/* 32, 128, or 0 for IP_NONE. */
unsigned ip_bits(const struct ip *ip);
bool ip_equal(const struct ip *a, const struct ip *b);
/* By family, then by address. */
int ip_compare(const struct ip *a, const struct ip *b);

/* Exactly the standard notation of one family. */
bool ip_parse_as(struct span text, enum ip_family family, struct ip *ip);
/* Either family, also as "[address]" or "IPv6:address". IPv4-mapped addresses become IPv4. */
bool ip_parse(struct span text, struct ip *ip);
/* ADDRESS or ADDRESS/PREFIX, with the same spellings. Host bits are kept. */
bool ip_parse_network(struct span text, struct ip_network *network);
/* IP_NONE for NULL and for other families. IPv4-mapped addresses become IPv4. */
struct ip ip_from_sockaddr(const struct sockaddr *address);
/* `bytes` has 4 or 16 bytes, as in an A or AAAA record. */
struct ip ip_from_bytes(struct span bytes);

/* Private, shared (100.64.0.0/10), link-local or unique-local: no SPF record can mean it. */
bool ip_is_private(const struct ip *ip);
bool ip_is_loopback(const struct ip *ip);

/* ::ffff:0:0/96, which holds IPv4's addresses. */
extern const struct ip_network ip_mapped_addresses;
/* Whether it lies within that. */
bool ip_network_is_mapped(const struct ip_network *network);

bool ip_in_network(const struct ip *ip, const struct ip_network *network);
/* The next address up (+1) or down (-1); it wraps around. */
struct ip ip_neighbour(struct ip ip, int direction);
struct ip ip_network_first(const struct ip_network *network);
struct ip ip_network_last(const struct ip_network *network);

void ip_format(struct strbuf *out, const struct ip *ip);
const char *ip_into(char storage[IP_TEXT_SIZE], const struct ip *ip);
/* Decimal octets or upper-case nibbles, joined by dots. */
void ip_format_dotted(struct strbuf *out, const struct ip *ip, bool reversed);

#endif
