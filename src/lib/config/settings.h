/*
 * Private to config/: the one table of settings, which drives reading, defaults and printing. The
 * table is constant, so any thread may read it. The functions that take a reader follow the
 * contract in reader.h.
 */
#ifndef SPFGATE_CONFIG_SETTINGS_H
#define SPFGATE_CONFIG_SETTINGS_H

#include "lib/config/reader.h"

struct setting;

/* How one kind of value is read into its field of struct config, and written out again. */
struct value_type {
    void (*read)(struct reader *reader, const config_setting_t *node, const struct setting *setting,
                 void *field);
    void (*show)(struct strbuf *out, const struct setting *setting, const void *field);
};

/*
 * Checks a string that is not empty. If the string is wrong, the function adds the cause and the
 * cure to `mistake`. Otherwise it adds nothing.
 */
typedef void text_check(struct span text, struct strbuf *mistake);

struct setting {
    const char *path; /* The dotted name. The rows of one group must be adjacent. */
    const struct value_type *type;
    size_t offset;
    const char *default_text; /* The default, as a file would give it. */
    int64_t min;              /* The range of a number, a duration or a size. */
    int64_t max;
    const char *const *words; /* The choices for a setting that is a word. */
    size_t word_count;
    text_check *check;        /* The check for a text setting, or NULL. */
    enum list_kind list_kind; /* The kind of entries in a list setting. */
    bool required;            /* Whether a text setting may not be empty. */
    bool needs_restart;
};

extern const struct setting config_table[];
extern const size_t config_table_rows;

/* value.c defines the value types. The comment beside each gives the C type of its field. */
extern const struct value_type config_flag_type;     /* bool */
extern const struct value_type config_number_type;   /* unsigned */
extern const struct value_type config_duration_type; /* usec_t */
extern const struct value_type config_size_type;     /* size_t */
extern const struct value_type config_mode_type;     /* unsigned */
extern const struct value_type config_text_type;     /* const char * */
extern const struct value_type config_word_type;     /* unsigned */
extern const struct value_type config_socket_type;   /* struct endpoint */
extern const struct value_type config_list_type;     /* struct list */
extern const struct value_type config_policy_type;   /* struct policy */
extern const struct value_type config_rules_type;    /* struct rules */

/* textcheck.c defines the checks for text settings. */
text_check config_check_user, config_check_group, config_check_socket_path, config_check_host_name,
    config_check_record, config_check_template, config_check_tag_header, config_check_mailbox,
    config_check_restriction_class, config_check_status, config_check_log_destination;

/* The line on which a field of reader->config was set, or 0 if it has its default. */
unsigned config_field_line(const struct reader *reader, const void *field);
bool config_field_has_error(const struct reader *reader, const void *field);
/* Sets every field to its default. */
void config_table_read_defaults(struct reader *reader);
/* Reads the settings in `text`, which must have been decoded by lib/util/textfile.h. */
void config_table_read(struct reader *reader, struct span text);

#endif
