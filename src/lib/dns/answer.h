/*
 * Questions, answers, and the source that gives an answer for a question. The evaluator knows
 * nothing else of DNS.
 *
 * An answer is immutable once it is shared, so any thread may read it. An answer on the heap counts
 * its references atomically. The cache keeps its own copies, and only lends them. A failure is an
 * answer too, and is never mistaken for the absence of records.
 */
#ifndef SPFGATE_DNS_ANSWER_H
#define SPFGATE_DNS_ANSWER_H

#include "lib/dns/name.h"
#include "lib/util/ip.h"

#include <stdatomic.h>

enum dns_type {
    DNS_A = 1,
    DNS_NS = 2,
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
    struct span name; /* Borrowed text, in the form of struct dns_name. */
};

struct dns_answer {
    atomic_uint references;
    enum dns_status status;
    uint32_t ttl; /* In seconds. */
    uint32_t count;
    uint32_t parsed_size;
    void *parsed; /* The result of the dns_txt_parser, or NULL. It is freed with the answer. */
    struct span records;
};

enum dns_need {
    DNS_NEEDED, /* The result depends on the answer. */
    DNS_AHEAD,  /* The result may turn out to depend on the answer. The source need not ask. */
    /* No question is sent. An answer of any age will do, because no result rests on it. */
    DNS_HINT,
};

/* What a source notes about the DNS_NEEDED answers that it has given. */
struct dns_basis {
    bool stale;      /* At least one answer had expired. */
    bool failed;     /* At least one answer was a failure. */
    bool overloaded; /* At least one question was given up because we were overloaded. */
};

/*
 * `lookup` never waits. It returns NULL for an answer that is not at hand. Answers stay valid
 * while the function that was given the source runs.
 */
struct dns_source {
    const struct dns_answer *(*lookup)(const struct dns_source *source,
                                       const struct dns_question *question, enum dns_need need);
    void *context;
    /* Questions that are asked ahead are counted separately for each value of `budget`. */
    unsigned budget;
    /* An expired answer is used only after DNS has failed, not while DNS is merely slow. */
    bool insists_on_fresh;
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
/* Returns a phrase such as "timed out". */
const char *dns_status_text(enum dns_status status);
uint64_t dns_question_hash(const struct dns_question *question);
bool dns_question_equal(const struct dns_question *a, const struct dns_question *b);

/*
 * Records are kept in decoded form. An A or AAAA record is the bytes of the address. A TXT or SPF
 * record is its strings, joined. A PTR record is a name. An MX record is two bytes of preference
 * and then a name. A name is empty if it is the root, or if struct dns_name cannot hold it.
 */
void dns_records_add(struct strbuf *records, struct span record);
/* Takes the next record off `rest`. Before the first call, set `rest` to the answer's records. */
bool dns_records_next(struct span *rest, struct span *record);
/* Whether an address lies in the network. The answer is to the A or AAAA question of its family. */
bool dns_answer_has_address(const struct dns_answer *answer, const struct ip_network *network);
/*
 * Writes the hosts of the first `max` records, and returns their count. MX hosts are sorted by
 * preference. PTR hosts keep the order of the answer.
 */
size_t dns_answer_hosts(const struct dns_answer *answer, enum dns_type type, struct span *hosts,
                        size_t max);

/* Returns the bytes that the answer takes, including its parsed form. */
size_t dns_answer_size(const struct dns_answer *answer);

/* Copies the answer into dns_answer_size() bytes at `place`, which is aligned like a pointer. */
struct dns_answer *dns_answer_copy_to(void *place, const struct dns_answer *answer);

/* The caller gets one reference. If memory runs out, the answer is the DNS_OVERLOADED failure. */
struct dns_answer *dns_answer_new(enum dns_status status, uint32_t ttl, struct span records);
/* Failures are shared constants. Holding or releasing a failure does nothing. */
struct dns_answer *dns_answer_failure(enum dns_status status);
struct dns_answer *dns_answer_hold(struct dns_answer *answer);
/* Accepts NULL. */
void dns_answer_release(struct dns_answer *answer);

#endif
