/*
 * Private to config/: what the parts of the reader share. A function that reads a value reports
 * any mistake itself, and then leaves its output alone and returns false.
 */
#ifndef SPFGATE_CONFIG_READER_H
#define SPFGATE_CONFIG_READER_H

#include "lib/config/config.h"

#include <libconfig.h>

enum { MAX_SETTINGS = 96 };

struct reader {
    struct config *config;
    struct config_report *report;
    struct shared_file *shared_files; /* the list files read so far; see listread.c */
    /* For each row of the settings table: where it was given, or 0, and whether with an error. */
    unsigned lines[MAX_SETTINGS];
    bool wrong[MAX_SETTINGS];
};

/* node.c: libconfig's tree, as syntax.h gives it. */

struct span config_node_name(const config_setting_t *node);
unsigned config_node_line(const config_setting_t *node);
/* Reports "PATH: message" at the node's line. */
void config_node_error(struct reader *reader, const config_setting_t *node, const char *format, ...)
    PRINTF_LIKE(3, 4);
void config_node_wrong_type(struct reader *reader, const config_setting_t *node,
                            const char *wanted);
void config_node_unknown(struct reader *reader, const config_setting_t *node, const char *what,
                         const char *const *known, size_t count);
/* Adds "did you mean X?", or else "use A, B or C". */
void config_add_choices(struct strbuf *out, struct span typed, const char *const *known,
                        size_t count);
/* Start with `index` 0. Reports and passes over a name that is repeated. */
const config_setting_t *config_node_next_member(struct reader *reader,
                                                const config_setting_t *group, unsigned *index);
bool config_node_expect_group(struct reader *reader, const config_setting_t *node);
bool config_node_is_string(const config_setting_t *node);

bool config_node_read_flag(struct reader *reader, const config_setting_t *node, bool *flag);
/* The text is libconfig's; copy what is to be kept. */
bool config_node_read_string(struct reader *reader, const config_setting_t *node,
                             const char **text);
bool config_node_read_word(struct reader *reader, const config_setting_t *node,
                           const char *const *words, size_t count, unsigned *index);

/* policyread.c, listread.c and ruleread.c. `indent` is that of the line on which the value starts.
 */

void config_policy_read(struct reader *reader, const config_setting_t *node, struct policy *policy);
void config_policy_show(struct strbuf *out, const struct policy *policy, int indent);
void config_list_read(struct reader *reader, const config_setting_t *node, enum list_kind kind,
                      struct list *list);
void config_list_show(struct strbuf *out, const struct list *list);
void config_rules_read(struct reader *reader, const config_setting_t *node, struct rules *rules);
void config_rules_show(struct strbuf *out, const struct rules *rules);

/* macros.c: the value of needs.macros. It warns of those that it leaves out. */
const char *config_macros_needed(struct reader *reader);

/* validate.c: the checks that span several settings. It runs once all are read. */
void config_validate(struct reader *reader);

#endif
