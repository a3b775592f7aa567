#include "tools/doctor/mynetworks.h"

#include "tools/doctor/smtpd.h"

#include "lib/util/textfile.h"

enum { MAX_FILE = 16 << 20, MAX_LISTED = 4096, MAX_DEPTH = 4 };

/*
 * Returns whether the rule exempts its clients. It must apply to all their unauthenticated mail. It
 * must also skip the check, evaluate another address, or neither reject nor quarantine.
 */
static bool exempts_its_clients(const struct rule *rule)
{
    if (rule->conditions[CONDITION_CLIENT] == NULL)
        return false;
    for (size_t i = 0; i < CONDITION_COUNT; i++)
        if (rule->conditions[i] != NULL && i != CONDITION_CLIENT && i != CONDITION_AUTHENTICATED)
            return false;
    const struct rule_condition *login = rule->conditions[CONDITION_AUTHENTICATED];
    return (login == NULL || !login->flag) &&
           (rule->skip || rule_has_evaluate_as(rule) ||
            !(config_policy_uses(&rule->policy, ACTION_REJECT) ||
              config_policy_uses(&rule->policy, ACTION_QUARANTINE)));
}

static bool is_exempt(const struct config *config, const struct ip_network *network)
{
    struct ip_range range = {ip_network_first(network), ip_network_last(network)};
    const struct list one = {.networks = {&range, 1}};
    bool exempt = config_list_covers(&config->trusted_networks, &one, LIST_NETWORKS) ||
                  config_list_covers(&config->relay.networks, &one, LIST_NETWORKS);
    for (size_t i = 0; !exempt && i < config->rules.count; i++) {
        const struct rule *rule = &config->rules.items[i];
        exempt = exempts_its_clients(rule) &&
                 config_list_covers(&rule->conditions[CONDITION_CLIENT]->list, &one, LIST_NETWORKS);
    }
    return exempt;
}

static void add_checked_networks(const struct config *config, struct span items, unsigned depth,
                                 struct strbuf *out);

/* The file is a plain list, or the source of a table whose lines start with a network. */
static void add_from_file(const struct config *config, struct span path, unsigned depth,
                          struct strbuf *out)
{
    char storage[1024];
    struct strbuf name = STRBUF_ON(storage);
    struct strbuf text = strbuf_growing(MAX_FILE);
    struct textfile_error error;
    strbuf_add(&name, path);
    if (depth < MAX_DEPTH && textfile_read(storage, &text, &error)) {
        for (struct span rest = strbuf_span(&text); rest.len > 0;) {
            struct span line = span_cut(&rest, '\n');
            add_checked_networks(config, span_cut(&line, '#'), depth + 1, out);
        }
    }
    strbuf_free(&text);
}

static void add_checked_networks(const struct config *config, struct span items, unsigned depth,
                                 struct strbuf *out)
{
    struct ip_network network;
    for (struct span item; (item = postconf_next_item(&items)).len > 0;) {
        if (ip_parse_network(item, &network)) {
            const struct ip first = ip_network_first(&network);
            if (!is_exempt(config, &network))
                strbuf_addf(out, "%s\"%s/%u\"", out->len > 0 ? ", " : "", IP_TEXT(&first),
                            network.prefix);
        } else if (span_starts(item, "/") || span_take(&item, "cidr:") ||
                   span_take(&item, "hash:") || span_take(&item, "lmdb:") ||
                   span_take(&item, "texthash:")) {
            add_from_file(config, item, depth, out);
        }
    }
}

void smtpd_examine_mynetworks(const struct smtpd *smtpd)
{
    struct doctor *doctor = smtpd->doctor;
    struct strbuf listed = strbuf_growing(MAX_LISTED);
    if (config_uses_action(doctor->config, ACTION_REJECT))
        add_checked_networks(doctor->config, smtpd_value(smtpd, "mynetworks"), 0, &listed);
    strbuf_mark_cut(&listed);
    if (listed.len > 0)
        doctor_report(
            doctor, SEVERITY_WARNING, "mynetworks",
            DOCTOR_TEXT(doctor,
                        "Mail from %s in mynetworks is checked like any other, and refused "
                        "unless the sender's record lists it.",
                        listed.data),
            DOCTOR_TEXT(doctor,
                        "Unless a NAT gateway or a relay for others' mail is among them, "
                        "add to the rules in spfgate.conf:\n"
                        "{ name = \"mynetworks\"; client = [%s]; skip = true; }",
                        listed.data));
    strbuf_free(&listed);
}
