#include "tools/doctor/policyservice.h"

#include "lib/message/engine.h"
#include "tools/doctor/milters.h"
#include "tools/doctor/mynetworks.h"
#include "tools/doctor/restrictions.h"

#define RECIPIENT_LIST "smtpd_recipient_restrictions"

/* Postfix's lists of restrictions, in the order in which it applies them. */
enum {
    CLIENT_RESTRICTIONS,
    HELO_RESTRICTIONS,
    SENDER_RESTRICTIONS,
    RELAY_RESTRICTIONS,
    RECIPIENT_RESTRICTIONS,
    DATA_RESTRICTIONS,
    END_RESTRICTIONS,
    LIST_COUNT
};

static const char *const list_names[LIST_COUNT] = {"smtpd_client_restrictions",
                                                   "smtpd_helo_restrictions",
                                                   "smtpd_sender_restrictions",
                                                   "smtpd_relay_restrictions",
                                                   RECIPIENT_LIST,
                                                   "smtpd_data_restrictions",
                                                   "smtpd_end_of_data_restrictions"};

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

static const char *cure_of(const struct smtpd *smtpd, const char *name, const char *value)
{
    return span_starts(span_of(name), "smtpd_")
               ? smtpd_cure(smtpd, "Run:", name, value)
               : DOCTOR_TEXT(smtpd->doctor,
                             "In the braces after " CHECK_POLICY ", write:\n{ %s = %s }", name,
                             value);
}

static const char *cure_of_absence(const struct smtpd *smtpd, const char *advice)
{
    return smtpd_cure(smtpd, advice, RECIPIENT_LIST, restrictions_with_us(smtpd, RECIPIENT_LIST));
}

/* Returns whether any list from `first` to `last` names our service. */
static bool any_list_names_us(const struct restrictions *lists, size_t first, size_t last)
{
    while (first <= last && lists[first].reach == SMTPD_ELSEWHERE)
        first++;
    return first <= last;
}

/* The policy service can do its whole job only if Postfix asks it at RCPT. */
static void examine_stages(const struct smtpd *smtpd, const struct restrictions *lists)
{
    const struct config *config = smtpd->doctor->config;
    const bool is_delayed = !span_is_nocase(smtpd_value(smtpd, "smtpd_delay_reject"), "no");
    enum severity severity = SEVERITY_ERROR;
    const char *message;
    if (any_list_names_us(lists, is_delayed ? CLIENT_RESTRICTIONS : RELAY_RESTRICTIONS,
                          RECIPIENT_RESTRICTIONS))
        return;
    if (!any_list_names_us(lists, SENDER_RESTRICTIONS, END_RESTRICTIONS)) {
        message = "only before MAIL, since smtpd_delay_reject is no, so mail is not checked";
    } else if (config->needs.recipient_rules &&
               !any_list_names_us(lists, DATA_RESTRICTIONS, END_RESTRICTIONS)) {
        message = "only at MAIL, since smtpd_delay_reject is no. With a rule that has recipient, "
                  "no mail is then refused";
    } else if (config->needs.recipient_rules) {
        message = "about no single recipient, so rules with recipient miss mail that has several";
    } else if (!any_list_names_us(lists, SENDER_RESTRICTIONS, DATA_RESTRICTIONS) &&
               config->postfix_policy.header != HEADER_NONE) {
        message = "only at the end of a message, which is too late to add a header";
        severity = SEVERITY_WARNING;
    } else if (!any_list_names_us(lists, SENDER_RESTRICTIONS, SENDER_RESTRICTIONS) &&
               config->postfix_policy.on_pass[0] != '\0') {
        message = "only after the recipients, which is too late for postfix_policy.on_pass";
        severity = SEVERITY_WARNING;
    } else {
        return;
    }
    doctor_report(smtpd->doctor, severity, "policy-stage",
                  DOCTOR_TEXT(smtpd->doctor, "Postfix asks the policy service %s.", message),
                  cure_of_absence(smtpd, "Ask for each recipient:"));
}

static void examine_on_pass(const struct smtpd *smtpd, const struct restrictions *lists)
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
    const char *name = doctor->config->postfix_policy.on_pass;
    const struct span classes = smtpd_value(smtpd, RESTRICTION_CLASSES);
    if (span_index_nocase(span_of(name), built_in, COUNT_OF(built_in)) >= 0)
        return;
    const char *define = smtpd_cure(smtpd, "Let it permit only mail for your domains:", name,
                                    "permit_auth_destination");
    if (!restrictions_is_class(smtpd, span_of(name)))
        doctor_report(doctor, SEVERITY_ERROR, "on-pass",
                      DOCTOR_TEXT(doctor,
                                  "In %s, " RESTRICTION_CLASSES
                                  " lacks %s, which postfix_policy.on_pass names, so "
                                  "Postfix defers all mail that passes.",
                                  smtpd_source_of(smtpd, RESTRICTION_CLASSES), name),
                      smtpd_cure(smtpd, define, RESTRICTION_CLASSES,
                                 DOCTOR_TEXT(doctor, "%.*s%s%s", SPAN_ARG(classes),
                                             classes.len > 0 ? "," : "", name)));
    else if (restrictions_read(smtpd, name).relaying == RELAYING_PERMITTED &&
             lists[RELAY_RESTRICTIONS].relaying != RELAYING_REFUSED &&
             lists[RECIPIENT_RESTRICTIONS].relaying != RELAYING_REFUSED)
        doctor_report(
            doctor, SEVERITY_ERROR, "on-pass",
            DOCTOR_TEXT(
                doctor,
                "The class %s permits mail before reject_unauth_destination, so anyone whose "
                "mail passes SPF can relay.",
                name),
            define);
}

