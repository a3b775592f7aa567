/*
 * Questions, answers, and the source that joins them: all that the evaluator knows of DNS.
 *
 * An answer is immutable once shared. One on the heap counts its references atomically; the cache
 * keeps copies, which it only lends. Failures are answers
 * too, and are never mistaken for absence.
 */
#ifndef SPFGATE_DNS_ANSWER_H
#define SPFGATE_DNS_ANSWER_H

#include "lib/dns/name.h"

#include <stdatomic.h>

enum dns_type {
    DNS_A = 1,
    DNS_CNAME = 5,
    DNS_PTR = 12,
    DNS_MX = 15,
    DNS_TXT = 16,
    DNS_AAAA = 28,
    DNS_SPF = 99,
};

enum dns_status {
    DNS_FOUND,
    DNS_NO_DATA,
    DNS_NO_NAME,
    /* Failures of DNS. */
    DNS_TIMEOUT,
    DNS_SERVER_FAILURE,
    DNS_REFUSED,
    DNS_UNREACHABLE,
    DNS_MALFORMED,
    DNS_REFERRAL,
    DNS_CNAME_LOOP,
    /* Failures on our side, which say nothing about the name. */
    DNS_OUT_OF_TIME,
    DNS_OVERLOADED,
    DNS_STATUS_COUNT,
};

struct dns_question {
    enum dns_type type;
    struct span name; /* borrowed, in the form of struct dns_name */
};

struct dns_answer {
    atomic_uint references;
    enum dns_status status;
    uint32_t ttl; /* seconds */
    uint32_t count;
    uint32_t parsed_size;
    void *parsed; /* what the dns_txt_parser made of it, or NULL; freed with the answer */
    struct span records;
};

enum dns_need {
    DNS_NEEDED, /* the result depends on it */
    DNS_AHEAD,  /* the result may turn out to depend on it; the source need not ask */
    DNS_HINT,   /* asks nothing; any answer will do, however old, since no result will rest on it */
};

/* What a source notes about the DNS_NEEDED answers that it has given. */
struct dns_basis {
    bool stale;      /* one had expired */
    bool overloaded; /* one was given up for want of room on our side */
};

/*
 * `lookup` never waits. It returns NULL for an answer that is not at hand. Answers stay valid
 * while the function that was given the source runs.
 */
struct dns_source {
    const struct dns_answer *(*lookup)(const struct dns_source *source,
                                       const struct dns_question *question, enum dns_need need);
    void *context;
    unsigned budget;       /* questions asked ahead are counted separately for each value of this */
    bool insists_on_fresh; /* an expired answer serves only once DNS has failed, not while it is
                              slow */
    struct dns_basis *basis;
};

static inline const struct dns_answer *dns_lookup(const struct dns_source *source,
                                                  enum dns_type type, struct span name,
                                                  enum dns_need need)
{
    return source->lookup(source, &(struct dns_question){type, name}, need);
}

static inline bool dns_failed(const struct dns_answer *answer)
{
    return answer->status > DNS_NO_NAME;
}

static inline bool dns_failed_locally(const struct dns_answer *answer)
{
    return answer->status >= DNS_OUT_OF_TIME;
}

const char *dns_type_name(enum dns_type type);
/* A phrase such as "timed out". */
const char *dns_status_text(enum dns_status status);
uint64_t dns_question_hash(const struct dns_question *question);
bool dns_question_equal(const struct dns_question *a, const struct dns_question *b);

/*
 * Records are kept decoded. A and AAAA: the address bytes. TXT and SPF: the strings, joined.
 * PTR: a name. MX: two bytes of preference, then a name. A name that is the root, or that
 * struct dns_name cannot hold, is empty.
 */
void dns_records_add(struct strbuf *records, struct span record);
/* Start with `rest` as the answer's records. */
bool dns_records_next(struct span *rest, struct span *record);
/* The first `max` hosts of an MX answer in order of preference, or of a PTR answer as given. */
size_t dns_answer_hosts(const struct dns_answer *answer, enum dns_type type, struct span *hosts,
                        size_t max);

/* The memory that it takes, with what was parsed from it. */
size_t dns_answer_size(const struct dns_answer *answer);

/* Copies it into dns_answer_size() bytes at `place`, which is aligned like a pointer. */
struct dns_answer *dns_answer_copy_to(void *place, const struct dns_answer *answer);

/* Returns one reference. Without memory it is the DNS_OVERLOADED failure. */
struct dns_answer *dns_answer_new(enum dns_status status, uint32_t ttl, struct span records);
/* Failures are shared constants; holding and releasing them does nothing. */
struct dns_answer *dns_answer_failure(enum dns_status status);
struct dns_answer *dns_answer_hold(struct dns_answer *answer);
/* Accepts NULL. */
void dns_answer_release(struct dns_answer *answer);

#endif
