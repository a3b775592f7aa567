/*
 * A list from the configuration, its files read in. Read-only once loaded; the configuration owns
 * it.
 *
 * Names are kept in lower case with A-labels, in the forms "example.org", ".example.org",
 * "user@", "user@example.org" and "<>".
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
    LIST_MACROS, /* "{name}" or "{name}=value" */
    LIST_DMARC,
    LIST_SERVERS,
};

enum { LIST_MAX_DOMAINS = 100 };

enum dmarc_policy { DMARC_NONE, DMARC_QUARANTINE, DMARC_REJECT, DMARC_ABSENT, DMARC_COUNT };

extern const char *const config_dmarc_names[DMARC_COUNT];

struct list {
    struct span *written; /* as in the file, "file:" entries unread */
    size_t written_count;
    struct ipset networks;
    struct span *items; /* of the other kinds; sorted for hosts, senders and recipients */
    size_t count;
    /* For the kinds that may be long, a file's entries are kept apart, and shared by the lists that
     * name it. So look entries up with the functions below. */
    const struct list **files;
    size_t file_count;
};

bool config_list_may_be_long(enum list_kind kind);
bool config_list_is_empty(const struct list *list);

/* For networks. */
bool config_list_has_ip(const struct list *list, const struct ip *ip);
/* Whether the list itself or one of its files has all of IPv4, or all of IPv6. */
bool config_list_has_whole_family(const struct list *list);

/* For hosts, senders and recipients. Lookups take logarithmic time. */
bool config_list_has_host(const struct list *list, struct span name);
bool config_list_has_address(const struct list *list, struct span local_part, struct span domain);
bool config_list_has_item(const struct list *list, struct span item);

/* For the other kinds but networks. */
bool config_list_has_word(const struct list *list, struct span word);

/* True only if `list` matches whatever `part` does. Both are of `kind`. */
bool config_list_covers(const struct list *list, const struct list *part, enum list_kind kind);
/* Readies a list for lookups once all is in it. */
void config_list_seal(struct list *list, enum list_kind kind);

#endif
