#include "tools/doctor/postfix/policyservice.h"

#include "lib/message/engine.h"
#include "lib/util/escape.h"
#include "tools/doctor/milters.h"
#include "tools/doctor/postfix/milter.h"
#include "tools/doctor/postfix/mynetworks.h"
#include "tools/doctor/postfix/policycure.h"
#include "tools/doctor/postfix/restrictions.h"
#include "tools/doctor/postfix/sockets.h"

/* Our first entry in each list, if accepted outside mail gets to it. */
struct askings {
    struct restriction in[RESTRICTION_LISTS];
    struct restriction first;
};

static const struct entry *entry_of(struct restriction restriction)
{
    return &restriction.list->items[restriction.position];
}

static enum smtpd_reach reach_of(const struct smtpd *smtpd, const struct entries *list,
                                 size_t position)
{
    if (!restrictions_is_policy_socket(list, position))
        return SMTPD_ELSEWHERE;
    return smtpd_reach(smtpd, list->items[position].text,
                       &smtpd->doctor->config->postfix_policy.socket);
}

static struct askings find_askings(const struct smtpd *smtpd)
{
    struct askings askings = {0};
    for (size_t i = 0; i < RESTRICTION_LISTS; i++) {
        const struct entries *list = &smtpd->lists[i];
        const size_t end = restrictions_accepted_end(smtpd, list);
        for (size_t position = 0; position < end && askings.in[i].list == NULL; position++)
            if (reach_of(smtpd, list, position) != SMTPD_ELSEWHERE)
                askings.in[i] = (struct restriction){list, position};
        if (askings.first.list == NULL)
            askings.first = askings.in[i];
    }
    return askings;
}

/* Returns whether any list from `first` to `last` names our service. */
static bool asks_within(const struct askings *askings, size_t first, size_t last)
{
    while (first <= last && askings->in[first].list == NULL)
        first++;
    return first <= last;
}

static bool asks_at_rcpt(const struct smtpd *smtpd, const struct askings *askings)
{
    for (enum restriction_list i = 0; i < RESTRICTION_LISTS; i++)
        if (askings->in[i].list != NULL && policycure_is_asked_at_rcpt(smtpd, i))
            return true;
    return false;
}

/* The policy service can do its whole job only if Postfix asks it at RCPT. Returns whether the
 * stages are good enough. */
static bool examine_stages(const struct smtpd *smtpd, const struct askings *askings)
{
    const struct config *config = smtpd->doctor->config;
    enum severity severity = SEVERITY_ERROR;
    const char *message;
    if (asks_at_rcpt(smtpd, askings))
        return true;
    if (!asks_within(askings, SENDER_RESTRICTIONS, END_RESTRICTIONS)) {
        message = "only before MAIL, since smtpd_delay_reject is no, so mail is not checked";
    } else if (config->needs.recipient_rules &&
               !asks_within(askings, DATA_RESTRICTIONS, END_RESTRICTIONS)) {
        message = "only at MAIL, since smtpd_delay_reject is no. With a rule that has recipient, "
                  "no mail is then refused";
    } else if (config->needs.recipient_rules) {
        message = "about no single recipient, so rules with recipient miss mail that has several";
    } else if (!asks_within(askings, SENDER_RESTRICTIONS, DATA_RESTRICTIONS) &&
               config->postfix_policy.header != HEADER_NONE) {
        message = "only at the end of a message, which is too late to add a header";
        severity = SEVERITY_WARNING;
    } else if (!asks_within(askings, SENDER_RESTRICTIONS, SENDER_RESTRICTIONS) &&
               config->postfix_policy.on_pass[0] != '\0') {
        message = "only after the recipients, which is too late for postfix_policy.on_pass";
        severity = SEVERITY_WARNING;
    } else {
        return true;
    }
    const struct cure cure = policycure_add_service(smtpd);
    cure_report(smtpd, severity, "policy-stage",
                DOCTOR_TEXT(smtpd->doctor, "Postfix asks the policy service %s.", message), &cure);
    return false;
}

