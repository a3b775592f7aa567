/*
 * Text with {placeholders}, for replies and tags. All functions are pure.
 */
#ifndef SPFGATE_CONFIG_TEMPLATE_H
#define SPFGATE_CONFIG_TEMPLATE_H

#include "lib/util/strbuf.h"

enum placeholder {
    PLACEHOLDER_RESULT,
    PLACEHOLDER_IDENTITY,
    PLACEHOLDER_DOMAIN,
    PLACEHOLDER_SENDER,
    PLACEHOLDER_IP,
    PLACEHOLDER_HELO,
    PLACEHOLDER_RECEIVER,
    PLACEHOLDER_EXPLANATION,
    PLACEHOLDER_PROBLEM,
    PLACEHOLDER_COUNT,
};

extern const char *const config_placeholder_names[PLACEHOLDER_COUNT];

/* Finds the first brace that starts no known placeholder, and gives it with what it encloses. */
bool config_template_find_mistake(struct span text, struct span *mistake);
bool config_template_uses(struct span text, enum placeholder wanted);
/* Bytes of a value that are not printable ASCII become question marks. */
void config_template_expand(struct strbuf *out, struct span text,
                            const struct span values[PLACEHOLDER_COUNT]);

#endif
