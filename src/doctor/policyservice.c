/* How Postfix's restrictions use our policy service. */
#include "doctor/milters.h"
#include "doctor/smtpd.h"

#define RECIPIENT_LIST "smtpd_recipient_restrictions"
#define CLASSES "smtpd_restriction_classes"
#define CHECK "check_policy_service"

enum { MAX_DEPTH = 4 };

/* Postfix's lists of restrictions, in the order in which it applies them. */
enum restrictions {
    OF_CLIENT,
    OF_HELO,
    OF_SENDER,
    OF_RELAY,
    OF_RECIPIENT,
    OF_DATA,
    OF_END,
    LIST_COUNT
};

static const char *const list_names[LIST_COUNT] = {"smtpd_client_restrictions",
                                                   "smtpd_helo_restrictions",
                                                   "smtpd_sender_restrictions",
                                                   "smtpd_relay_restrictions",
                                                   RECIPIENT_LIST,
                                                   "smtpd_data_restrictions",
                                                   "smtpd_end_of_data_restrictions"};

struct search {
    const struct smtpd *smtpd;
    enum smtpd_reach reach;
    struct span entry;      /* the socket, or in braces the socket and its settings */
    bool spares_mynetworks; /* permit_mynetworks comes before it */
};

static bool is_class(const struct smtpd *smtpd, struct span name)
{
    for (struct span rest = smtpd_value(smtpd, CLASSES); rest.len > 0;)
        if (span_equal(postconf_next_item(&rest), name))
            return true;
    return false;
}

static void search_list(struct search *search, const char *name, unsigned depth)
{
    const struct smtpd *smtpd = search->smtpd;
    struct span rest = smtpd_value(smtpd, name);
    for (struct span item;
         search->reach == SMTPD_ELSEWHERE && (item = postconf_next_item(&rest)).len > 0;) {
        search->spares_mynetworks |= span_is(item, "permit_mynetworks");
        if (span_is(item, CHECK)) {
            search->entry = postconf_next_item(&rest);
            search->reach = smtpd_reach(smtpd, postconf_socket_of(search->entry),
                                        &smtpd->doctor->config->postfix_policy.socket);
        } else if (depth < MAX_DEPTH && is_class(smtpd, item)) {
            search_list(search, arena_copy(&smtpd->doctor->arena, item).ptr, depth + 1);
        }
    }
}

static struct span setting_of(const struct search *search, const char *name, const char **shown)
{
    struct span value;
    *shown = name;
    if (postconf_own_setting(search->entry, name, &value))
        return value;
    *shown = DOCTOR_TEXT(search->smtpd->doctor, "smtpd_policy_service_%s", name);
    return smtpd_value(search->smtpd, *shown);
}

static const char *cure_of(const struct search *search, const char *name, const char *value)
{
    return span_starts(span_of(name), "smtpd_")
               ? smtpd_cure(search->smtpd, "Run:", name, value)
               : DOCTOR_TEXT(search->smtpd->doctor,
                             "In the braces after " CHECK ", write:\n{ %s = %s }", name, value);
}

/* Makes the recipient restrictions ask us, last but for a final permit. */
static const char *cure_of_absence(const struct smtpd *smtpd, const char *advice)
{
    struct doctor *doctor = smtpd->doctor;
    struct span now = smtpd_value(smtpd, RECIPIENT_LIST);
    if (span_ends(now, " permit") || span_ends(now, ",permit") || span_is(now, "permit"))
        now = span_trim(span_head(now, now.len - SPAN("permit").len));
    if (now.len == 0)
        now = SPAN("permit_mynetworks,permit_sasl_authenticated,reject_unauth_destination");
    return smtpd_cure(
        smtpd, advice, RECIPIENT_LIST,
        DOCTOR_TEXT(doctor, "%.*s," CHECK ",%s", SPAN_ARG(now),
                    smtpd_socket_name(smtpd, &doctor->config->postfix_policy.socket)));
}

