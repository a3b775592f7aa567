/*
 * Private to tools/doctor: turns new values of Postfix's parameters into postconf commands. Text is
 * in the doctor's arena, which records a lack of memory. For the main thread only.
 */
#ifndef SPFGATE_TOOLS_DOCTOR_POSTFIX_COMMANDS_H
#define SPFGATE_TOOLS_DOCTOR_POSTFIX_COMMANDS_H

#include "tools/doctor/postfix/smtpd.h"

/* The value that one service is to see. An empty service stands for local mail. */
struct change {
    struct span service;
    const char *parameter;
    const char *value;
    bool is_for_everyone; /* Other users of main.cf's value may see the change too. */
};

/* Start zeroed. */
struct changes {
    struct change *items;
    size_t count;
};

struct commands {
    const char *lines;    /* Each line begins with a line feed. */
    bool copies_setting;  /* A service gets its own copy of a setting in main.cf. */
    const char *variable; /* A parameter that the commands add to main.cf, or NULL. */
};

/* A second change for the same service and parameter is ignored. */
void commands_add_change(const struct postfix *postfix, struct changes *changes,
                         struct change change);
struct commands commands_for(const struct postfix *postfix, const struct changes *changes);
/* Returns " -c DIRECTORY", or empty text for Postfix's default directory. */
const char *commands_directory_option(const struct postfix *postfix);

#endif
