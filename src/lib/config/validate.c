/*
 * Makes the checks that span several settings, and warns of settings that are legal but surely not
 * intended.
 */
#include "lib/config/settings.h"

#include "lib/config/template.h"
#include "lib/util/system.h"

#include <sys/stat.h>

#define MTA_TIMEOUT (30 * SECOND) /* Postfix's default milter_command_timeout. */
enum { SMALL_CACHE = 64 << 10 };

static void validate_replies(struct reader *reader)
{
    struct config *config = reader->config;
    for (size_t result = 0; result < SPF_RESULT_COUNT; result++) {
        struct reply_setting *reply = &config->replies[result];
        const unsigned code_line = config_field_line(reader, &reply->code);
        const unsigned status_line = config_field_line(reader, &reply->status);
        const char class = (char)('0' + reply->code / 100);
        if (reply->status[0] == class || config_field_has_error(reader, &reply->code) ||
            config_field_has_error(reader, &reply->status))
            continue;
        /*
         * If the file gives only the code or only the status, the other value takes the same class.
         */
        if (status_line == 0)
            reply->status = arena_printf(&config->arena, "%c%s", class, reply->status + 1);
        else if (code_line == 0)
            reply->code = reply->status[0] == '4' ? 451 : 550;
        else
            config_report_error(
                reader->report, status_line,
                "replies.%s: code %u and status %s are of mixed class; start both with 4 or "
                "both with 5",
                spf_result_names[result], reply->code, reply->status);
    }
}

static void validate_reply_classes(struct reader *reader)
{
    const struct config *config = reader->config;
    for (size_t result = 0; result < SPF_RESULT_COUNT; result++) {
        const struct reply_setting *reply = &config->replies[result];
        const enum action implied = reply->code < 500 ? ACTION_DEFER : ACTION_REJECT;
        const enum action usual = result == SPF_TEMPERROR ? ACTION_DEFER : ACTION_REJECT;
        const unsigned line = config_field_line(reader, &reply->code);
        if (implied != usual && config->policy.actions[IDENTITY_MAIL_FROM][result] == usual)
            config_report_warning(
                reader->report, line > 0 ? line : config_field_line(reader, &reply->status),
                "the class of a reply follows the action, so %u is not sent for %s; set "
                "the action to %s",
                reply->code, spf_result_names[result], config_action_names[implied]);
    }
}

static void validate_policy(struct reader *reader, const struct policy *policy, unsigned line)
{
    const struct config *config = reader->config;
    for (size_t identity = 0; identity < IDENTITY_COUNT; identity++) {
        const uint8_t *actions = policy->actions[identity];
        if (actions[SPF_NEUTRAL] > actions[SPF_NONE])
            config_report_warning(
                reader->report, line,
                "policy.%s treats neutral more harshly than none; RFC 7208 section 8.2 "
                "wants the same action for both",
                config_identity_names[identity]);
    }
    if (config_policy_uses(policy, ACTION_TAG) && config->tag.subject[0] == '\0' &&
        config->tag.header[0] == '\0')
        config_report_warning(reader->report, line,
                              "the tag action does nothing; set tag.subject or tag.header");
}

static bool matches_all_mail_of(const struct rule *earlier, const struct rule *later)
{
    for (size_t i = 0; i < CONDITION_COUNT; i++) {
        const struct rule_condition *wide = earlier->conditions[i];
        const struct rule_condition *narrow = later->conditions[i];
        if (wide != NULL &&
            (narrow == NULL || wide->flag != narrow->flag ||
             !config_list_covers(&wide->list, &narrow->list, config_condition_forms[i].kind)))
            return false;
    }
    /*
     * A rule with evaluate_as also applies to trusted clients. An earlier rule without evaluate_as
     * does not apply to them, so it leaves their mail to the later rule.
     */
    return rule_has_evaluate_as(earlier) || !rule_has_evaluate_as(later);
}

/* If the rule can never match, this adds the reason to `why`. */
static void explain_why_unmatchable(const struct config *config, const struct rule *rule,
                                    struct strbuf *why)
{
    const struct rule_condition *client = rule->conditions[CONDITION_CLIENT];
    const struct rule_condition *authenticated = rule->conditions[CONDITION_AUTHENTICATED];
    for (size_t i = 0; i < CONDITION_COUNT && why->len == 0; i++) {
        const struct rule_condition *condition = rule->conditions[i];
        if (condition != NULL && !config_condition_forms[i].is_flag &&
            config_list_is_empty(&condition->list))
            strbuf_addf(why, "its %s list is empty", config_condition_forms[i].name);
    }
    if (why->len == 0 && !rule_has_evaluate_as(rule)) {
        if (client != NULL &&
            config_list_covers(&config->relay.networks, &client->list, LIST_NETWORKS))
            strbuf_adds(
                why,
                "its clients are all in relay.networks, and rules see the client before the relay");
        else if (client != NULL &&
                 config_list_covers(&config->trusted_networks, &client->list, LIST_NETWORKS))
            strbuf_adds(why, "its clients are all in trusted_networks, which comes first");
        else if (authenticated != NULL && authenticated->flag && config->trust_authenticated)
            strbuf_adds(why, "trust_authenticated comes first; set that to false");
    }
    for (const struct rule *earlier = config->rules.items; earlier < rule && why->len == 0;
         earlier++)
        if (matches_all_mail_of(earlier, rule))
            strbuf_addf(why, "rule \"%s\" on line %u takes all its mail; move it above that rule",
                        earlier->name, earlier->line);
}

