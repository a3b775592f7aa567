/*
 * Reads the members of a one-line JSON object without building the object in memory. Jansson would
 * take several times as long over a log of a million lines.
 *
 * Keys and values point into the caller's text. Text that cannot be read gives FLATJSON_DAMAGED.
 * Nothing here keeps state, so any thread may call it.
 */
#ifndef SPFGATE_TOOLS_COMMON_LOGREADER_FLATJSON_H
#define SPFGATE_TOOLS_COMMON_LOGREADER_FLATJSON_H

#include "lib/util/strbuf.h"

enum flatjson_step { FLATJSON_MEMBER, FLATJSON_END, FLATJSON_DAMAGED };

/*
 * Takes the next member off `rest`, which at first holds the whole object. `key` is given without
 * its quotes, and `value` is given as written. A value cannot be an object, and an array cannot
 * hold another array.
 */
enum flatjson_step flatjson_next(struct span *rest, struct span *key, struct span *value);
/* Adds a string with its escapes decoded. Adds nothing for null, and any other value as written. */
void flatjson_add_value(struct strbuf *out, struct span value);

#endif
