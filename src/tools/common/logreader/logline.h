/*
 * Parses one line of the daemon's log. The line may be text or JSON, and may be bare or wrapped by
 * syslog or the journal.
 *
 * A line counts as ours only if its first program tag is ours. Text inside another program's line
 * therefore cannot pass for a line of ours. Values are the bytes that were logged, so treat them as
 * hostile.
 *
 * An entry holds its own copy of the values. A message line that cannot be read gives
 * LOGLINE_DAMAGED. Any thread may parse, if it has its own entry and its own struct logtime.
 */
#ifndef SPFGATE_TOOLS_COMMON_LOGREADER_LOGLINE_H
#define SPFGATE_TOOLS_COMMON_LOGREADER_LOGLINE_H

#include "lib/config/action.h"
#include "lib/maillog/keys.h"
#include "lib/maillog/reason.h"
#include "lib/util/ip.h"
#include "tools/common/logreader/logtime.h"

enum { RESULT_SKIPPED = SPF_RESULT_COUNT, LOGLINE_STORAGE = 8192 };

/* The spans of an entry point into its own storage, so an entry must not be copied. */
struct log_entry {
    struct span values[KEY_COUNT]; /* A value's `ptr` is NULL if the line lacks that key. */
    bool envelope_is_cut; /* The sender, HELO name or recipient was too long for the log. */
    int64_t time;         /* The time, or 0 if the line has none. */
    struct ip client;     /* The client, or IP_NONE if the MTA gave no address. */
    unsigned result;      /* An enum spf_result, or RESULT_SKIPPED. */
    enum action action;
    enum reason reason;
    uint64_t suppressed; /* For LOGLINE_SUPPRESSED, how many lines the journal has dropped. */
    char storage[LOGLINE_STORAGE];
};

enum logline_kind {
    LOGLINE_OTHER, /* Another program's line, or a line of ours that is not about a message. */
    LOGLINE_MESSAGE,
    LOGLINE_DAMAGED,
    LOGLINE_SUPPRESSED, /* The journal's note that its rate limit has dropped lines of ours. */
};

/*
 * For LOGLINE_MESSAGE, all of `entry` is valid. For LOGLINE_SUPPRESSED, only `time` and
 * `suppressed` are valid.
 */
enum logline_kind logline_parse(struct span line, struct logtime *clock, struct log_entry *entry);

static inline bool log_entry_has(const struct log_entry *entry, enum log_key key)
{
    return entry->values[key].len > 0 && !span_is(entry->values[key], "false");
}

/* Returns the recipient whose action the line gives. It is empty if the line has no recipient. */
struct span log_entry_recipient(const struct log_entry *entry);
/* Returns the domain that was checked for MAIL FROM, as the client wrote it. */
struct span log_entry_domain(const struct log_entry *entry);

#endif
