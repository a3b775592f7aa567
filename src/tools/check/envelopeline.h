/*
 * Reads an envelope from one line. The line may be a line of our log, labelled fields in any order,
 * or IP SENDER [HELO]. It may also be a row of a CSV table.
 *
 * Results point into the caller's line or arena. Errors are returned, not printed. Nothing here
 * keeps state, so any thread may call it.
 */
#ifndef SPFGATE_TOOLS_CHECK_ENVELOPELINE_H
#define SPFGATE_TOOLS_CHECK_ENVELOPELINE_H

#include "tools/check/simulation.h"
#include "tools/common/logreader/logline.h"

enum { ENVELOPELINE_MAX_FIELDS = 64 };

/* The role of each column of a table, as its header row names them. Start with a zeroed struct. */
struct envelope_columns {
    size_t count;
    uint8_t roles[ENVELOPELINE_MAX_FIELDS];
};

/* Returns whether the line is a header row. If it is, `columns` is set. */
bool envelopeline_read_header(struct span line, struct envelope_columns *columns);
/*
 * Sets the fields of `input` that the line gives. Their text is in `line` or in `arena`. Returns an
 * error message, or NULL on success.
 */
const char *envelopeline_read(struct span line, const struct envelope_columns *columns,
                              struct arena *arena, struct simulation_input *input);
/* Sets the fields of `input` that a parsed log line gives. All their text is copied to `arena`. */
void envelopeline_from_log(const struct log_entry *entry, struct arena *arena,
                           struct simulation_input *input);
/* Returns whether the word starts with a label such as "helo=". */
bool envelopeline_is_labelled(struct span word);

#endif
