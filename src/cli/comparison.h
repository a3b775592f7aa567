/*
 * What the log says of a message, against what a configuration makes of it now. Nothing here keeps
 * state.
 */
#ifndef SPFGATE_CLI_COMPARISON_H
#define SPFGATE_CLI_COMPARISON_H

#include "cli/simulation.h"
#include "report/logline.h"

/* What the log may lack. */
enum lack {
    LACK_NOTHING,
    LACK_MACRO,
    LACK_RECIPIENT,
    LACK_CLIENT_NAME,
    LACK_LOGIN,
    LACK_RECEIVED,
    LACK_ENVELOPE,
    LACK_VERDICT,
    LACK_COUNT,
};

extern const char *const lack_names[LACK_COUNT];

/* Why no comparison can be trusted, since the verdict then rested on what the log lacks. */
enum lack comparison_obstacle(const struct log_entry *entry, const struct simulation *now);
/* Whether the different action comes of DNS, then or now, rather than of the configuration. */
bool comparison_blames_dns(const struct log_entry *entry, const struct simulation *now);

#endif
