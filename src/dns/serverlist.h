/*
 * The name servers in use: those configured, or else those of resolv.conf, which is watched for
 * changes. A server that stays on the roster keeps its health and counters.
 *
 * dns_roster_update() and the `servers` that it leaves are for the I/O thread. The other
 * functions are safe from any thread.
 */
#ifndef SPFGATE_DNS_SERVERLIST_H
#define SPFGATE_DNS_SERVERLIST_H

#include "dns/server.h"

#include <sys/stat.h>

struct dns_options {
    struct dns_addresses servers; /* none: those of resolv.conf */
    usec_t timeout;               /* for one question, retries included */
};

struct dns_server_stats {
    struct endpoint address;
    bool up;
    uint64_t queries;
    uint64_t failures;
    uint64_t replies;
    usec_t reply_time;
};

struct dns_roster {
    struct dns_server *servers[DNS_MAX_SERVERS];
    size_t count;
    usec_t timeout;

    /* The rest is private. */
    const char *resolv_conf;
    struct stat file_seen;
    usec_t next_look;
    pthread_mutex_t lock; /* guards what follows, and changes to `servers` */
    struct dns_options options;
    bool options_changed;
};

/* The path is borrowed. */
void dns_roster_init(struct dns_roster *roster, const char *resolv_conf);
void dns_roster_free(struct dns_roster *roster);
void dns_roster_configure(struct dns_roster *roster, const struct dns_options *options);
/* Applies new options or a changed file. If that fails for now, the old servers stay. */
void dns_roster_update(struct dns_roster *roster, usec_t now);
size_t dns_roster_stats(struct dns_roster *roster, struct dns_server_stats stats[DNS_MAX_SERVERS]);

#endif
