#include "lib/util/ip.h"

#include <arpa/inet.h>
#include <netinet/in.h>
#include <string.h>

const struct ip_network ip_mapped_addresses = {{.family = IP_V6, .bytes = {[10] = 0xff, 0xff}}, 96};

static const struct ip_network nat64_addresses = {{IP_V6, {0, 0x64, 0xff, 0x9b}}, 96};

unsigned ip_bits(const struct ip *ip)
{
    static const unsigned bits[] = {[IP_NONE] = 0, [IP_V4] = 32, [IP_V6] = 128};
    return bits[ip->family];
}

bool ip_equal(const struct ip *a, const struct ip *b)
{
    return memcmp(a, b, sizeof *a) == 0;
}

struct ip ip_from_bytes(struct span bytes)
{
    struct ip ip = {.family = bytes.len == 4 ? IP_V4 : IP_V6};
    memcpy(ip.bytes, bytes.ptr, span_head(bytes, sizeof ip.bytes).len);
    return ip;
}

bool ip_network_is_mapped(const struct ip_network *network)
{
    return network->prefix >= ip_mapped_addresses.prefix &&
           ip_in_network(&network->address, &ip_mapped_addresses);
}

static struct ip last_32_bits(const struct ip *ip)
{
    return ip_from_bytes((struct span){(const char *)ip->bytes + sizeof ip->bytes - 4, 4});
}

static void unmap(struct ip *ip)
{
    if (ip_in_network(ip, &ip_mapped_addresses))
        *ip = last_32_bits(ip);
}

bool ip_parse_as(struct span text, enum ip_family family, struct ip *ip)
{
    char storage[IP_TEXT_SIZE];
    struct strbuf copy = STRBUF_ON(storage);
    strbuf_add(&copy, text);
    *ip = (struct ip){.family = (uint8_t)family};
    return !copy.overflow && !span_has(text, '\0') &&
           inet_pton(family == IP_V4 ? AF_INET : AF_INET6, storage, ip->bytes) == 1;
}

static bool parse_any(struct span text, struct ip *ip)
{
    span_unwrap(&text, '[', ']');
    span_take_nocase(&text, "IPv6:");
    return ip_parse_as(text, span_has(text, ':') ? IP_V6 : IP_V4, ip);
}

bool ip_parse(struct span text, struct ip *ip)
{
    if (!parse_any(text, ip))
        return false;
    unmap(ip);
    return true;
}

bool ip_parse_network(struct span text, struct ip_network *network)
{
    const bool has_prefix = span_has(text, '/');
    if (!parse_any(span_cut(&text, '/'), &network->address))
        return false;
    uint64_t prefix = ip_bits(&network->address);
    if (has_prefix && !span_to_number(text, prefix, &prefix))
        return false;
    network->prefix = (uint8_t)prefix;
    if (ip_network_is_mapped(network)) {
        unmap(&network->address);
        network->prefix -= ip_mapped_addresses.prefix;
    }
    return true;
}

struct ip ip_from_sockaddr(const struct sockaddr *address)
{
    struct ip ip = {.family = IP_NONE};
    const char *raw = (const char *)address;
    if (address != NULL && address->sa_family == AF_INET)
        ip = ip_from_bytes((struct span){raw + offsetof(struct sockaddr_in, sin_addr), 4});
    else if (address != NULL && address->sa_family == AF_INET6)
        ip = ip_from_bytes((struct span){raw + offsetof(struct sockaddr_in6, sin6_addr), 16});
    unmap(&ip);
    return ip;
}

bool ip_in_network(const struct ip *ip, const struct ip_network *network)
{
    const uint8_t *bytes = network->address.bytes;
    const unsigned whole = network->prefix / 8U;
    const unsigned rest = network->prefix % 8U;
    if (ip->family != network->address.family)
        return false;
    for (unsigned i = 0; i < whole; i++)
        if (ip->bytes[i] != bytes[i])
            return false;
    return rest == 0 || (ip->bytes[whole] ^ bytes[whole]) >> (8 - rest) == 0;
}

