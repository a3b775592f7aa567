#include "lib/config/load.h"

#include "lib/config/settings.h"
#include "lib/config/syntax/syntax.h"
#include "lib/util/textfile.h"

#include <errno.h>
#include <stdlib.h>
#include <sys/stat.h>

enum { MAX_FILE_SIZE = 16 << 20 };

const char config_default_path[] = SPFGATE_CONFIG_FILE;

static void merge_rule_policy(struct rule *rule, const struct policy *top_level)
{
    for (size_t identity = 0; identity < IDENTITY_COUNT; identity++) {
        uint8_t *overlay = rule->overlay.actions[identity];
        /*
         * Unless the top level sets wide_pass, a wide_pass action that equals the pass action
         * changes nothing. Unset it, so that `config show` does not print it.
         */
        if (overlay[POLICY_WIDE_PASS] == overlay[SPF_PASS] &&
            top_level->actions[identity][POLICY_WIDE_PASS] == ACTION_UNSET)
            overlay[POLICY_WIDE_PASS] = ACTION_UNSET;
        for (size_t result = 0; result < POLICY_CASES; result++) {
            const uint8_t action = rule->overlay.actions[identity][result];
            rule->policy.actions[identity][result] =
                action != ACTION_UNSET ? action : top_level->actions[identity][result];
        }
    }
}

static void derive_needs(struct reader *reader)
{
    struct config *config = reader->config;
    struct config_needs *needs = &config->needs;
    for (size_t i = 0; i < config->rules.count; i++)
        needs->recipient_rules |= config->rules.items[i].conditions[CONDITION_RECIPIENT] != NULL;
    needs->macros = config_macros_needed(reader);
    const bool redirects = !config->dry_run && config->quarantine.mailbox[0] != '\0' &&
                           config_uses_action(config, ACTION_QUARANTINE);
    needs->subjects = !config->dry_run && config->tag.subject[0] != '\0' &&
                      config_uses_action(config, ACTION_TAG);
    needs->headers =
        config->headers.remove_forged || needs->subjects || redirects || config_has_relays(config);
}

static void to_a_labels(struct config *config, const char **host)
{
    struct dns_name name;
    if (span_all(span_of(*host), is_ascii))
        return;
    if (dns_name_set_idn(&name, span_of(*host)))
        *host = arena_copy(&config->arena, dns_name_span(&name)).ptr;
    config->arena.failed |= name.out_of_memory;
}

static void derive(struct reader *reader)
{
    struct config *config = reader->config;
    struct span control_path = span_of(config->control_socket);
    span_take_nocase(&control_path, "unix:");
    config->control_socket = control_path.ptr;
    to_a_labels(config, &config->hostname);
    to_a_labels(config, &config->headers.authserv_id);
    for (size_t i = 0; i < config->dns_servers.count; i++)
        endpoint_parse(&config->dns.servers.items[config->dns.servers.count++],
                       config->dns_servers.items[i], DNS_PORT);
    for (size_t i = 0; i < config->rules.count; i++)
        merge_rule_policy(&config->rules.items[i], &config->policy);
    if (config->best_guess[0] != '\0') {
        config->best_guess_record = spf_record_parse(span_of(config->best_guess));
        config->arena.failed |= config->best_guess_record == NULL;
    }
    derive_needs(reader);
}

/*
 * Returns the configuration even if the text has errors. Returns NULL only if there is no memory
 * for the defaults.
 */
static struct config *build(const struct config_source *source, struct span text,
                            struct config_report *report)
{
    struct config *config = calloc(1, sizeof *config);
    struct reader reader = {.config = config, .report = report};
    if (config != NULL) {
        config->references = 1;
        config_table_read_defaults(&reader);
    }
    if (config == NULL || report->errors > 0 || config->arena.failed) {
        config_report_error(report, 0, "out of memory");
        config_release(config);
        return NULL;
    }
    config_table_read(&reader, text);
    config->dry_run |= source->dry_run;
    if (source->socket != NULL)
        config->socket = *source->socket;
    derive(&reader);
    if (source->nameserver != NULL)
        config->dns.servers = (struct dns_addresses){.items = {*source->nameserver}, .count = 1};
    config_validate(&reader);
    if (config->arena.failed)
        config_report_error(report, 0, "out of memory");
    return config;
}

static bool default_is_absent(const struct config_source *source)
{
    struct stat status;
    return source->path == NULL && lstat(config_default_path, &status) != 0 && errno == ENOENT;
}

static const char *path_of(const struct config_source *source)
{
    return source->path != NULL ? source->path : config_default_path;
}

/* If `raw` is NULL, the text comes from the file. An absent default file gives empty text. */
static bool read_text(const struct config_source *source, const struct span *raw,
                      struct strbuf *text, struct textfile_error *error)
{
    if (raw != NULL)
        return textfile_decode(*raw, text, error);
    return default_is_absent(source) || textfile_read(path_of(source), text, error);
}

static struct config *load(const struct config_source *source, const struct span *raw,
                           struct config_report *report)
{
    struct textfile_error error;
    struct strbuf text = strbuf_growing(MAX_FILE_SIZE);
    struct config *config = NULL;
    *report = (struct config_report){.file = path_of(source)};
    if (read_text(source, raw, &text, &error))
        config = build(source, strbuf_span(&text), report);
    else
        config_report_error(report, error.line, "%s", error.cause);
    strbuf_free(&text);
    return config;
}

static const struct config *discard_if_errors(const struct config *config,
                                              const struct config_report *report)
{
    if (report->errors == 0)
        return config;
    config_release(config);
    return NULL;
}

const struct config *config_parse(const struct config_source *source, struct span text,
                                  struct config_report *report)
{
    return discard_if_errors(load(source, &text, report), report);
}

const struct config *config_load(const struct config_source *source, struct config_report *report)
{
    return discard_if_errors(load(source, NULL, report), report);
}

void config_find_control_socket(const struct config_source *source, struct strbuf *path)
{
    struct textfile_error error;
    struct strbuf text = strbuf_growing(MAX_FILE_SIZE);
    struct strbuf setting = strbuf_growing(MAX_FILE_SIZE);
    struct config_report report;
    if (textfile_read(path_of(source), &text, &error)) {
        strbuf_adds(&setting, "control_socket = ");
        strbuf_add(&setting, config_syntax_find_string(strbuf_span(&text), "control_socket"));
    }
    const struct config *config = config_parse(source, strbuf_span(&setting), &report);
    if (config != NULL)
        strbuf_adds(path, config->control_socket);
    strbuf_free(&text);
    strbuf_free(&setting);
    config_release(config);
    config_report_free(&report);
}
