/*
 * Parses /etc/resolv.conf as glibc does, so that we ask the same servers as the MTA. ldns's reader
 * is not used, because it takes some comments for settings and fails on one bad line.
 *
 * This parser skips bad lines and never fails. Its result is a plain value. It keeps no state, so
 * it is safe from any thread.
 */
#ifndef SPFGATE_DNS_RESOLVCONF_H
#define SPFGATE_DNS_RESOLVCONF_H

#include "lib/dns/server.h"

struct dns_resolv_conf {
    struct dns_addresses servers; /* The first three servers, or 127.0.0.1 if there are none. */
    bool use_vc;                  /* The option use-vc, which means TCP only. */
};

/* `more_options` is the value of RES_OPTIONS. */
struct dns_resolv_conf dns_resolv_conf_parse(struct span text, struct span more_options);

#endif
