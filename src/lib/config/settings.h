/*
 * Private to config/: the one table of settings, which drives reading, defaults and printing.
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

/* Adds what is wrong with a string that is not empty, and the cure; or nothing. */
typedef void text_check(struct span text, struct strbuf *mistake);

struct setting {
    const char *path; /* the rows of one group stand together */
    const struct value_type *type;
    size_t offset;
    const char *fallback; /* the default, as it would be written */
    int64_t min;          /* for numbers, durations and sizes */
    int64_t max;
    const char *const *words; /* for words */
    size_t word_count;
    text_check *check;        /* for text; may be NULL */
    enum list_kind list_kind; /* for lists */
    bool required;            /* text that may not be empty */
    bool needs_restart;
};

extern const struct setting config_table[];
extern const size_t config_table_rows;

/* value.c, with the C type of the field. */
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

/* textcheck.c */
text_check config_check_user, config_check_group, config_check_socket_path, config_check_host_name,
    config_check_record, config_check_template, config_check_tag_header, config_check_mailbox,
    config_check_restriction_class, config_check_status, config_check_log_destination;

/* The line on which a field of reader->config was set, or 0 if it has its default. */
unsigned config_field_line(const struct reader *reader, const void *field);
bool config_field_is_wrong(const struct reader *reader, const void *field);
/* Sets every field to its default. */
void config_table_read_defaults(struct reader *reader);
/* `text` is as textfile.h gives it. */
void config_table_read(struct reader *reader, struct span text);

#endif
