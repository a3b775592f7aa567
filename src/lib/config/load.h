/*
 * Reads a configuration from its file, and prints a configuration. Mistakes in the file go into a
 * report, and are not printed or logged. The caller owns each configuration and report that it
 * gets. Any thread may call these functions.
 */
#ifndef SPFGATE_CONFIG_LOAD_H
#define SPFGATE_CONFIG_LOAD_H

#include "lib/config/config.h"
#include "lib/config/report.h"

/* Where a configuration comes from, and what the command line changes in it. */
struct config_source {
    /* If `path` is NULL, the default file is read. If that file is absent, the defaults apply. */
    const char *path;
    const struct endpoint *socket;
    const struct endpoint *nameserver; /* If not NULL, it takes the place of dns.servers. */
    bool dry_run;
};

extern const char config_default_path[];

/*
 * Both functions return one reference to the configuration, or NULL if there were errors. They
 * initialize `report`, and the caller frees it. config_parse() takes the file's raw bytes as
 * `text`. It uses source->path only in messages, and to find list files that have a relative path.
 */
const struct config *config_load(const struct config_source *source, struct config_report *report);
const struct config *config_parse(const struct config_source *source, struct span text,
                                  struct config_report *report);

/*
 * Adds the value of control_socket to `path`, even if the file has mistakes elsewhere. Adds nothing
 * if the file gives no valid value.
 */
void config_find_control_socket(const struct config_source *source, struct strbuf *path);

/* Adds every setting to `out`, as a file that loads back to the same configuration. */
void config_show(struct strbuf *out, const struct config *config);
/* Adds the settings that only a restart can change, one "name = value" to a line. */
void config_show_restart_settings(struct strbuf *out, const struct config *config);

#endif
