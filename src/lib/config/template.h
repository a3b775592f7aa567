/*
 * Checks and expands text with {placeholders}, for replies and tags. The functions borrow the text
 * and keep no state, so any thread may call them. An unknown placeholder expands to nothing.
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

/*
 * Returns whether an opening brace starts no known placeholder. If so, `mistake` is the first such
 * brace, with the text up to and including its closing brace.
 */
bool config_template_find_mistake(struct span text, struct span *mistake);
bool config_template_uses(struct span text, enum placeholder wanted);
/* Bytes of a value that are not printable ASCII become question marks. */
void config_template_expand(struct strbuf *out, struct span text,
                            const struct span values[PLACEHOLDER_COUNT]);

#endif
