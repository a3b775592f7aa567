/*
 * DNS for unit tests: a zone in which every answer is at hand. Names that start with "timeout."
 * time out, and those that start with "late." are never at hand. `troubles` does the like to any
 * name. Expired answers are "stale:" if DNS has failed, "renewing:" while the fresh one is late,
 * and "renewed:" if it comes to whoever waits for it.
 */
#ifndef SPFGATE_TESTS_UNIT_WORLD_H
#define SPFGATE_TESTS_UNIT_WORLD_H

#include "lib/config/config.h"
#include "lib/dns/zone/zone.h"
#include "lib/spf/check.h"

enum { WORLD_MAX_ANSWERS = 4096 };

struct world {
    struct dns_zone *zone;
    struct dns_source source;
    struct dns_basis basis;
    const char *troubles; /* words such as "timeout:NAME", "late:NAME" and "overload:NAME" */
    struct strbuf asked;  /* "TYPE name;" for each lookup, with a "?" in front if it was ahead */
    struct dns_answer *answers[WORLD_MAX_ANSWERS];
    size_t answer_count;
};

/* Names in the zone are absolute, with or without a final dot. */
void world_open(struct world *world, const char *zone);
void world_close(struct world *world);

struct dns_zone *zone_of(const char *text);
/* Single quotes stand for double ones. Returns one reference. */
const struct config *config_of(const char *text);
struct ip ip_of(const char *text);
/* For user@example.com, from a client that says it is helo.example.net. */
struct spf_request request_from(const char *client);

#endif