static bool matches_everyone(const struct rule *rule)
{
    for (size_t i = 0; i < CONDITION_COUNT; i++)
        if (rule->conditions[i] != NULL &&
            (i != CONDITION_CLIENT || !config_list_has_whole_family(&rule->conditions[i]->list)))
            return false;
    return true;
}

static void validate_rule(struct reader *reader, const struct rule *rule)
{
    char storage[256];
    struct strbuf why = STRBUF_ON(storage);
    explain_why_unmatchable(reader->config, rule, &why);
    if (why.len > 0)
        config_report_warning(reader->report, rule->line, "rule \"%s\" can never match: %s",
                              rule->name, storage);
    if (!rule->skip && !rule->has_policy && !rule_has_evaluate_as(rule))
        config_report_warning(
            reader->report, rule->line,
            "rule \"%s\" has no effect but to stop later rules; add skip, policy or evaluate_as",
            rule->name);
    /*
     * Only the first rule gets this warning. A last rule that skips everyone is the way to check
     * only the mail that earlier rules match.
     */
    if (rule->skip && rule == reader->config->rules.items && matches_everyone(rule))
        config_report_warning(
            reader->report, rule->line,
            "rule \"%s\" skips every address, so nothing is checked; narrow its conditions",
            rule->name);
    if (rule->skip && rule->has_policy)
        config_report_warning(
            reader->report, rule->line,
            "rule \"%s\" skips the check, so its policy is never used; remove one", rule->name);
    if (rule->has_policy)
        validate_policy(reader, &rule->policy, rule->line);
}

static bool is_directory(const char *path)
{
    struct stat status;
    return stat(path, &status) == 0 && S_ISDIR(status.st_mode);
}

static const char *parent_of(struct reader *reader, const char *path)
{
    return arena_copy(&reader->report->arena, system_directory_of(span_of(path))).ptr;
}

/* Returns "" for any socket but a unix socket. */
static const char *path_of(const struct endpoint *socket)
{
    return socket->any.sa_family == AF_UNIX ? socket->local.sun_path : "";
}

/* Two spellings may lead to one file, as /run and /var/run do. The file need not exist. */
static bool is_same_place(struct reader *reader, const char *a, const char *b)
{
    struct stat directories[2];
    const struct span paths[] = {span_of(a), span_of(b)};
    if (paths[0].len == 0 ||
        !span_equal(system_file_name_of(paths[0]), system_file_name_of(paths[1])))
        return false;
    return span_equal(paths[0], paths[1]) || (stat(parent_of(reader, a), &directories[0]) == 0 &&
                                              stat(parent_of(reader, b), &directories[1]) == 0 &&
                                              directories[0].st_dev == directories[1].st_dev &&
                                              directories[0].st_ino == directories[1].st_ino);
}

/* A missing directory is only a warning, since a service manager may create it at start-up. */
static void validate_path(struct reader *reader, const void *field, const char *path)
{
    const char *directory = parent_of(reader, path);
    if (field == &reader->config->control_socket)
        /* The daemon itself creates the directory that holds the control socket. */
        directory = parent_of(reader, directory);
    if (is_directory(path))
        config_report_error(reader->report, config_field_line(reader, field),
                            "%s is a directory; name a file in it", path);
    else if (!is_directory(directory))
        config_report_warning(reader->report, config_field_line(reader, field),
                              "there is no directory %s; create it before spfgate starts",
                              directory);
}

