/* How Postfix's restrictions use our policy service. */
#include "doctor/milters.h"
#include "doctor/smtpd.h"

#define RECIPIENT_LIST "smtpd_recipient_restrictions"
#define CHECK "check_policy_service"

enum { MAX_DEPTH = 4 };

struct search {
    const struct smtpd *smtpd;
    enum smtpd_reach reach;
    struct span entry;      /* the socket, or in braces the socket and its settings */
    bool spares_mynetworks; /* permit_mynetworks comes before it */
};

static bool is_class(const struct smtpd *smtpd, struct span name)
{
    for (struct span rest = smtpd_value(smtpd, "smtpd_restriction_classes"); rest.len > 0;)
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

enum smtpd_reach smtpd_examine_policy_service(const struct smtpd *smtpd)
{
    static const char *const lists[] = {"smtpd_client_restrictions",
                                        "smtpd_helo_restrictions",
                                        "smtpd_sender_restrictions",
                                        "smtpd_relay_restrictions",
                                        RECIPIENT_LIST,
                                        "smtpd_data_restrictions"};
    struct doctor *doctor = smtpd->doctor;
    struct search search = {.smtpd = smtpd};
    const char *name;
    for (size_t i = 0; i < COUNT_OF(lists) && search.reach == SMTPD_ELSEWHERE; i++) {
        search.spares_mynetworks = false;
        search_list(&search, lists[i], 0);
    }
    if (search.reach == SMTPD_ELSEWHERE)
        return search.reach;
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
    struct span now = smtpd_value(smtpd, RECIPIENT_LIST);
    if (span_ends(now, " permit") || span_ends(now, ",permit") || span_is(now, "permit"))
        now = span_trim(span_head(now, now.len - SPAN("permit").len));
    if (now.len == 0)
        now = SPAN("permit_mynetworks,permit_sasl_authenticated,reject_unauth_destination");
    doctor_find(doctor, severity, "socket-mismatch",
                DOCTOR_TEXT(doctor,
                            "In %s, no " CHECK
                            " names %s, and no milter is spfgate, so that mail is not checked.",
                            smtpd_source_of(smtpd, RECIPIENT_LIST), ours),
                smtpd_cure(smtpd, "Add it, leaving out any " CHECK " of another SPF checker:",
                           RECIPIENT_LIST,
                           DOCTOR_TEXT(doctor, "%.*s," CHECK ",%s", SPAN_ARG(now), ours)));
}