/* Whether a permit from our service would let an outside client relay. */
static bool permit_opens_relay(const struct smtpd *smtpd, const struct askings *askings)
{
    for (size_t i = RELAY_RESTRICTIONS; i <= RECIPIENT_RESTRICTIONS; i++) {
        const struct entries *list = &smtpd->lists[i];
        size_t end = askings->in[i].list != NULL ? askings->in[i].position : 0;
        while (askings->in[i].list == NULL && end < list->count &&
               !restrictions_has_at(list, end, "permit"))
            end++;
        if (restrictions_refuse_relaying(list, end))
            return false;
    }
    return true;
}

static bool class_permits_relaying(const struct smtpd *smtpd, const char *name)
{
    const struct entries class = entries_read(&smtpd->postfix->postconf, smtpd->service, name);
    for (size_t i = 0; i < class.count; i++)
        if (restrictions_has_at(&class, i, "permit"))
            return !restrictions_refuse_relaying(&class, i);
    return false;
}

static void examine_on_pass(const struct smtpd *smtpd, const struct askings *askings)
{
    static const char *const built_in[] = {"",
                                           "DUNNO",
                                           "permit_auth_destination",
                                           "permit_mx_backup",
                                           "permit_mynetworks",
                                           "permit_inet_interfaces",
                                           "permit_sasl_authenticated",
                                           "permit_tls_clientcerts",
                                           "permit_tls_all_clientcerts",
                                           "reject_unauth_destination",
                                           "defer_unauth_destination"};
    struct doctor *doctor = smtpd->doctor;
    const struct postconf *postconf = &smtpd->postfix->postconf;
    const char *name = doctor->config->postfix_policy.on_pass;
    if (span_index_nocase(span_of(name), built_in, COUNT_OF(built_in)) >= 0)
        return;
    if (!smtpd_has_class(smtpd, name)) {
        /* A class that no list names changes nobody's mail. */
        struct cure cure = {.advice =
                                "Define the class, and let it permit only mail for your domains.",
                            .is_for_everyone = true};
        cure_insert(smtpd, &cure, RESTRICTION_CLASSES,
                    postconf_written(postconf, smtpd->service, RESTRICTION_CLASSES).len, name);
        if (postconf_written(postconf, smtpd->service, name).len == 0)
            cure_insert(smtpd, &cure, name, 0, "permit_auth_destination");
        cure_report(smtpd, SEVERITY_ERROR, "on-pass",
                    DOCTOR_TEXT(doctor,
                                "In %s, " RESTRICTION_CLASSES
                                " lacks %s, which postfix_policy.on_pass names, so Postfix defers "
                                "all mail that passes.",
                                smtpd_source_of(smtpd, RESTRICTION_CLASSES), name),
                    &cure);
    } else if (class_permits_relaying(smtpd, name) && permit_opens_relay(smtpd, askings)) {
        cure_report(
            smtpd, SEVERITY_ERROR, "on-pass",
            DOCTOR_TEXT(doctor,
                        "The class %s permits mail before reject_unauth_destination, so anyone "
                        "whose mail passes SPF can relay.",
                        name),
            &(struct cure){
                .advice = "Permit only mail for your domains. Change on_pass in "
                          "spfgate.conf, and reload spfgate.",
                .first_lines = doctor_with_reload(
                    doctor, "postfix_policy = { on_pass = \"permit_auth_destination\"; };")});
    }
}

static struct span setting_of(const struct smtpd *smtpd, struct span entry, const char *name,
                              const char **shown)
{
    struct span value;
    *shown = name;
    if (postconf_own_setting(entry, name, &value))
        return value;
    *shown = DOCTOR_TEXT(smtpd->doctor, "smtpd_policy_service_%s", name);
    return smtpd_value(smtpd, *shown);
}

static bool defers(struct span action)
{
    return span_starts(action, "4") || span_starts_nocase(action, "defer");
}

/*
 * The findings about our entries share one cure, which spells all the entries alike. The policy
 * service matches requests to a message only within one connection, and Postfix opens a connection
 * for each spelling.
 */
