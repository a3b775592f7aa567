/*
 * Private to config/: the state and the functions that the parts of the reader share. A reader
 * lasts for one load, and belongs to one thread. The values that it keeps belong to the
 * configuration's arena.
 *
 * A function that reads a value reports any mistake itself. After a mistake, a config_node_read
 * function leaves its output unchanged and returns false.
 */
#ifndef SPFGATE_CONFIG_READER_H
#define SPFGATE_CONFIG_READER_H

#include "lib/config/config.h"

#include <libconfig.h>

enum { MAX_SETTINGS = 96 };

struct reader {
    struct config *config;
    struct config_report *report;
    struct shared_file *shared_files; /* The list files read so far; see list/listread.c. */
    /*
     * Both arrays have an element for each row of the settings table. `lines` has the line on which
     * the setting was given, or 0. `has_error` tells whether its value had an error.
     */
    unsigned lines[MAX_SETTINGS];
    bool has_error[MAX_SETTINGS];
};

/* node.c reads the libconfig tree that syntax/syntax.h produces. */

struct span config_node_name(const config_setting_t *node);
unsigned config_node_line(const config_setting_t *node);
/* Reports "PATH: message" at the node's line. */
void config_node_error(struct reader *reader, const config_setting_t *node, const char *format, ...)
    PRINTF_LIKE(3, 4);
void config_node_wrong_type(struct reader *reader, const config_setting_t *node,
                            const char *wanted);
void config_node_unknown(struct reader *reader, const config_setting_t *node, const char *what,
                         const char *const *known, size_t count);
/* Adds "did you mean X?" if a known word is close to `typed`. Otherwise adds "use A, B or C". */
void config_add_choices(struct strbuf *out, struct span typed, const char *const *known,
                        size_t count);
/*
 * Returns the group's next member, or NULL after the last. Start with `index` at 0. A member that
 * repeats an earlier name is reported and skipped.
 */
const config_setting_t *config_node_next_member(struct reader *reader,
                                                const config_setting_t *group, unsigned *index);
bool config_node_expect_group(struct reader *reader, const config_setting_t *node);
bool config_node_is_string(const config_setting_t *node);

bool config_node_read_flag(struct reader *reader, const config_setting_t *node, bool *flag);
/* The text belongs to libconfig's tree, so the caller must copy it to keep it. */
bool config_node_read_string(struct reader *reader, const config_setting_t *node,
                             const char **text);
bool config_node_read_word(struct reader *reader, const config_setting_t *node,
                           const char *const *words, size_t count, unsigned *index);

/*
 * policyread.c, list/listread.c and ruleread.c read and print the compound values. `indent` is the
 * indentation of the line on which the value starts.
 */

void config_policy_read(struct reader *reader, const config_setting_t *node, struct policy *policy);
void config_policy_show(struct strbuf *out, const struct policy *policy, int indent);
void config_list_read(struct reader *reader, const config_setting_t *node, enum list_kind kind,
                      struct list *list);
void config_list_show(struct strbuf *out, const struct list *list);
void config_rules_read(struct reader *reader, const config_setting_t *node, struct rules *rules);
void config_rules_show(struct strbuf *out, const struct rules *rules);

/* macros.c: returns the value for needs.macros, and warns of each macro that it leaves out. */
const char *config_macros_needed(struct reader *reader);

/* validate.c: makes the checks that span several settings. Call it after all settings are read. */
void config_validate(struct reader *reader);

#endif
