#include "tools/doctor/postfix/mynetworks.h"

#include "lib/util/escape.h"
#include "lib/util/textfile.h"
#include "tools/doctor/postfix/cure.h"

enum { MAX_FILE = 16 << 20, MAX_LISTED = 1 << 18, MAX_DEPTH = 4 };

/* The first entry of mynetworks that matches a client decides. */
struct networks {
    struct doctor *doctor;
    struct ipset excluded; /* The addresses of the "!" entries so far. */
    struct ipset checked;  /* The addresses in mynetworks that spfgate would check. */
    bool has_unknown_exclusion;
};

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

static bool is_exempt(const struct config *config, struct ip_range range)
{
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

static void add_network(struct networks *networks, const struct ip_network *network,
                        bool is_excluded)
{
    struct arena *arena = &networks->doctor->arena;
    struct ip_range range = {ip_network_first(network), ip_network_last(network)};
    struct ipset rest = {0};
    if (is_excluded) {
        ipset_merge(&networks->excluded, arena, &(struct ipset){&range, 1}, NULL);
        return;
    }
    ipset_add_range(&rest, arena, range, &networks->excluded);
    for (size_t i = 0; i < rest.count; i++)
        if (!is_exempt(networks->doctor->config, rest.ranges[i]))
            ipset_add_range(&networks->checked, arena, rest.ranges[i], NULL);
}

static void add_items(struct networks *networks, struct span items, unsigned depth,
                      bool is_excluded);

/* The file is a plain list, or the source of a table whose lines start with a network. */
static void add_file(struct networks *networks, struct span path, bool is_table, unsigned depth,
                     bool is_excluded)
{
    struct strbuf text = strbuf_growing(MAX_FILE);
    struct textfile_error error;
    const bool is_read =
        depth < MAX_DEPTH &&
        textfile_read(arena_copy(&networks->doctor->arena, path).ptr, &text, &error);
    networks->has_unknown_exclusion |= is_excluded && !is_read;
    for (struct span rest = is_read ? strbuf_span(&text) : SPAN(""); rest.len > 0;) {
        struct span line = span_cut(&rest, '\n');
        line = span_cut(&line, '#');
        if (is_table)
            line = span_word(&line);
        /* In a cidr table, these two narrow or invert the lines that they stand for. */
        if (is_table && (span_starts(line, "!") || span_is(line, "if")))
            networks->has_unknown_exclusion = true;
        add_items(networks, line, depth + 1, is_excluded);
    }
    strbuf_free(&text);
}

static void add_items(struct networks *networks, struct span items, unsigned depth,
                      bool is_excluded)
{
    struct ip_network network;
    for (struct span item; (item = postconf_next_item(&items)).len > 0;) {
        const bool excludes = span_take(&item, "!") != is_excluded;
        if (ip_parse_network(item, &network))
            add_network(networks, &network, excludes);
        else if (span_starts(item, "/"))
            add_file(networks, item, false, depth, excludes);
        else if (span_take(&item, "cidr:") || span_take(&item, "hash:") ||
                 span_take(&item, "lmdb:") || span_take(&item, "texthash:"))
            add_file(networks, item, true, depth, excludes);
        else
            networks->has_unknown_exclusion |= excludes;
    }
}

/* Services can differ in mynetworks. Returns how many other rules were proposed before this one. */
static size_t count_earlier_rules(struct postfix *postfix, struct span clients)
{
    struct sentences *proposed = &postfix->proposed_networks;
    for (size_t i = 0; i < proposed->count; i++)
        if (span_equal(proposed->items[i], clients))
            return i;
    const size_t count = proposed->count;
    arena_append_copy(&postfix->doctor->arena, &proposed->items, &proposed->count, clients);
    return count;
}

static bool has_rule(const struct config *config, const char *name)
{
    for (size_t i = 0; i < config->rules.count; i++)
        if (span_is_nocase(rule_name(&config->rules.items[i]), name))
            return true;
    return false;
}

/* Returns a name that neither the configuration nor an earlier proposal has. */
static const char *free_rule_name(struct doctor *doctor, size_t earlier)
{
    const char *name = "mynetworks";
    for (unsigned number = 2;; number++) {
        if (!has_rule(doctor->config, name)) {
            if (earlier == 0)
                return name;
            earlier--;
        }
        name = DOCTOR_TEXT(doctor, "mynetworks-%u", number);
    }
}

static struct cure cure_by_rule(const struct smtpd *smtpd, struct span clients)
{
    struct doctor *doctor = smtpd->doctor;
    const size_t earlier = count_earlier_rules(smtpd->postfix, clients);
    const bool has_list = doctor->config->rules.count + earlier > 0;
    const char *rule = DOCTOR_TEXT(doctor, "{ name = \"%s\"; client = [%.*s]; skip = true; }",
                                   free_rule_name(doctor, earlier), SPAN_ARG(clients));
    return (struct cure){
        .advice = DOCTOR_TEXT(doctor,
                              "Add a rule that skips those clients to spfgate.conf%s, and reload "
                              "spfgate. Leave out a NAT gateway, and a relay for others' mail.",
                              has_list ? ", just after \"rules = (\"" : ""),
        .first_lines =
            doctor_with_reload(doctor, has_list ? DOCTOR_TEXT(doctor, "%s,", rule)
                                                : DOCTOR_TEXT(doctor, "rules = ( %s );", rule))};
}

void mynetworks_examine(const struct smtpd *smtpd)
{
    struct doctor *doctor = smtpd->doctor;
    struct networks networks = {.doctor = doctor};
    struct strbuf listed = strbuf_growing(MAX_LISTED);
    if (config_uses_action(doctor->config, ACTION_REJECT))
        add_items(&networks, smtpd_value(smtpd, "mynetworks"), 0, false);
    ipset_seal(&networks.checked);
    for (size_t i = 0; i < networks.checked.count; i++) {
        strbuf_adds(&listed, i > 0 ? ", \"" : "\"");
        ip_range_format(&listed, &networks.checked.ranges[i]);
        strbuf_addc(&listed, '"');
    }
    if (listed.len > 0) {
        struct cure cure = cure_by_rule(smtpd, strbuf_span(&listed));
        cure.is_unsafe = listed.overflow || networks.has_unknown_exclusion;
        cure_report(smtpd, SEVERITY_WARNING, "mynetworks",
                    DOCTOR_TEXT(doctor,
                                "Mail from %s in mynetworks is checked like any other, and refused "
                                "unless the sender's record lists it.",
                                SHOWN(strbuf_span(&listed))),
                    &cure);
    }
    strbuf_free(&listed);
}
