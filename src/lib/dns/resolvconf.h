/*
 * /etc/resolv.conf, read as glibc reads it, so that we ask the servers that the MTA asks. ldns's
 * reader is not used: it takes some comments for settings, and fails on one bad line.
 * Nothing here keeps state.
 */
#ifndef SPFGATE_DNS_RESOLVCONF_H
#define SPFGATE_DNS_RESOLVCONF_H

#include "lib/dns/server.h"

struct dns_resolv_conf {
    struct dns_addresses servers; /* the first three; 127.0.0.1 if there are none */
    bool use_vc;                  /* TCP only */
};

/* `more_options` is the value of RES_OPTIONS. */
struct dns_resolv_conf dns_resolv_conf_parse(struct span text, struct span more_options);

#endif
