/*
 * Private to tools/doctor: finds the public names to which /etc/hosts gives a loopback or private
 * address. An unreadable file has none. Nothing here keeps state.
 */
#ifndef SPFGATE_TOOLS_DOCTOR_HOSTS_H
#define SPFGATE_TOOLS_DOCTOR_HOSTS_H

#include "lib/dns/name.h"
#include "lib/util/ip.h"

/* A resolver that reads the file shows it with the first names, so the rest are left out. */
enum { HOSTS_MAX_ENTRIES = 3 };

struct hosts_entry {
    struct ip address;
    struct dns_name name;
};

/* Returns the number of entries. */
size_t hosts_read(struct hosts_entry entries[HOSTS_MAX_ENTRIES]);

#endif
