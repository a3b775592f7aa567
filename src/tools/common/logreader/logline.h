/*
 * One line of the daemon's log, in text or JSON, bare or as syslog and the journal give it.
 *
 * A line is ours only if the first tag in it is, so no text inside another program's line can pass
 * for one. Values are the bytes that were logged, and are hostile. Nothing here keeps state.
 */
#ifndef SPFGATE_TOOLS_COMMON_LOGREADER_LOGLINE_H
#define SPFGATE_TOOLS_COMMON_LOGREADER_LOGLINE_H

#include "lib/config/action.h"
#include "lib/maillog/keys.h"
#include "lib/maillog/reason.h"
#include "lib/util/ip.h"
#include "tools/common/logreader/logtime.h"

enum { RESULT_SKIPPED = SPF_RESULT_COUNT, LOGLINE_STORAGE = 8192 };

/* Its spans point into it, so it must not be copied. */
struct log_entry {
    struct span values[KEY_COUNT]; /* ptr is NULL where the key is absent */
    bool envelope_is_cut; /* the sender, HELO name or a recipient was too long for the log */
    int64_t time;         /* 0 if the line has none */
    struct ip client;     /* IP_NONE if the MTA gave no address */
    unsigned result;      /* enum spf_result, or RESULT_SKIPPED */
    enum action action;
    enum reason reason;
    char storage[LOGLINE_STORAGE];
};

enum logline_kind {
    LOGLINE_OTHER, /* another program's, or ours but not about a message */
    LOGLINE_MESSAGE,
    LOGLINE_DAMAGED,
};

/* `entry` means something only for LOGLINE_MESSAGE. */
enum logline_kind logline_parse(struct span line, struct logtime *clock, struct log_entry *entry);

static inline bool log_entry_has(const struct log_entry *entry, enum log_key key)
{
    return entry->values[key].len > 0 && !span_is(entry->values[key], "false");
}

/* The domain that was checked for MAIL FROM, as it was written. */
struct span log_entry_domain(const struct log_entry *entry);

#endif
