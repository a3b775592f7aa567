#include "tools/log/hostname.h"

#include "lib/dns/name.h"

#include <string.h>

/* One or two numbers of a name may equal parts of the address by chance. */
enum { MIN_PARTS_OF_ADDRESS = 3 };
enum { MIN_DIGITS_OF_SERIAL_NUMBER = 5 };

static const char *const mail_words[] = {
    "backup",  "backupmx", "egress",   "fallback", "filter",    "forward", "fwd",
    "gateway", "gw",       "mail",     "mailer",   "mailgw",    "mailout", "mta",
    "mx",      "out",      "outbound", "relay",    "secondary", "smtp",    "smtpout"};
static const char *const customer_words[] = {"adsl",     "broadband", "cable",   "cpe",   "cust",
                                             "customer", "customers", "dhcp",    "dial",  "dialup",
                                             "dsl",      "dyn",       "dynamic", "dynip", "ppp",
                                             "pppoe",    "static",    "vdsl",    "vps",   "xdsl"};

static struct span below_registered_domain(struct span name)
{
    return span_head(name, name.len - dns_name_registered(name).len);
}

/* Takes the next run of the characters that `test` accepts. At the end, the run is empty. */
static struct span next_run(struct span *rest, bool (*test)(char))
{
    while (rest->len > 0 && !test(rest->ptr[0]))
        *rest = span_skip(*rest, 1);
    const struct span run = span_head(*rest, span_run(*rest, test));
    *rest = span_skip(*rest, run.len);
    return run;
}

static bool has_word(struct span labels, const char *const *words, size_t count)
{
    while (labels.len > 0) {
        const struct span word = next_run(&labels, is_alpha);
        /* This runs for each line of the log, and the first letter rules out most words. */
        for (size_t i = 0; i < count && word.len > 0; i++)
            if (words[i][0] == word.ptr[0] && span_is(word, words[i]))
                return true;
    }
    return false;
}

static bool has_ipv4_address(struct span labels, const uint8_t *octets)
{
    char storage[16];
    struct strbuf hex = STRBUF_ON(storage);
    unsigned found = 0;
    for (size_t i = 0; i < 4; i++) {
        bool is_in_name = false;
        uint64_t number;
        for (struct span rest = labels; rest.len > 0 && !is_in_name;)
            is_in_name = span_to_number(next_run(&rest, is_digit), UINT8_MAX, &number) &&
                         number == octets[i];
        if (is_in_name)
            found++;
    }
    strbuf_addf(&hex, "%02x%02x%02x%02x", octets[0], octets[1], octets[2], octets[3]);
    return found >= MIN_PARTS_OF_ADDRESS ||
           memmem(labels.ptr, labels.len, hex.data, hex.len) != NULL;
}

static bool has_ipv6_address(struct span labels, const uint8_t *bytes)
{
    unsigned found = 0;
    for (size_t i = 0; i < 16; i += 2) {
        const uint32_t group = (uint32_t)bytes[i] << 8 | bytes[i + 1];
        bool is_in_name = false;
        uint32_t number;
        for (struct span rest = labels; group != 0 && rest.len > 0 && !is_in_name;)
            is_in_name = span_to_hex(next_run(&rest, is_alnum), &number) && number == group;
        if (is_in_name)
            found++;
    }
    return found >= MIN_PARTS_OF_ADDRESS;
}

/* Hosting companies number their customers' servers, as in vmi123456.example.net. */
static bool is_serial_number(struct span labels)
{
    const struct span number = span_skip(labels, span_run(labels, is_alpha));
    const size_t digits = span_run(number, is_digit);
    return digits >= MIN_DIGITS_OF_SERIAL_NUMBER && span_is(span_skip(number, digits), ".");
}

bool hostname_is_of_mail_server(struct span name)
{
    return has_word(below_registered_domain(name), mail_words, COUNT_OF(mail_words));
}

bool hostname_is_generic(struct span name, const struct ip *address)
{
    const struct span labels = below_registered_domain(name);
    if (has_word(labels, customer_words, COUNT_OF(customer_words)))
        return true;
    if (hostname_is_of_mail_server(name))
        return false;
    if (is_serial_number(labels))
        return true;
    if (address->family == IP_V4)
        return has_ipv4_address(labels, address->bytes);
    return has_ipv6_address(labels, address->bytes);
}
