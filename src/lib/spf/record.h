/*
 * Chooses the SPF record among TXT records (RFC 7208 section 4.5), and parses it (section 12).
 *
 * Parsing goes on after a bad term, so that every mistake can be shown. It fails only if memory
 * runs out. A parsed record borrows its text. The functions keep no state, so they are safe from
 * any thread.
 */
#ifndef SPFGATE_SPF_RECORD_H
#define SPFGATE_SPF_RECORD_H

#include "lib/dns/answer.h"
#include "lib/spf/macro.h"
#include "lib/spf/result.h"

enum {
    SPF_RECORD_MAX = UINT16_MAX,
    SPF_LOOKUPS_CEILING = 100, /* The highest limit that a check may have on terms that need DNS. */
};

enum spf_term_kind {
    TERM_ALL,
    TERM_INCLUDE,
    TERM_A,
    TERM_MX,
    TERM_PTR,
    TERM_IP4,
    TERM_IP6,
    TERM_EXISTS,
    TERM_REDIRECT,
    TERM_EXP,
    TERM_UNKNOWN_MODIFIER,
    TERM_INVALID,
};
enum { SPF_MECHANISM_COUNT = TERM_REDIRECT };

extern const char *const spf_mechanism_names[SPF_MECHANISM_COUNT];

enum spf_fault {
    FAULT_NONE,
    FAULT_CHARACTER,
    FAULT_UNKNOWN_MECHANISM,
    FAULT_MODIFIER_NAME,
    FAULT_REPEATED_MODIFIER,
    FAULT_TRAILING_TEXT,
    FAULT_NO_DOMAIN,
    FAULT_DOMAIN,
    FAULT_MACRO,
    FAULT_ADDRESS,
    FAULT_PREFIX,
    FAULT_COUNT,
};

/* Offsets count from the start of the record. */
struct spf_term {
    uint16_t start;
    uint16_t end;
    /* The start of the domain-spec, which may be empty. In an invalid term, the bad byte. */
    uint16_t spec_start;
    uint16_t spec_end;
    uint8_t kind;      /* An enum spf_term_kind. */
    uint8_t qualifier; /* An enum spf_result. */
    uint8_t fault;     /* An enum spf_fault. */
    uint8_t uses;      /* The USES_ bits of macro.h. */
    union {
        struct ip_network network;   /* The network of ip4 or ip6. */
        uint8_t prefixes[IP_V6 + 1]; /* The prefix lengths of a or mx, by enum ip_family. */
    };
};

/* A record points into the text that it was parsed from. */
struct spf_record {
    struct span text;
    bool is_one_of_several;         /* The name publishes more than one SPF record. */
    const struct spf_term *invalid; /* The first bad term, or NULL. */
    const struct spf_term *redirect;
    const struct spf_term *exp;
    size_t count;
    const struct spf_term *terms;
};

/* Whether the text starts with the version, v=spf1. */
bool spf_is_record(struct span text);
/*
 * Parses all the terms of `text`. The text must satisfy spf_is_record() and be at most
 * SPF_RECORD_MAX bytes long. Returns one block from malloc(), or NULL if memory runs out.
 */
struct spf_record *spf_record_parse(struct span text);
/* Parses as spf_record_parse() does, but leaves `invalid` NULL, so a check skips the bad terms. */
struct spf_record *spf_record_parse_leniently(struct span text);

/*
 * The dns_txt_parser for SPF. It parses the answer's SPF record and stores the result in the
 * answer, so that all readers share one parse. Only the terms that a check can reach are kept.
 */
bool spf_record_attach(struct dns_answer *answer);
/*
 * Builds and parses a TXT answer from `records`, which are framed as lib/dns/answer.h describes.
 * The caller gets one reference.
 */
struct dns_answer *spf_record_answer(struct span records);
/* Sets `record` to point at what spf_record_attach() stored. Fails if the answer has no record. */
bool spf_record_of(const struct dns_answer *answer, struct spf_record *record);

struct span spf_term_text(const struct spf_record *record, const struct spf_term *term);
struct span spf_term_spec(const struct spf_record *record, const struct spf_term *term);
/* Returns the text of a term without its leading +, -, ~ or ?. */
struct span spf_without_qualifier(struct span text);
bool spf_term_is_mechanism(const struct spf_term *term);
/*
 * Whether the mechanism is `all`, or matches a network of `family` that is wider than /8 (/16 in
 * IPv6).
 */
bool spf_term_is_wide(const struct spf_term *term, enum ip_family family);
/* Whether the term counts against the limit of ten DNS lookups. */
bool spf_term_asks_dns(const struct spf_term *term);

#endif
