/*
 * A list from the configuration, together with the entries of the files that it names. The
 * configuration owns the list. It is read-only once loaded, so any thread may look entries up. A
 * lookup allocates nothing and cannot fail.
 *
 * Names are kept in lower case with A-labels, in the forms "example.org", ".example.org", "user@",
 * "user@example.org" and "<>".
 */
#ifndef SPFGATE_CONFIG_LIST_LIST_H
#define SPFGATE_CONFIG_LIST_LIST_H

#include "lib/util/ipset.h"

enum list_kind {
    LIST_NETWORKS,
    LIST_HOSTS,
    LIST_SENDERS,
    LIST_RECIPIENTS,
    LIST_DOMAINS,
    LIST_MACROS, /* Entries are "{name}" or "{name}=value". */
    LIST_DMARC,
    LIST_SERVERS,
};

enum { LIST_MAX_DOMAINS = 100 };

enum dmarc_policy { DMARC_NONE, DMARC_QUARANTINE, DMARC_REJECT, DMARC_ABSENT, DMARC_COUNT };

extern const char *const config_dmarc_names[DMARC_COUNT];

struct list {
    struct span *written; /* The entries as written, with "file:" entries not expanded. */
    size_t written_count;
    struct ipset networks;
    /* The entries of a list that is not of networks. Hosts, senders and recipients are sorted. */
    struct span *items;
    size_t count;
    /*
     * In a kind of list that may be long, the entries of a file are kept apart, so that all lists
     * that name the file can share them. Use the functions below for lookups, since they search the
     * files too.
     */
    const struct list **files;
    size_t file_count;
};

bool config_list_may_be_long(enum list_kind kind);
bool config_list_is_empty(const struct list *list);

/* The next two functions are for lists of networks. */
bool config_list_has_ip(const struct list *list, const struct ip *ip);
/* Whether the list itself or one of its files has all of IPv4, or all of IPv6. */
bool config_list_has_whole_family(const struct list *list);

/*
 * The next three functions are for lists of hosts, senders and recipients. A lookup takes
 * logarithmic time.
 */
bool config_list_has_host(const struct list *list, struct span name);
bool config_list_has_address(const struct list *list, struct span local_part, struct span domain);
bool config_list_has_item(const struct list *list, struct span item);

/* This function is for lists of domains, macros, DMARC policies and name servers. */
bool config_list_has_word(const struct list *list, struct span word);

/* Returns true only if `list` matches everything that `part` matches. Both lists are of `kind`. */
bool config_list_covers(const struct list *list, const struct list *part, enum list_kind kind);
/* Prepares a list for lookups. Call it after the last entry is added. */
void config_list_seal(struct list *list, enum list_kind kind);

#endif
