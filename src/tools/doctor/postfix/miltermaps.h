/*
 * Private to tools/doctor: which public clients get our milter, given that smtpd_milter_maps can
 * take the place of smtpd_milters. The tables are read as text, and no server is asked. Text is in
 * the doctor's arena. For the main thread only.
 */
#ifndef SPFGATE_TOOLS_DOCTOR_POSTFIX_MILTERMAPS_H
#define SPFGATE_TOOLS_DOCTOR_POSTFIX_MILTERMAPS_H

#include "tools/doctor/postfix/smtpd.h"

#define MILTER_MAPS "smtpd_milter_maps"

struct miltermaps {
    /* The table that keeps our milter from all of IPv4 or all of IPv6, or NULL. */
    const struct entry *bypass;
    bool gives_us_ipv4; /* The tables name our milter for IPv4 as a whole. */
    bool gives_us_ipv6;
    /* A clause that says why some public clients may not get our milter, or NULL. */
    const char *gap;
};

/* Clients in trusted_networks are no gap, since spfgate would not check them. */
struct miltermaps miltermaps_read(const struct smtpd *smtpd);

#endif
