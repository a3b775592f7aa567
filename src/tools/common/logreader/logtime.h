/*
 * Times as logs and people write them, in seconds since 1970. Without a zone they are local.
 * One thread at a time for each struct.
 */
#ifndef SPFGATE_TOOLS_COMMON_LOGREADER_LOGTIME_H
#define SPFGATE_TOOLS_COMMON_LOGREADER_LOGTIME_H

#include "lib/util/span.h"

/* Start zeroed, and set `now`. */
struct logtime {
    int64_t now; /* syslog's stamps have no year, and are taken to lie before this */

    /* The rest is private. */
    int year;
    int64_t hour;   /* the last one converted, as if it were UTC */
    int64_t offset; /* of local time then */
};

/* The stamp that starts `text`: ISO 8601, "Dec 20 05:00:00", or seconds. 0 if there is none. */
int64_t logtime_parse(struct logtime *clock, struct span text);
/* Also a date alone, today, yesterday, and ages such as "7d" or "2 weeks ago". 0 for all else. */
int64_t logtime_parse_since(struct logtime *clock, struct span text);

enum logtime_precision { TO_THE_DAY, TO_THE_HOUR, TO_THE_MINUTE };

/* In local time. */
const char *logtime_format(char storage[32], enum logtime_precision precision, int64_t time);

#endif
