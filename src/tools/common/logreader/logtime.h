/*
 * Converts between seconds since 1970 and times as logs and people write them. A time without a
 * zone is local time. Text that cannot be read gives 0. Nothing here allocates memory. Only one
 * thread at a time may use a struct logtime.
 */
#ifndef SPFGATE_TOOLS_COMMON_LOGREADER_LOGTIME_H
#define SPFGATE_TOOLS_COMMON_LOGREADER_LOGTIME_H

#include "lib/util/span.h"

/* Start with a zeroed struct, and set `now`. */
struct logtime {
    /*
     * The current time. Syslog's timestamps have no year, so they are placed in the current year,
     * or in the year before if they would lie over two days ahead.
     */
    int64_t now;

    /* The rest is private. */
    int year;
    int64_t hour;   /* The local hour that was converted last, counted as if it were UTC. */
    int64_t offset; /* The offset of local time from UTC in that hour. */
};

/*
 * Parses the timestamp that starts `text`: ISO 8601, "Dec 20 05:00:00", or seconds since 1970.
 * Returns 0 if there is no timestamp.
 */
int64_t logtime_parse(struct logtime *clock, struct span text);
/*
 * Parses the value of --since: an ISO 8601 date with or without a time, "today", "yesterday", or an
 * age such as "7d" or "2 weeks ago". Returns 0 for any other text.
 */
int64_t logtime_parse_since(struct logtime *clock, struct span text);

enum logtime_precision { TO_THE_DAY, TO_THE_HOUR, TO_THE_MINUTE };

/* Writes the time into `storage` as local time, and returns `storage`. */
const char *logtime_format(char storage[32], enum logtime_precision precision, int64_t time);

#endif
