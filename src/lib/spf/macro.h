/*
 * Checks and expands the macros of RFC 7208 section 7. All text is borrowed, and output goes into
 * the caller's buffers. The functions report invalid text and lack of memory in their results, or
 * in the buffer's `overflow` flag. All functions are pure, so they are safe from any thread.
 */
#ifndef SPFGATE_SPF_MACRO_H
#define SPFGATE_SPF_MACRO_H

#include "lib/dns/name.h"
#include "lib/util/ip.h"

/* These limits bound the time that a sender's record can cost. Real records stay far below them. */
enum { SPF_MAX_DOMAIN_SPEC = 1000, SPF_MAX_EXPLANATION = 4000 };

enum spf_macro_place {
    MACRO_IN_DOMAIN,
    MACRO_IN_MODIFIER, /* The value of an unknown modifier. */
    MACRO_IN_EXPLANATION,
};

/* Bits that tell which values a macro string uses. */
enum {
    USES_MACRO = 1,
    USES_SENDER = 2, /* Any letter but d. The value differs from message to message. */
    USES_LOCAL_PART = 4,
    USES_CLIENT_NAME = 8,
};

struct spf_macro_scan {
    bool valid;
    unsigned uses;
    size_t stop; /* In valid text, the end of the last macro. Otherwise the first bad byte. */
};

struct spf_macro_values {
    const struct ip *client;
    struct span local_part;
    struct span sender_domain;
    struct span domain;
    struct span helo;
    struct span client_name;
    struct span receiver;
    int64_t time;
};

struct spf_macro_scan spf_macro_scan(struct span text, enum spf_macro_place place);

/* Expands valid text, and stops when `out` is full. */
void spf_macro_expand(struct span text, const struct spf_macro_values *values, struct strbuf *out);

enum spf_expansion { EXPANSION_OK, EXPANSION_INVALID, EXPANSION_NO_MEMORY };

/*
 * Expands a valid domain-spec, dropping labels from the left until it fits. The labels that would
 * be dropped are never built.
 */
enum spf_expansion spf_macro_expand_name(struct span spec, const struct spf_macro_values *values,
                                         struct dns_name *name);

#endif
