/*
 * What the log shows about the mail of one host, or of one group of hosts. The struct has a fixed
 * size and owns no memory. Start with zeroed memory. Nothing here can fail. Only one thread at a
 * time may change the struct.
 */
#ifndef SPFGATE_TOOLS_LOG_EVIDENCE_H
#define SPFGATE_TOOLS_LOG_EVIDENCE_H

#include "lib/dns/name.h"
#include "tools/common/logreader/logline.h"
#include "tools/log/frequent.h"

/* One message. Names and addresses are in lower case, and are hostile text. */
struct message_facts {
    const struct log_entry *entry;
    struct dns_name name;   /* The client's confirmed name. Its length is 0 if there is none. */
    struct dns_name helo;   /* Its length is 0 unless the HELO name is a domain name. */
    struct dns_name domain; /* The domain whose check led to the action. */
    struct dns_name sender_domain;
    /* These three are the registered domains of `name`, `helo` and `domain`, and point into them.
     */
    struct span registered_name;
    struct span registered_helo;
    struct span registered_domain;
    bool has_generic_name;
    char address[IP_TEXT_SIZE];    /* The client's address. */
    char sender[FREQUENT_TEXT];    /* It is empty if it is too long to keep. */
    char recipient[FREQUENT_TEXT]; /* It is empty if it is too long, or if the log has none. */
};

/* `facts` borrows `entry`, and must not be copied. */
void message_facts_read(struct message_facts *facts, const struct log_entry *entry);

/* Mail is stopped if it does not reach the mailbox. Tagged mail is not stopped. */
static inline bool action_stops_mail(enum action action)
{
    return action >= ACTION_QUARANTINE;
}

struct evidence {
    uint64_t messages;
    uint64_t stopped;
    uint64_t with_recipient;        /* Messages whose recipient is in the log. */
    uint64_t name_in_domain;        /* Messages whose client is named in the failing domain. */
    uint64_t helo_in_domain;        /* Messages whose HELO name lies in the failing domain. */
    uint64_t helo_agrees_with_name; /* Messages whose HELO name lies in the client's domain. */
    int64_t first;                  /* The earliest time, or 0 if no line had a time. */
    int64_t last;

    struct distinct addresses;
    struct distinct days;
    struct distinct domains; /* The registered domains that failed. */
    struct distinct recipients;
    struct frequent top_addresses[4];
    struct frequent top_helos[2];   /* Registered domains. */
    struct frequent top_domains[8]; /* The senders' domains, and "<>" for the null sender. */
    struct frequent top_senders[4];
    struct frequent top_recipients[FREQUENT_MAX_SLOTS];

    struct dns_name first_name; /* The first confirmed name. Its length is 0 if there is none. */
    uint8_t zone_len;           /* The length of the ending that all the names share. */
    uint8_t shortest_name_len;
    bool has_several_names;
};

/* The arguments with which the functions of frequent.h take one of the arrays. */
#define SLOTS(array) (array), COUNT_OF(array)

void evidence_add(struct evidence *evidence, const struct message_facts *facts);

/* Returns the longest domain in which all the confirmed names lie. It may be empty. */
struct span evidence_zone(const struct evidence *evidence);
const char *evidence_busiest_address(const struct evidence *evidence);
/* Returns whether nearly all messages gave a HELO name in one registered domain. */
bool evidence_has_one_helo(const struct evidence *evidence);
/* Adds whole sentences about the messages, hosts, senders and recipients, in escaped form. */
void evidence_describe(struct strbuf *out, const struct evidence *evidence);

/* Returns whether `part` is at least `percent` percent of `whole`. */
static inline bool is_share(uint64_t part, uint64_t whole, unsigned percent)
{
    return 100 * part >= percent * whole;
}

#endif
