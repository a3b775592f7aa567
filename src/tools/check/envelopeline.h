/*
 * An envelope on one line, as people have it: a line of our log, labelled fields in any order, or
 * IP SENDER [HELO], also as CSV. Nothing here keeps state.
 */
#ifndef SPFGATE_TOOLS_CHECK_ENVELOPELINE_H
#define SPFGATE_TOOLS_CHECK_ENVELOPELINE_H

#include "tools/check/simulation.h"
#include "tools/common/logreader/logline.h"

enum { ENVELOPELINE_MAX_FIELDS = 64 };

/* What the header row of a table says that its columns hold. Start zeroed. */
struct envelope_columns {
    size_t count;
    uint8_t roles[ENVELOPELINE_MAX_FIELDS];
};

/* Sets `columns` if the line is a header row. */
bool envelopeline_read_header(struct span line, struct envelope_columns *columns);
/* Sets what the line gives of `input`, with text in `line` or `arena`. Returns what is wrong, or
 * NULL. */
const char *envelopeline_read(struct span line, const struct envelope_columns *columns,
                              struct arena *arena, struct simulation_input *input);
/* Likewise for a line that has been parsed; all text is in `arena`. */
void envelopeline_from_log(const struct log_entry *entry, struct arena *arena,
                           struct simulation_input *input);
/* Whether the word starts with a label such as "helo=". */
bool envelopeline_is_labelled(struct span word);

#endif