static void examine_entries(const struct smtpd *smtpd, const struct askings *askings)
{
    struct doctor *doctor = smtpd->doctor;
    struct arena *arena = &doctor->arena;
    const struct entry *first = entry_of(askings->first);
    const char *wanted = arena_copy(arena, first->written).ptr;
    const char *name;
    enum { LIMIT, ACTION, TIMEOUT, SPELLING, FAULTS };
    static const char *const codes[FAULTS] = {"checked-twice", "unchecked-when-down", "timeout",
                                              "checked-twice"};
    const char *messages[FAULTS] = {NULL};
    if (!span_is(setting_of(smtpd, first->text, "request_limit", &name), "0")) {
        messages[LIMIT] =
            DOCTOR_TEXT(doctor, "With %s, a message can get several headers and log lines.", name);
        wanted = postconf_with_setting(arena, span_of(wanted), "request_limit", "0");
    }
    const struct span action = setting_of(smtpd, first->text, "default_action", &name);
    if (!defers(action)) {
        messages[ACTION] =
            DOCTOR_TEXT(doctor, "With %s = %.*s, mail is not deferred while spfgate is down.", name,
                        SPAN_ARG(action));
        wanted = postconf_with_setting(arena, span_of(wanted), "default_action", "defer_if_permit");
    }
    const struct span timeout = setting_of(smtpd, first->text, "timeout", &name);
    messages[TIMEOUT] = milters_examine_timeout(doctor, name, timeout);
    if (messages[TIMEOUT] != NULL)
        wanted = postconf_with_setting(arena, span_of(wanted), "timeout",
                                       DOCTOR_TEXT(doctor, "%us", milters_advised_timeout(doctor)));
    struct cure cure = {
        .advice = DOCTOR_TEXT(
            doctor,
            "Write each of spfgate's entries as %s. Other policy services stay as they are.",
            wanted)};
    for (const struct restriction *each = askings->in; each < askings->in + RESTRICTION_LISTS;
         each++) {
        if (each->list != NULL && !span_is(entry_of(*each)->written, wanted))
            cure_replace(smtpd, &cure, entry_of(*each), wanted);
        if (each->list != NULL && !span_equal(entry_of(*each)->text, first->text))
            messages[SPELLING] = DOCTOR_TEXT(
                doctor,
                "%s and %s name spfgate differently, so a message gets two headers and log lines.",
                askings->first.list->parameter, each->list->parameter);
    }
    for (size_t i = 0; i < FAULTS; i++)
        if (messages[i] != NULL)
            cure_report(smtpd, SEVERITY_WARNING, codes[i], messages[i], &cure);
}

/* Postfix sends its myhostname to a milter, but does not send it to a policy service. */
static void examine_host_name(const struct smtpd *smtpd)
{
    struct doctor *doctor = smtpd->doctor;
    const struct span ours = engine_receiver(doctor->config, NULL, &doctor->arena);
    const struct span theirs = postconf_value(&smtpd->postfix->postconf, SPAN(""), "myhostname");
    if (doctor->config->hostname[0] == '\0' && !span_equal_nocase(ours, theirs))
        cure_report(
            smtpd, SEVERITY_WARNING, "host-name",
            DOCTOR_TEXT(
                doctor,
                "The policy service calls this host %.*s, in headers and in a quarantine.mailbox "
                "without a domain, but Postfix calls it %.*s.",
                SPAN_ARG(ours), SPAN_ARG(theirs)),
            &(struct cure){.advice = "Set this in spfgate.conf, and reload spfgate.",
                           .first_lines = doctor_with_reload(
                               doctor, DOCTOR_TEXT(doctor, "hostname = \"%s\";", SHOWN(theirs)))});
}

/* Returns whether Postfix heeds our service's refusals at its first entry. */
static bool examine_trial(const struct smtpd *smtpd, struct restriction ours)
{
    struct cure cure = {
        .advice = "Take that word out. To try spfgate without refusing mail, use dry_run instead."};
    if (!restrictions_is_trial(ours.list, ours.position - 1))
        return true;
    cure_remove(smtpd, &cure, entry_of(ours) - 2);
    cure_report(
        smtpd, SEVERITY_ERROR, "bypassed",
        DOCTOR_TEXT(smtpd->doctor,
                    "In %s, %s has warn_if_reject before spfgate, so Postfix refuses no forgery.",
                    smtpd_source_of(smtpd, ours.list->parameter), ours.list->parameter),
        &cure);
    return false;
}