static void validate_values(struct reader *reader)
{
    const struct config *config = reader->config;
    if (config->policy.actions[IDENTITY_MAIL_FROM][SPF_PASS] >= ACTION_DEFER ||
        config->policy.actions[IDENTITY_HELO][SPF_PASS] >= ACTION_DEFER)
        config_report_warning(
            reader->report, config_field_line(reader, &config->policy),
            "policy refuses mail that passes; a single action stands for every result, "
            "so name the results, as in { fail = \"reject\"; }");
    if (config_list_has_whole_family(&config->trusted_networks))
        config_report_warning(
            reader->report, config_field_line(reader, &config->trusted_networks),
            "trusted_networks trusts every address, so nothing is checked; list only "
            "your own relays");
    if (config_list_has_whole_family(&config->relay.networks))
        config_report_warning(
            reader->report, config_field_line(reader, &config->relay.networks),
            "relay.networks believes every client's Received lines, so nothing is "
            "checked; list only the hosts that pass mail on to you");
    if (config->limits.time >= MTA_TIMEOUT)
        config_report_warning(
            reader->report, config_field_line(reader, &config->limits.time),
            "limits.time is longer than the MTA waits, 30 seconds in Postfix; lower it, "
            "or raise milter_command_timeout (T=R: in Sendmail)");
    if (config->cache.min_ttl > config->cache.max_ttl)
        config_report_warning(reader->report, config_field_line(reader, &config->cache.min_ttl),
                              "cache.min_ttl is above cache.max_ttl, which wins; lower it");
    if (config->cache.size > 0 && config->cache.size < SMALL_CACHE)
        config_report_warning(
            reader->report, config_field_line(reader, &config->cache.size),
            "cache.size counts bytes, and this holds next to nothing; write, say, \"64M\"");
}

/* Release 1.0 accepted {explanation} in a tag, so this is a warning and not an error. */
static void validate_tag(struct reader *reader, const char *name, const char *const *template)
{
    if (config_template_uses(span_of(*template), PLACEHOLDER_EXPLANATION))
        config_report_warning(reader->report, config_field_line(reader, template),
                              "%s: {explanation} is looked up only for a refusal, so it is empty "
                              "in a tag; remove it",
                              name);
}

static void validate_front_ends(struct reader *reader)
{
    const struct config *config = reader->config;
    const unsigned line = config_field_line(reader, &config->postfix_policy.socket);
    if (config->postfix_policy.socket.size == 0) {
        if (config->socket.size == 0 &&
            !config_field_has_error(reader, &config->postfix_policy.socket))
            config_report_error(
                reader->report, config_field_line(reader, &config->socket),
                "there is nothing to listen on; set socket or postfix_policy.socket");
        return;
    }
    if (endpoint_equal(&config->socket, &config->postfix_policy.socket) ||
        is_same_place(reader, path_of(&config->socket), path_of(&config->postfix_policy.socket)))
        config_report_error(reader->report, line,
                            "postfix_policy.socket is the same as socket; give it one of its own, "
                            "or set socket to \"\"");
    /*
     * remove_forged is on by default. If the milter runs too, the default may be meant for the
     * milter alone. In that case, warn only if the file sets remove_forged.
     */
    if (config->headers.remove_forged &&
        (config->socket.size == 0 || config_field_line(reader, &config->headers.remove_forged) > 0))
        config_report_warning(reader->report, line,
                              "the policy service cannot remove forged headers; use the milter, or "
                              "set headers.remove_forged to false");
    if (config_uses_action(config, ACTION_TAG) && !config_has_relays(config))
        config_report_warning(reader->report, line,
                              "the policy service cannot tag a Subject or add tag.header, and "
                              "accepts such mail; use the milter for that");
    if (config_has_relays(config))
        config_report_warning(reader->report, line,
                              "the policy service cannot look behind a relay, or tag its mail, and "
                              "leaves mail from relay.networks unchecked; use the milter for that");
}

static void validate_socket_path(struct reader *reader, const char *name,
                                 const struct endpoint *socket)
{
    const struct config *config = reader->config;
    validate_path(reader, socket, path_of(socket));
    if (is_same_place(reader, path_of(socket), config->control_socket))
        config_report_error(reader->report, config_field_line(reader, &config->control_socket),
                            "control_socket is the same as %s; give it a path of its own", name);
}

static void validate_paths(struct reader *reader)
{
    const struct config *config = reader->config;
    validate_socket_path(reader, "socket", &config->socket);
    validate_socket_path(reader, "postfix_policy.socket", &config->postfix_policy.socket);
    validate_path(reader, &config->control_socket, config->control_socket);
    validate_path(reader, &config->pid_file, config->pid_file);
    validate_path(reader, &config->metrics_file, config->metrics_file);
    if (span_has_any(span_of(config->log.to), "/."))
        validate_path(reader, &config->log.to, config->log.to);
}

void config_validate(struct reader *reader)
{
    const struct config *config = reader->config;
    /* After an error, a list or a rule may lack what was meant to be in it. */
    const bool rules_are_complete = reader->report->errors == 0;
    validate_replies(reader);
    validate_reply_classes(reader);
    validate_values(reader);
    validate_tag(reader, "tag.subject", &config->tag.subject);
    validate_tag(reader, "tag.header", &config->tag.header);
    validate_front_ends(reader);
    validate_paths(reader);
    validate_policy(reader, &config->policy, config_field_line(reader, &config->policy));
    for (size_t i = 0; rules_are_complete && i < config->rules.count; i++)
        validate_rule(reader, &config->rules.items[i]);
}
