/*
 * Reads the members of a one-line JSON object without building it: Jansson takes several times as
 * long over a log of a million lines. Nothing here keeps state.
 */
#ifndef SPFGATE_TOOLS_COMMON_LOGREADER_FLATJSON_H
#define SPFGATE_TOOLS_COMMON_LOGREADER_FLATJSON_H

#include "lib/util/strbuf.h"

enum flatjson_step { FLATJSON_MEMBER, FLATJSON_END, FLATJSON_DAMAGED };

/*
 * Start with `rest` as the whole object. `key` is without its quotes, and `value` is as written. An
 * array may not hold another, and an object is no value.
 */
enum flatjson_step flatjson_next(struct span *rest, struct span *key, struct span *value);
/* Adds what a string stands for, or else the value as it is written; null adds nothing. */
void flatjson_add_value(struct strbuf *out, struct span value);

#endif
