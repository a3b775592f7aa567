/*
 * Answers questions from a zone file, as a resolver would if that file were all of DNS. CNAME
 * chains, DNAME, wildcards (RFC 4592) and empty non-terminals all work. The file needs no SOA and
 * may hold any names.
 *
 * A zone owns copies of its records, until dns_zone_free(). A file with a mistake is not loaded at
 * all. A loaded zone is read-only and may be shared between threads.
 */
#ifndef SPFGATE_DNS_ZONE_ZONE_H
#define SPFGATE_DNS_ZONE_ZONE_H

#include "lib/dns/answer.h"

struct dns_zone;

/*
 * Without $ORIGIN, the names in the file are taken as fully qualified. But if the file has @ or
 * names of one label, and `domain` is not empty, the names are relative to `domain`. On failure,
 * both functions return NULL and add "NAME:LINE: cause" to `error`.
 */
struct dns_zone *dns_zone_load(const char *path, struct span domain, struct strbuf *error);
struct dns_zone *dns_zone_parse(const char *name, struct span text, struct span domain,
                                struct strbuf *error);
void dns_zone_free(struct dns_zone *zone);

/* Returns one reference to a new answer. */
struct dns_answer *dns_zone_answer(const struct dns_zone *zone,
                                   const struct dns_question *question);

#endif