static void examine_bare_senders(const struct smtpd *smtpd, struct restriction ours)
{
    struct cure cure = {.advice = "Add " REJECT_BARE_SENDER
                                  " where outside mail gets to it and your own mail does not."};
    if (!policycure_takes_bare_senders(smtpd))
        return;
    policycure_refuse_bare_senders(smtpd, &cure, ours);
    cure_report(smtpd, SEVERITY_WARNING, "bare-sender",
                "A sender without a domain, such as <ceo>, passes the policy service unchecked. "
                "Postfix then adds your own domain to it.",
                &cure);
}

static void examine_surroundings(const struct smtpd *smtpd, struct restriction ours)
{
    struct doctor *doctor = smtpd->doctor;
    const char *maps = restrictions_maps_before(smtpd, ours.list, ours.position);
    if (config_uses_action(doctor->config, ACTION_QUARANTINE) &&
        smtpd_value(smtpd, "smtpd_proxy_filter").len > 0)
        cure_report(
            smtpd, SEVERITY_WARNING, "proxy-filter",
            DOCTOR_TEXT(
                doctor,
                "With smtpd_proxy_filter in %s, Postfix neither holds nor redirects mail, so it "
                "delivers what spfgate would quarantine.",
                smtpd_source_of(smtpd, "smtpd_proxy_filter")),
            &(struct cure){.advice = "Choose another action in spfgate.conf, or run that filter as "
                                     "a content_filter."});
    if (!restrictions_have(ours.list, ours.position, "permit_mynetworks"))
        mynetworks_examine(smtpd);
    if (maps[0] != '\0')
        doctor_note(doctor, DOCTOR_TEXT(doctor,
                                        "In %s, these access maps come before spfgate, so mail "
                                        "that they permit is not checked: %s.",
                                        ours.list->parameter, maps));
}

static const char *excuse_for_probe(const struct smtpd *smtpd, const struct askings *askings)
{
    const struct span exit = restrictions_first_exit(askings->first.list, askings->first.position);
    if (!asks_within(askings, CLIENT_RESTRICTIONS, RECIPIENT_RESTRICTIONS))
        return "Postfix asks spfgate only after the recipients, where a test session ends";
    if (exit.len == 0)
        return NULL;
    return DOCTOR_TEXT(smtpd->doctor, "%s comes before spfgate and can let a test session pass",
                       SHOWN(exit));
}

struct usage policyservice_examine(const struct smtpd *smtpd, bool has_milter)
{
    const struct askings askings = find_askings(smtpd);
    const struct restriction ours = askings.first;
    if (ours.list == NULL)
        return (struct usage){.kind = USAGE_NONE};
    if (reach_of(smtpd, ours.list, ours.position) != SMTPD_REACHES || !examine_trial(smtpd, ours) ||
        !examine_stages(smtpd, &askings))
        return (struct usage){.kind = USAGE_BROKEN};
    examine_on_pass(smtpd, &askings);
    examine_entries(smtpd, &askings);
    examine_host_name(smtpd);
    if (!has_milter)
        examine_bare_senders(smtpd, ours);
    examine_surroundings(smtpd, ours);
    return (struct usage){USAGE_WORKS, PROBE_RECIPIENT_TAKEN, excuse_for_probe(smtpd, &askings)};
}

const char *policyservice_list_naming_us(const struct smtpd *smtpd)
{
    for (const struct entries *list = smtpd->lists; list < smtpd->lists + RESTRICTION_LISTS; list++)
        for (size_t i = 0; i < list->count; i++)
            if (reach_of(smtpd, list, i) != SMTPD_ELSEWHERE)
                return list->parameter;
    return NULL;
}

bool policyservice_is_asked_about_logins(const struct smtpd *smtpd)
{
    const struct askings askings = find_askings(smtpd);
    for (const struct restriction *each = askings.in; each < askings.in + RESTRICTION_LISTS; each++)
        if (each->list != NULL &&
            !restrictions_have(each->list, each->position, "permit_sasl_authenticated"))
            return true;
    return false;
}