/*
 * The policy service matches requests to a message only within one connection. Postfix opens a
 * separate connection for each spelling of an entry.
 */
static void examine_connections(const struct smtpd *smtpd, const struct restrictions *lists,
                                size_t first)
{
    struct doctor *doctor = smtpd->doctor;
    const char *name;
    if (!span_is(setting_of(smtpd, lists[first].entry, "request_limit", &name), "0"))
        doctor_report(
            doctor, SEVERITY_WARNING, "checked-twice",
            DOCTOR_TEXT(doctor, "With %s, a message can get several headers and log lines.", name),
            cure_of(smtpd, name, "0"));
    for (size_t i = first + 1; i < LIST_COUNT; i++)
        if (lists[i].reach != SMTPD_ELSEWHERE && !span_equal(lists[i].entry, lists[first].entry))
            doctor_report(doctor, SEVERITY_WARNING, "checked-twice",
                          DOCTOR_TEXT(doctor,
                                      "%s and %s name spfgate differently, so a message gets two "
                                      "headers and log lines.",
                                      list_names[first], list_names[i]),
                          DOCTOR_TEXT(doctor, "Write " CHECK_POLICY " %.*s in both.",
                                      SPAN_ARG(lists[first].entry)));
}

/* Postfix sends its myhostname to a milter, but does not send it to a policy service. */
static void examine_host_name(const struct smtpd *smtpd)
{
    struct doctor *doctor = smtpd->doctor;
    const struct span ours = engine_receiver(doctor->config, NULL, &doctor->arena);
    const struct span theirs = postconf_value(smtpd->postconf, SPAN(""), "myhostname");
    if (doctor->config->hostname[0] == '\0' && !span_equal_nocase(ours, theirs))
        doctor_report(
            doctor, SEVERITY_WARNING, "host-name",
            DOCTOR_TEXT(
                doctor,
                "The policy service calls this host %.*s, in headers and in a quarantine.mailbox "
                "without a domain, but Postfix calls it %.*s.",
                SPAN_ARG(ours), SPAN_ARG(theirs)),
            DOCTOR_TEXT(doctor, "In spfgate.conf, write:\nhostname = \"%.*s\";", SPAN_ARG(theirs)));
}

static void examine_entry(const struct smtpd *smtpd, struct span entry)
{
    struct doctor *doctor = smtpd->doctor;
    const char *name;
    const struct span action = setting_of(smtpd, entry, "default_action", &name);
    if (!span_starts(action, "4") && !span_starts_nocase(action, "defer"))
        doctor_report(doctor, SEVERITY_WARNING, "unchecked-when-down",
                      DOCTOR_TEXT(doctor,
                                  "With %s = %.*s, mail is not deferred while spfgate is down.",
                                  name, SPAN_ARG(action)),
                      cure_of(smtpd, name, "defer_if_permit"));
    const struct span timeout = setting_of(smtpd, entry, "timeout", &name);
    milters_examine_timeout(
        doctor, name, milters_parse_timeout(timeout),
        cure_of(smtpd, name, DOCTOR_TEXT(doctor, "%us", milters_advised_timeout(doctor))));
}

enum smtpd_reach smtpd_examine_policy_service(const struct smtpd *smtpd)
{
    struct restrictions lists[LIST_COUNT];
    for (size_t i = 0; i < LIST_COUNT; i++)
        lists[i] = restrictions_read(smtpd, list_names[i]);
    size_t first = 0; /* The first list that names our service. */
    while (first < LIST_COUNT && lists[first].reach == SMTPD_ELSEWHERE)
        first++;
    if (first == LIST_COUNT)
        return SMTPD_ELSEWHERE;
    examine_stages(smtpd, lists);
    examine_on_pass(smtpd, lists);
    examine_connections(smtpd, lists, first);
    examine_host_name(smtpd);
    examine_entry(smtpd, lists[first].entry);
    if (config_uses_action(smtpd->doctor->config, ACTION_QUARANTINE))
        smtpd_examine_proxy_filter(smtpd, "Postfix neither holds nor redirects mail, so it "
                                          "delivers what spfgate would quarantine");
    if (!lists[first].exempts_mynetworks)
        smtpd_examine_mynetworks(smtpd);
    return lists[first].reach;
}

void smtpd_report_policy_absence(const struct smtpd *smtpd, enum severity severity)
{
    struct doctor *doctor = smtpd->doctor;
    const char *ours = smtpd_socket_name(smtpd, &doctor->config->postfix_policy.socket);
    doctor_report(doctor, severity, "socket-mismatch",
                  DOCTOR_TEXT(doctor,
                              "In %s, mail gets to no " CHECK_POLICY
                              " that names %s, and no milter is spfgate, so it is not checked.",
                              smtpd_source_of(smtpd, RECIPIENT_LIST), ours),
                  cure_of_absence(smtpd, "Add it, in the place of any other SPF checker:"));
}
