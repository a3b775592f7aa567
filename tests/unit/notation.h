/*
 * Short ways to write envelopes and long texts in the rows of a table.
 */
#ifndef SPFGATE_TESTS_UNIT_NOTATION_H
#define SPFGATE_TESTS_UNIT_NOTATION_H

#include "lib/mail/envelope.h"

/* `text`, in which "x*300" stands for 300 times "x". The result lasts until the test ends. */
const char *expanded(const char *text);

/*
 * An envelope from 192.0.2.1 to mx.test. The first word is the sender. Any of these words may
 * follow: client=IP, helo=NAME, name=NAME, receiver=NAME, auth, relayed, and {MACRO}=VALUE.
 * A client that is no address stands for none. The words are expanded as by expanded().
 */
struct envelope envelope_from(struct arena *arena, const char *words);
/* What follows `label` in the first word that starts with it. Without such a word, it is NULL. */
const char *word_after(const char *words, const char *label);

#endif