void policyservice_examine_sockets(const struct smtpd *smtpd)
{
    const char *name;
    for (const struct entries *list = smtpd->lists; list < smtpd->lists + RESTRICTION_LISTS;
         list++) {
        for (size_t i = 0; i < restrictions_end(list); i++) {
            const struct entry *entry = &list->items[i];
            const enum smtpd_reach reach = reach_of(smtpd, list, i);
            if (reach == SMTPD_CHROOTED || reach == SMTPD_FORBIDDEN)
                sockets_report_obstacle(smtpd, &smtpd->doctor->config->postfix_policy.socket, reach,
                                        entry);
            else if (reach == SMTPD_ELSEWHERE && restrictions_is_policy_socket(list, i) &&
                     sockets_is_dead(smtpd, entry->text))
                sockets_report_dead(
                    smtpd, list, i,
                    defers(setting_of(smtpd, entry->text, "default_action", &name)));
        }
    }
}

static void report_other_checker(const struct smtpd *smtpd, struct restriction other,
                                 struct span program, bool is_replaced)
{
    const char *parameter = entry_of(other)->location.parameter;
    struct cure cure = {.advice = "Take it out, since spfgate does its job."};
    if (!is_replaced)
        cure.advice = "Do nothing about this yet. First use the cure that makes spfgate check this "
                      "mail, which may also replace this checker. Then run doctor again.";
    else if (smtpd->doctor->is_dry_run)
        cure.advice =
            "Leave it until the dry run ends, since spfgate refuses nothing in a dry run. Then "
            "run doctor again.";
    else
        policycure_remove(smtpd, &cure, other);
    const char *exemptions = restrictions_exemptions_before(smtpd, other.list, other.position);
    if (exemptions[0] != '\0' && milter_is_asked(smtpd))
        cure.advice =
            DOCTOR_TEXT(smtpd->doctor,
                        "%s Mail can skip that checker by %s, but cannot skip the milter. "
                        "Give that mail a rule in spfgate.conf that skips the check.",
                        cure.advice, exemptions);
    cure_report(smtpd, SEVERITY_WARNING, "other-checker",
                DOCTOR_TEXT(smtpd->doctor,
                            "In %s, %s asks %s, which is the SPF checker %s. Beside spfgate, it "
                            "adds a second header and applies its own policy.",
                            smtpd_source_of(smtpd, parameter), parameter,
                            SHOWN(postconf_socket_of(entry_of(other)->text)), SHOWN(program)),
                &cure);
}

static void examine_others_in(const struct smtpd *smtpd, const struct entries *list,
                              bool is_replaced)
{
    for (size_t i = 0; i < list->count; i++) {
        const struct span program = restrictions_is_policy_socket(list, i)
                                        ? sockets_other_checker(smtpd, list->items[i].text)
                                        : SPAN("");
        if (program.len > 0)
            report_other_checker(smtpd, (struct restriction){list, i}, program, is_replaced);
    }
}

void policyservice_examine_others(const struct smtpd *smtpd, bool is_replaced)
{
    for (size_t i = 0; i < RESTRICTION_LISTS; i++)
        examine_others_in(smtpd, &smtpd->lists[i], is_replaced);
    /* An access map may lead to a class that no list names. */
    struct span classes = smtpd_value(smtpd, RESTRICTION_CLASSES);
    for (struct span name; (name = postconf_next_item(&classes)).len > 0;) {
        const struct entries class = entries_read(&smtpd->postfix->postconf, smtpd->service,
                                                  arena_copy(&smtpd->doctor->arena, name).ptr);
        examine_others_in(smtpd, &class, is_replaced);
    }
}

void policyservice_examine_own_mail(const struct smtpd *smtpd)
{
    const struct askings askings = find_askings(smtpd);
    struct cure cure = {.advice = "Take spfgate out of the restrictions for this service."};
    for (const struct restriction *each = askings.in; each < askings.in + RESTRICTION_LISTS; each++)
        if (each->list != NULL &&
            !restrictions_have(each->list, each->position, "permit_mynetworks"))
            policycure_remove(smtpd, &cure, *each);
    if (cure.count > 0)
        cure_report(smtpd, SEVERITY_WARNING, "own-mail",
                    DOCTOR_TEXT(smtpd->doctor,
                                "The service %.*s takes mail back from a filter, and asks the "
                                "policy service again. That mail waits while spfgate is down.",
                                SPAN_ARG(smtpd->service)),
                    &cure);
}
