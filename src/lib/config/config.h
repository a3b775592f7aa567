/*
 * The configuration: spfgate.conf(5) as a struct. load.h creates one; nothing here can fail.
 *
 * A loaded configuration is immutable and owns all that it points to. It counts its references, so
 * any thread may hold one. Its strings are never NULL.
 */
#ifndef SPFGATE_CONFIG_CONFIG_H
#define SPFGATE_CONFIG_CONFIG_H

#include "lib/config/report.h"
#include "lib/config/rule.h"
#include "lib/dns/resolver.h"
#include "lib/dns/serverlist.h"
#include "lib/spf/record.h"
#include "lib/util/log.h"

struct reply_setting {
    unsigned code;
    const char *status;
    const char *text; /* Empty if the built-in sentence is to be sent. */
};

/* The parts of a message that spfgate must see in order to apply the settings. */
struct config_needs {
    bool recipient_rules;
    bool subjects;
    bool headers;
    const char *macros; /* The MTA macros that rules test, each after a space. */
};

enum private_clients { PRIVATE_CHECK, PRIVATE_DEFER };

enum prepended_header { HEADER_RECEIVED_SPF, HEADER_AUTHENTICATION_RESULTS, HEADER_NONE };

struct config {
    /* If socket or postfix_policy.socket is not set, the size of its endpoint is 0. */
    struct endpoint socket;
    unsigned socket_mode;
    const char *socket_group;
    const char *user;
    const char *pid_file;
    const char *control_socket;
    const char *metrics_file;
    const char *hostname;
    bool dry_run;

    bool check_helo;
    struct list trusted_networks;
    bool trust_authenticated;
    struct {
        struct list networks;
        unsigned instead_of_reject; /* An enum action. */
    } relay;
    unsigned private_clients; /* An enum private_clients. */
    const char *best_guess;
    bool recover_permerror;
    struct policy policy;
    struct rules rules;

    struct {
        const char *subject;
        const char *header;
        bool spare_signed;
    } tag;
    struct {
        const char *mailbox;
    } quarantine;
    struct {
        struct endpoint socket;
        unsigned header; /* An enum prepended_header. */
        const char *on_pass;
    } postfix_policy;
    struct reply_setting replies[SPF_RESULT_COUNT];
    struct {
        bool received_spf;
        bool authentication_results;
        const char *authserv_id;
        bool remove_forged;
        bool include_helo;
        bool include_local_part;
    } headers;
    struct {
        usec_t time;
        unsigned lookups;
        unsigned void_lookups;
        unsigned waiting;
        unsigned questions;
        unsigned header_edits;
        usec_t drain;
    } limits;
    struct list dns_servers;
    struct dns_options dns;
    struct dns_cache_options cache;
    struct log_options log;

    /* The next two fields are derived from the settings. */
    struct spf_record *best_guess_record; /* NULL if best_guess is not set. */
    struct config_needs needs;

    atomic_uint references;
    struct arena arena;
};

const struct config *config_hold(const struct config *config);
/*
 * Drops one reference, and frees the configuration with the last reference. `config` may be NULL.
 */
void config_release(const struct config *config);

/* Whether any message can get `action`. The answer does not depend on dry_run. */
bool config_uses_action(const struct config *config, enum action action);

static inline bool config_has_relays(const struct config *config)
{
    return !config_list_is_empty(&config->relay.networks);
}

#endif
