/*
 * Makes hostile bytes safe to show, and reads and writes UTF-8.
 *
 * Output goes into the caller's strbuf, whose `overflow` flag tells when the text did not fit. The
 * functions keep no state, so they are safe from any thread.
 */
#ifndef SPFGATE_UTIL_ESCAPE_H
#define SPFGATE_UTIL_ESCAPE_H

#include "lib/util/strbuf.h"

#include <jansson.h>

/* A short escaped copy for a message. The copy is valid to the end of the enclosing block. */
#define SHOWN(text) escape_into((char[SHOWN_SIZE]){0}, SHOWN_SIZE, (text))
enum { SHOWN_SIZE = 272 };

/* Adds printable ASCII as it is. Every other byte, and every byte in `also`, becomes \xHH. */
void escape_add(struct strbuf *out, struct span text, const char *also);
/*
 * Escapes as escape_add() does, but adds at most `max` bytes. If text was left out, the last three
 * bytes are dots.
 */
void escape_add_cut(struct strbuf *out, struct span text, const char *also, size_t max);
const char *escape_into(char *storage, size_t size, struct span text);

/* Adds well-formed UTF-8 as it is, except for control characters. Other bytes become \xHH. */
void escape_add_utf8(struct strbuf *out, struct span text);
/*
 * Returns a new JSON string, escaped as by escape_add_utf8(). The caller owns the reference.
 * Returns NULL if memory runs out.
 */
json_t *escape_json(struct span text);

/* Adds `value` as JSON in ASCII. `flags` are Jansson's. */
bool escape_add_json(struct strbuf *out, const json_t *value, size_t flags);

/* The length of the well-formed UTF-8 character that starts `text`, or 0. */
size_t utf8_decode(struct span text, uint32_t *code_point);
void utf8_encode(struct strbuf *out, uint32_t code_point);
bool utf8_valid(struct span text);

#endif
