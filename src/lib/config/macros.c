/*
 * Chooses the macros to ask the MTA for. Sendmail refuses all mail if it is asked for a macro that
 * it cannot handle.
 */
#include "lib/config/reader.h"

#include "lib/util/escape.h"

enum { MAX_NAME = 25, MAX_UNUSUAL_NAMES = 20, MAX_LIST = 2048 };

/*
 * These are all the macros that Postfix has. Sendmail has room for these names and for
 * MAX_UNUSUAL_NAMES more.
 */
#define USUAL_NAMES \
    "_ i j v {auth_authen} {auth_author} {auth_type} {cert_issuer} {cert_subject} {cipher} " \
    "{cipher_bits} {client_addr} {client_connections} {client_name} {client_port} {client_ptr} " \
    "{client_resolve} {daemon_addr} {daemon_name} {daemon_port} {mail_addr} {mail_host} " \
    "{mail_mailer} {tls_version}"

struct macro_request {
    struct reader *reader;
    struct strbuf names;
    unsigned unusual_count;
};

static bool has_word(struct span words, struct span word)
{
    while (words.len > 0)
        if (span_equal(span_word(&words), word))
            return true;
    return false;
}

static bool is_name_character(char c)
{
    return is_alnum(c) || c == '_';
}

/* `name` is in braces. */
static void request_macro(struct macro_request *request, const struct rule *rule, struct span name)
{
    struct span bare = name;
    span_unwrap(&bare, '{', '}');
    /* MTAs recognize a one-letter name only without its braces. */
    if (bare.len == 1)
        name = bare;
    if (has_word(strbuf_span(&request->names), name))
        return;
    if (bare.len > MAX_NAME || !span_all(bare, is_name_character))
        config_report_warning(
            request->reader->report, rule->line,
            "rule \"%s\": the macro %s is not asked of the MTA, since Sendmail "
            "would then refuse all mail; a name has up to %d letters, digits and _",
            rule->name, SHOWN(name), MAX_NAME);
    else if (!has_word(SPAN(USUAL_NAMES), name) && request->unusual_count++ >= MAX_UNUSUAL_NAMES)
        config_report_warning(
            request->reader->report, rule->line,
            "rule \"%s\": the macro %s is not asked of the MTA, since Sendmail has "
            "room for only %d names besides the usual ones; use fewer",
            rule->name, SHOWN(name), MAX_UNUSUAL_NAMES);
    else
        strbuf_addf(&request->names, " %.*s", SPAN_ARG(name));
}

const char *config_macros_needed(struct reader *reader)
{
    char storage[MAX_LIST];
    struct macro_request request = {.reader = reader, .names = STRBUF_ON(storage)};
    const struct rules *rules = &reader->config->rules;
    for (size_t i = 0; i < rules->count; i++) {
        const struct rule *rule = &rules->items[i];
        const struct rule_condition *macro = rule->conditions[CONDITION_MACRO];
        if (rule->conditions[CONDITION_CLIENT_NAME] != NULL)
            request_macro(&request, rule, SPAN("{client_resolve}"));
        for (size_t j = 0; macro != NULL && j < macro->list.count; j++) {
            struct span test = macro->list.items[j];
            request_macro(&request, rule, span_cut(&test, '='));
        }
    }
    return arena_copy(&reader->config->arena, strbuf_span(&request.names)).ptr;
}
