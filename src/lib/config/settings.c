#include "lib/config/settings.h"

#define MINUTE (60 * SECOND)
#define WEEK (MINUTE * 60 * 24 * 7)

#define NAMED(name, field, kind, value) \
    .path = (name), .type = &config_##kind##_type, .offset = offsetof(struct config, field), \
    .default_text = (value)
#define ROW(field, kind, value) NAMED(#field, field, kind, value)
#define WORDS(names) .words = (names), .word_count = COUNT_OF(names)
#define EMPTY "\"\""

/* clang-format off */
#define REPLY(name, result, basic, enhanced) \
    {NAMED("replies." name ".code", replies[result].code, number, basic), .min = 400, .max = 559}, \
    {NAMED("replies." name ".status", replies[result].status, text, "\"" enhanced "\""), \
     .check = config_check_status, .required = true}, \
    {NAMED("replies." name ".text", replies[result].text, text, EMPTY), .check = config_check_template}
/* clang-format on */

static const char *const private_clients_names[] = {"check", "defer"};

static const char *const prepended_header_names[] = {"received_spf", "authentication_results",
                                                     "none"};

const struct setting config_table[] = {
    {ROW(socket, socket, "\"inet:8893@127.0.0.1\""), .needs_restart = true},
    {ROW(socket_mode, mode, "\"0660\""), .needs_restart = true},
    {ROW(socket_group, text, EMPTY), .check = config_check_group, .needs_restart = true},
    {ROW(user, text, EMPTY), .check = config_check_user, .needs_restart = true},
    {ROW(pid_file, text, EMPTY), .needs_restart = true},
    {ROW(control_socket, text, EMPTY), .check = config_check_socket_path, .needs_restart = true},
    {ROW(metrics_file, text, EMPTY)},
    {ROW(hostname, text, EMPTY), .check = config_check_host_name},
    {ROW(dry_run, flag, "false")},

    {ROW(check_helo, flag, "true")},
    {ROW(trusted_networks, list, "[\"127.0.0.0/8\", \"::1\"]"), .list_kind = LIST_NETWORKS},
    {ROW(trust_authenticated, flag, "true")},
    {ROW(private_clients, word, "\"check\""), WORDS(private_clients_names)},
    {ROW(recover_permerror, flag, "false")},
    {ROW(best_guess, text, EMPTY), .check = config_check_record},
    {ROW(policy, policy,
         "{ helo = { fail = \"reject\"; };"
         "  mail_from = { fail = \"reject\"; temperror = \"defer\"; }; }")},
    {ROW(rules, rules, "()")},

    {ROW(relay.networks, list, "[]"), .list_kind = LIST_NETWORKS},
    {ROW(relay.instead_of_reject, word, "\"tag\""), WORDS(config_action_names)},

    {ROW(tag.subject, text, "\"[SPF:{result}]\""), .check = config_check_template},
    {ROW(tag.header, text, EMPTY), .check = config_check_tag_header},
    {ROW(tag.spare_signed, flag, "false")},
    {ROW(quarantine.mailbox, text, EMPTY), .check = config_check_mailbox},

    {ROW(postfix_policy.socket, socket, EMPTY), .needs_restart = true},
    {ROW(postfix_policy.header, word, "\"received_spf\""), WORDS(prepended_header_names)},
    {ROW(postfix_policy.on_pass, text, EMPTY), .check = config_check_restriction_class},

    REPLY("pass", SPF_PASS, "550", "5.7.23"),
    REPLY("fail", SPF_FAIL, "550", "5.7.23"),
    REPLY("softfail", SPF_SOFTFAIL, "550", "5.7.23"),
    REPLY("neutral", SPF_NEUTRAL, "550", "5.7.23"),
    REPLY("none", SPF_NONE, "550", "5.7.23"),
    REPLY("temperror", SPF_TEMPERROR, "451", "4.7.24"),
    REPLY("permerror", SPF_PERMERROR, "550", "5.7.24"),

    {ROW(headers.received_spf, flag, "true")},
    {ROW(headers.authentication_results, flag, "true")},
    {ROW(headers.authserv_id, text, EMPTY), .check = config_check_host_name},
    {ROW(headers.remove_forged, flag, "true")},
    {ROW(headers.include_helo, flag, "false")},
    {ROW(headers.include_local_part, flag, "false")},

    {ROW(limits.time, duration, "20"), .min = MILLISECOND, .max = 60 * MINUTE},
    {ROW(limits.lookups, number, "10"), .min = 1, .max = SPF_LOOKUPS_CEILING},
    {ROW(limits.void_lookups, number, "2"), .max = 100},
    {ROW(limits.waiting, number, "2000"), .min = 1, .max = 100000},
    {ROW(limits.questions, number, "5000"), .min = 1, .max = 100000},
    {ROW(limits.header_edits, number, "10000"), .min = 1, .max = 1000000},
    {ROW(limits.drain, duration, "10"), .max = 60 * MINUTE},

    {NAMED("dns.servers", dns_servers, list, "[]"), .list_kind = LIST_SERVERS},
    {ROW(dns.timeout, duration, "5"), .min = 10 * MILLISECOND, .max = 60 * MINUTE},
    {ROW(dns.transport, word, "\"auto\""), WORDS(dns_transport_setting_names)},

    {ROW(cache.size, size, "\"64M\""),
     .max = SIZE_MAX > UINT32_MAX ? INT64_C(64) << 30 : INT32_MAX},
    {ROW(cache.min_ttl, duration, "0"), .max = WEEK},
    {ROW(cache.max_ttl, duration, "\"1d\""), .max = 5 * WEEK},
    {ROW(cache.max_negative_ttl, duration, "\"1h\""), .max = WEEK},
    {ROW(cache.serve_stale, duration, "\"1h\""), .max = WEEK},

    {ROW(log.to, text, "\"stderr\""), .check = config_check_log_destination, .required = true},
    {ROW(log.facility, word, "\"mail\""), WORDS(log_facility_names)},
    {ROW(log.level, word, "\"info\""), WORDS(log_level_names)},
    {ROW(log.format, word, "\"text\""), WORDS(log_format_names)},
};

const size_t config_table_rows = COUNT_OF(config_table);

_Static_assert(COUNT_OF(config_table) <= MAX_SETTINGS, "struct reader has a line for each setting");
