/*
 * Reads a configuration from its file, and prints one. Safe from any thread.
 */
#ifndef SPFGATE_CONFIG_LOAD_H
#define SPFGATE_CONFIG_LOAD_H

#include "lib/config/config.h"
#include "lib/config/report.h"

/* Where a configuration comes from, and what the command line changes in it. */
struct config_source {
    const char *path; /* NULL: the default file, or the defaults if that is absent */
    const struct endpoint *socket;
    bool dry_run;
};

extern const char config_default_path[];

/*
 * These return one reference, or NULL if there were errors. They start `report` afresh; the caller
 * frees it. For config_parse(), `text` is the file's raw bytes and source->path only names it.
 */
const struct config *config_load(const struct config_source *source, struct config_report *report);
const struct config *config_parse(const struct config_source *source, struct span text,
                                  struct config_report *report);

/* Adds control_socket as far as the file tells it, whatever else is wrong with the file. */
void config_find_control_socket(const struct config_source *source, struct strbuf *path);

/* Every setting, as a file that loads back to the same. */
void config_show(struct strbuf *out, const struct config *config);
/* The settings that only a restart can change, one "name = value" to a line. */
void config_show_fixed(struct strbuf *out, const struct config *config);

#endif