/* `asks` says which lists name us. At RCPT the service can do all that it does. */
static void examine_stages(const struct smtpd *smtpd, const bool asks[LIST_COUNT])
{
    const struct config *config = smtpd->doctor->config;
    const bool is_delayed = !span_is_nocase(smtpd_value(smtpd, "smtpd_delay_reject"), "no");
    const bool before_data = asks[OF_CLIENT] || asks[OF_HELO] || asks[OF_SENDER];
    const bool after_recipients = asks[OF_DATA] || asks[OF_END];
    enum spf_severity severity = SEVERITY_ERROR;
    const char *message;
    if (asks[OF_RELAY] || asks[OF_RECIPIENT] || (is_delayed && before_data))
        return;
    if (!asks[OF_SENDER] && !after_recipients) {
        message = "only before MAIL, since smtpd_delay_reject is no, so mail is not checked";
    } else if (config->needs.recipient_rules && !after_recipients) {
        message = "only at MAIL, since smtpd_delay_reject is no. With a rule that has recipient, "
                  "no mail is then refused";
    } else if (config->needs.recipient_rules) {
        message = "about no single recipient, so rules with recipient miss mail that has several";
    } else if (!asks[OF_SENDER] && !asks[OF_DATA] && config->postfix_policy.header != HEADER_NONE) {
        message = "only at the end of a message, which is too late to add a header";
        severity = SEVERITY_WARNING;
    } else {
        return;
    }
    doctor_find(smtpd->doctor, severity, "policy-stage",
                DOCTOR_TEXT(smtpd->doctor, "Postfix asks the policy service %s.", message),
                cure_of_absence(smtpd, "Ask for each recipient:"));
}

static void examine_on_pass(const struct smtpd *smtpd)
{
    struct doctor *doctor = smtpd->doctor;
    const char *name = doctor->config->postfix_policy.on_pass;
    const struct span text = span_of(name);
    const bool is_built_in = span_starts_nocase(text, "permit_") ||
                             span_starts_nocase(text, "reject_") || span_is_nocase(text, "DUNNO");
    if (text.len == 0 || is_built_in || is_class(smtpd, text))
        return;
    const struct span classes = smtpd_value(smtpd, CLASSES);
    const char *define =
        smtpd_cure(smtpd, "Define it, for example to skip the restrictions after spfgate:", name,
                   "permit_auth_destination");
    doctor_find(doctor, SEVERITY_ERROR, "on-pass",
                DOCTOR_TEXT(doctor,
                            "In %s, " CLASSES " lacks %s, which postfix_policy.on_pass names, so "
                            "Postfix defers all mail that passes.",
                            smtpd_source_of(smtpd, CLASSES), name),
                smtpd_cure(smtpd, define, CLASSES,
                           DOCTOR_TEXT(doctor, "%.*s%s%s", SPAN_ARG(classes),
                                       classes.len > 0 ? "," : "", name)));
}

enum smtpd_reach smtpd_examine_policy_service(const struct smtpd *smtpd)
{
    struct doctor *doctor = smtpd->doctor;
    struct search search = {.smtpd = smtpd}; /* of the first list that names us */
    bool asks[LIST_COUNT];
    const char *name;
    for (size_t i = 0; i < LIST_COUNT; i++) {
        struct search of_list = {.smtpd = smtpd};
        search_list(&of_list, list_names[i], 0);
        asks[i] = of_list.reach != SMTPD_ELSEWHERE;
        if (search.reach == SMTPD_ELSEWHERE)
            search = of_list;
    }
    if (search.reach == SMTPD_ELSEWHERE)
        return search.reach;
    examine_stages(smtpd, asks);
    examine_on_pass(smtpd);
    const struct span action = setting_of(&search, "default_action", &name);
    if (!span_starts(action, "4") && !span_starts_nocase(action, "defer"))
        doctor_find(doctor, SEVERITY_WARNING, "unchecked-when-down",
                    DOCTOR_TEXT(doctor,
                                "With %s = %.*s, mail is not deferred while spfgate is down.", name,
                                SPAN_ARG(action)),
                    cure_of(&search, name, "defer_if_permit"));
    const struct span timeout = setting_of(&search, "timeout", &name);
    milters_examine_timeout(
        doctor, name, milters_parse_seconds(timeout, 1),
        cure_of(&search, name, DOCTOR_TEXT(doctor, "%us", milters_good_timeout(doctor))));
    if (!search.spares_mynetworks)
        smtpd_examine_mynetworks(smtpd);
    return search.reach;
}

void smtpd_report_policy_absence(const struct smtpd *smtpd, enum spf_severity severity)
{
    struct doctor *doctor = smtpd->doctor;
    const char *ours = smtpd_socket_name(smtpd, &doctor->config->postfix_policy.socket);
    doctor_find(
        doctor, severity, "socket-mismatch",
        DOCTOR_TEXT(doctor,
                    "In %s, no " CHECK
                    " names %s, and no milter is spfgate, so that mail is not checked.",
                    smtpd_source_of(smtpd, RECIPIENT_LIST), ours),
        cure_of_absence(smtpd, "Add it, leaving out any " CHECK " of another SPF checker:"));
}
