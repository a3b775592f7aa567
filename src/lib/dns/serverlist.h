/*
 * The name servers in use. They are the configured servers, or else the servers in resolv.conf,
 * which is watched for changes.
 *
 * The list holds a reference to each server. A server that stays on the list keeps its health and
 * its counters. If an update fails, the old servers stay.
 *
 * Only the I/O thread may call dns_serverlist_update() and read `servers`. The other functions are
 * safe from any thread.
 */
#ifndef SPFGATE_DNS_SERVERLIST_H
#define SPFGATE_DNS_SERVERLIST_H

#include "lib/dns/server.h"

#include <sys/stat.h>

#define DNS_RESOLV_CONF "/etc/resolv.conf"

enum dns_transport_setting { DNS_USE_ANY, DNS_USE_TCP, DNS_USE_COUNT };

extern const char *const dns_transport_setting_names[DNS_USE_COUNT];

struct dns_options {
    struct dns_addresses servers; /* If the list is empty, the servers in resolv.conf are used. */
    usec_t timeout;               /* The time limit for one question, including retries. */
    unsigned transport;           /* An enum dns_transport_setting. */
};

struct dns_server_stats {
    struct endpoint address;
    bool up;
    uint64_t queries;
    uint64_t failures;
    uint64_t replies;
    usec_t reply_time;
};

struct dns_serverlist {
    struct dns_server *servers[DNS_MAX_SERVERS];
    size_t count;
    usec_t timeout;
    bool tcp_only;

    /* The rest is private. */
    const char *resolv_conf;
    struct stat file_seen;
    /* The use-vc option of resolv.conf. It applies while that file's servers are used. */
    bool use_vc;
    usec_t next_check;
    pthread_mutex_t lock; /* Guards the fields that follow, and changes to `servers`. */
    struct dns_options options;
    bool options_changed;
};

/* The path is borrowed. */
void dns_serverlist_init(struct dns_serverlist *serverlist, const char *resolv_conf);
void dns_serverlist_free(struct dns_serverlist *serverlist);
void dns_serverlist_configure(struct dns_serverlist *serverlist, const struct dns_options *options);
/* Applies new options or a changed resolv.conf. After a failure, a later call tries again. */
void dns_serverlist_update(struct dns_serverlist *serverlist, usec_t now);
size_t dns_serverlist_stats(struct dns_serverlist *serverlist,
                            struct dns_server_stats stats[DNS_MAX_SERVERS]);

#endif