static struct ip with_host_bits(const struct ip_network *network, bool set)
{
    struct ip ip = network->address;
    for (unsigned bit = network->prefix; bit < ip_bits(&ip); bit++) {
        const unsigned mask = 0x80U >> (bit % 8);
        ip.bytes[bit / 8] = (uint8_t)(set ? ip.bytes[bit / 8] | mask : ip.bytes[bit / 8] & ~mask);
    }
    return ip;
}

int ip_compare(const struct ip *a, const struct ip *b)
{
    return memcmp(a, b, sizeof *a);
}

bool ip_is_private(const struct ip *ip)
{
    static const struct ip_network networks[] = {
        {{IP_V4, {10}}, 8},        {{IP_V4, {172, 16}}, 12},
        {{IP_V4, {192, 168}}, 16}, {{IP_V4, {100, 64}}, 10},
        {{IP_V4, {169, 254}}, 16}, {{IP_V6, {0xfe, 0x80}}, 10},
        {{IP_V6, {0xfc}}, 7},      {{IP_V6, {0, 0x64, 0xff, 0x9b, 0, 1}}, 48}};
    for (size_t i = 0; i < COUNT_OF(networks); i++)
        if (ip_in_network(ip, &networks[i]))
            return true;
    return ip_in_network(ip, &nat64_addresses);
}

bool ip_is_loopback(const struct ip *ip)
{
    return ip_in_network(ip, &(struct ip_network){{IP_V4, {127}}, 8}) ||
           ip_equal(ip, &(struct ip){IP_V6, {[15] = 1}});
}

bool ip_is_internal(const struct ip *ip)
{
    return ip_is_private(ip) || ip_is_loopback(ip);
}

struct ip ip_before_nat64(const struct ip *ip)
{
    if (!ip_in_network(ip, &nat64_addresses))
        return *ip;
    const struct ip inner = last_32_bits(ip);
    return ip_is_internal(&inner) ? *ip : inner;
}

struct ip ip_network_first(const struct ip_network *network)
{
    return with_host_bits(network, false);
}

struct ip ip_network_last(const struct ip_network *network)
{
    return with_host_bits(network, true);
}

void ip_format_dotted(struct strbuf *out, const struct ip *ip, bool reversed)
{
    const unsigned count = ip->family == IP_V4 ? 4 : 32;
    for (unsigned i = 0; i < count; i++) {
        const unsigned part = reversed ? count - 1 - i : i;
        if (i > 0)
            strbuf_addc(out, '.');
        if (ip->family == IP_V4)
            strbuf_add_number(out, ip->bytes[part]);
        else
            strbuf_addc(out, "0123456789ABCDEF"[ip->bytes[part / 2] >> (part % 2 ? 0 : 4) & 0xf]);
    }
}

void ip_format(struct strbuf *out, const struct ip *ip)
{
    char text[IP_TEXT_SIZE];
    if (ip->family == IP_V4)
        ip_format_dotted(out, ip, false);
    else if (ip->family == IP_V6)
        strbuf_adds(out, inet_ntop(AF_INET6, ip->bytes, text, sizeof text));
}

const char *ip_into(char storage[IP_TEXT_SIZE], const struct ip *ip)
{
    struct strbuf out = strbuf_new(storage, IP_TEXT_SIZE, IP_TEXT_SIZE - 1);
    ip_format(&out, ip);
    return storage;
}

struct ip ip_neighbour(struct ip ip, int direction)
{
    for (unsigned i = ip_bits(&ip) / 8; i > 0; i--) {
        ip.bytes[i - 1] = (uint8_t)(ip.bytes[i - 1] + direction);
        if (ip.bytes[i - 1] != (direction > 0 ? 0 : UINT8_MAX))
            break;
    }
    return ip;
}
