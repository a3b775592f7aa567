/*
 * Answers from a zone file, as a resolver would if that file were all of DNS: with CNAME chains,
 * DNAME, wildcards (RFC 4592) and empty non-terminals. The file needs no SOA and may hold any
 * names. A loaded zone is read-only and may be shared between threads.
 */
#ifndef SPFGATE_DNS_ZONE_ZONE_H
#define SPFGATE_DNS_ZONE_ZONE_H

#include "lib/dns/answer.h"

struct dns_zone;

/*
 * Without $ORIGIN, names are taken as whole, unless the file has @ or names of one label: then they
 * are relative to `domain`, if that is not empty. On failure these return NULL and add
 * "NAME:LINE: cause" to `error`.
 */
struct dns_zone *dns_zone_load(const char *path, struct span domain, struct strbuf *error);
struct dns_zone *dns_zone_parse(const char *name, struct span text, struct span domain,
                                struct strbuf *error);
void dns_zone_free(struct dns_zone *zone);

/* Returns one reference to a new answer. */
struct dns_answer *dns_zone_answer(const struct dns_zone *zone,
                                   const struct dns_question *question);

#endif
