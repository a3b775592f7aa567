/*
 * Private to tools/doctor: one of Postfix's lists, as the entries that a service finds in it. Each
 * entry knows where it is written, so that a cure can change it and keep the rest of the site's
 * text.
 *
 * The memory is in postconf's arena. For the main thread only.
 */
#ifndef SPFGATE_TOOLS_DOCTOR_POSTFIX_ENTRIES_H
#define SPFGATE_TOOLS_DOCTOR_POSTFIX_ENTRIES_H

#include "tools/doctor/postfix/postconf.h"

/* A stretch of a parameter's written value. */
struct location {
    const char *parameter;
    size_t start;
    size_t end;
};

struct entry {
    struct span text;    /* As Postfix reads it. */
    struct span written; /* The item that it comes from, which may hold variables. */
    /* Where that item is: in the list itself, in a variable, or in a class of restrictions. */
    struct location location;
    /* The item of the list itself that leads to the entry. It may be the same place. */
    struct location in_list;
    unsigned depth; /* How many variables and classes lie between the two. */
    /* The item stands for this entry alone, and under no condition, so a cure may change it. */
    bool is_editable;
};

struct entries {
    const char *parameter;
    size_t written_length;
    struct entry *items; /* The name of a class is followed by the class's own entries. */
    size_t count;
};

#define RESTRICTION_CLASSES "smtpd_restriction_classes"

struct entries entries_read(const struct postconf *postconf, struct span service,
                            const char *parameter);
/* Whether `parameter` is `wanted`, or leads to it by variables or classes. */
bool entries_depend_on(const struct postconf *postconf, struct span service, const char *parameter,
                       const char *wanted);

#endif
