/*
 * Makes hostile bytes safe to show. Nothing here keeps state.
 */
#ifndef SPFGATE_UTIL_ESCAPE_H
#define SPFGATE_UTIL_ESCAPE_H

#include "lib/util/strbuf.h"

#include <jansson.h>

/* A short escaped copy for a message, valid to the end of the enclosing block. */
#define SHOWN(text) escape_into((char[SHOWN_SIZE]){0}, SHOWN_SIZE, (text))
enum { SHOWN_SIZE = 272 };

/* Adds printable ASCII as it is, and every other byte and those in `also` as \xHH. */
void escape_add(struct strbuf *out, struct span text, const char *also);
/* Likewise, but adds at most `max` bytes, the last three being dots if text was left out. */
void escape_add_cut(struct strbuf *out, struct span text, const char *also, size_t max);
const char *escape_into(char *storage, size_t size, struct span text);

/* Keeps well-formed UTF-8 that is no control character; other bytes become \xHH. */
void escape_add_utf8(struct strbuf *out, struct span text);
/* A new JSON string of that form; NULL without memory. */
json_t *escape_json(struct span text);

/* Adds `value` as JSON in ASCII. `flags` are Jansson's. */
bool escape_add_json(struct strbuf *out, const json_t *value, size_t flags);

/* The length of the well-formed UTF-8 character that starts `text`, or 0. */
size_t utf8_decode(struct span text, uint32_t *code_point);
void utf8_encode(struct strbuf *out, uint32_t code_point);
bool utf8_valid(struct span text);

#endif
