/*
 * SPF records: choosing one among TXT records (RFC 7208 section 4.5) and its grammar (section 12).
 * Parsing goes on after a bad term, so that every mistake can be shown. Nothing here keeps state.
 */
#ifndef SPFGATE_SPF_RECORD_H
#define SPFGATE_SPF_RECORD_H

#include "lib/dns/answer.h"
#include "lib/spf/macro.h"
#include "lib/spf/result.h"

enum {
    SPF_RECORD_MAX = UINT16_MAX,
    SPF_LOOKUPS_CEILING = 100, /* no check may be allowed more terms that need DNS */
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
    uint16_t spec_start; /* the domain-spec, which may be empty; in an invalid term, the bad byte */
    uint16_t spec_end;
    uint8_t kind;      /* enum spf_term_kind */
    uint8_t qualifier; /* enum spf_result */
    uint8_t fault;     /* enum spf_fault */
    uint8_t uses;      /* of macro.h */
    union {
        struct ip_network network;   /* ip4 and ip6 */
        uint8_t prefixes[IP_V6 + 1]; /* a and mx, by enum ip_family */
    };
};

/* It points into the text that it was parsed from. */
struct spf_record {
    struct span text;
    bool is_one_of_several;         /* the name publishes more than one */
    const struct spf_term *invalid; /* the first bad term, or NULL */
    const struct spf_term *redirect;
    const struct spf_term *exp;
    size_t count;
    const struct spf_term *terms;
};

/* Whether the text starts with the version. */
bool spf_is_record(struct span text);
/*
 * All the terms of `text`, which satisfies spf_is_record() and is at most SPF_RECORD_MAX long.
 * Returns one block from malloc(), or NULL without memory.
 */
struct spf_record *spf_record_parse(struct span text);
/* Likewise, but with `invalid` NULL, so that a check passes over the bad terms. */
struct spf_record *spf_record_parse_leniently(struct span text);

/*
 * A dns_txt_parser: stores the answer's SPF record in it, parsed once for all who will read it.
 * Only the terms that a check can reach are kept.
 */
bool spf_record_attach(struct dns_answer *answer);
/* A TXT answer with these records, framed as in lib/dns/answer.h, and parsed. Returns one
 * reference. */
struct dns_answer *spf_record_answer(struct span records);
/* Sets `record` to point at what spf_record_attach() stored. Fails if the answer has no record. */
bool spf_record_of(const struct dns_answer *answer, struct spf_record *record);

struct span spf_term_text(const struct spf_record *record, const struct spf_term *term);
struct span spf_term_spec(const struct spf_record *record, const struct spf_term *term);
/* The text of a term, less a leading +, -, ~ or ?. */
struct span spf_without_qualifier(struct span text);
bool spf_term_is_mechanism(const struct spf_term *term);
/* Whether a mechanism is all, or takes a network wider than /8 (/16 in IPv6) of that family. */
bool spf_term_is_wide(const struct spf_term *term, enum ip_family family);
/* Whether it counts against the limit of ten. */
bool spf_term_asks_dns(const struct spf_term *term);

#endif
