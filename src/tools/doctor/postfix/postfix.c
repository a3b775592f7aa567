#include "tools/doctor/postfix.h"

#include "tools/doctor/milters.h"
#include "tools/doctor/mynetworks.h"
#include "tools/doctor/policyservice.h"
#include "tools/doctor/smtpd.h"

#define MILTERS "smtpd_milters"

enum { MAX_LIST = 1 << 16 };

/* Returns the entry's own setting `name` if it has one, and otherwise the value of milter_NAME. */
static struct span setting_of(const struct smtpd *smtpd, struct span entry, const char *name,
                              bool *is_own)
{
    struct span value;
    *is_own = postconf_own_setting(entry, name, &value);
    return *is_own ? value : smtpd_value(smtpd, DOCTOR_TEXT(smtpd->doctor, "milter_%s", name));
}

/* Returns a cure that puts `first` at the head of smtpd_milters, and removes the entry `ours`. */
static const char *cure_of_list(const struct smtpd *smtpd, const char *advice, struct span first,
                                struct span ours)
{
    struct strbuf list = strbuf_growing(MAX_LIST);
    struct span rest = smtpd_value(smtpd, MILTERS);
    strbuf_add(&list, first);
    for (struct span entry; (entry = postconf_next_item(&rest)).len > 0;)
        if (entry.ptr != ours.ptr)
            strbuf_addf(&list, ",%.*s", SPAN_ARG(entry));
    const char *cure = smtpd_cure(smtpd, advice, MILTERS, strbuf_text(&list));
    strbuf_free(&list);
    return cure;
}

/*
 * Other milters may rely on the general setting. If there are other milters, the cure therefore
 * gives our entry settings of its own.
 */
static const char *cure_of_setting(const struct smtpd *smtpd, struct span entry, const char *name,
                                   const char *value)
{
    struct doctor *doctor = smtpd->doctor;
    const bool alone = span_equal(smtpd_value(smtpd, MILTERS), postconf_socket_of(entry));
    const unsigned seconds = milters_advised_timeout(doctor);
    /* The entry has no blanks, because master.cf allows none in a value and Postfix needs none. */
    const char *own = DOCTOR_TEXT(
        doctor, "{%.*s,default_action=tempfail,command_timeout=%us,content_timeout=%us}",
        SPAN_ARG(postconf_socket_of(entry)), seconds, 5 * seconds);
    return alone ? smtpd_cure(smtpd, "Run:", DOCTOR_TEXT(doctor, "milter_%s", name), value)
                 : cure_of_list(smtpd, "Run:", span_of(own), entry);
}

static void examine_timeout(const struct smtpd *smtpd, struct span entry, const char *name)
{
    struct doctor *doctor = smtpd->doctor;
    bool is_own;
    const struct span value = setting_of(smtpd, entry, name, &is_own);
    milters_examine_timeout(
        doctor, DOCTOR_TEXT(doctor, "%s%s", is_own ? "" : "milter_", name),
        milters_parse_timeout(value),
        cure_of_setting(smtpd, entry, name,
                        DOCTOR_TEXT(doctor, "%us", milters_advised_timeout(doctor))));
}

static void examine_our_entry(const struct smtpd *smtpd, struct span entry)
{
    struct doctor *doctor = smtpd->doctor;
    bool is_own;
    const struct span action = setting_of(smtpd, entry, "default_action", &is_own);
    if (span_is_nocase(action, "accept") || span_is_nocase(action, "reject"))
        doctor_report(
            doctor, SEVERITY_WARNING, "unchecked-when-down",
            DOCTOR_TEXT(doctor, "With %sdefault_action = %.*s, mail %s while spfgate is down.",
                        is_own ? "" : "milter_", SPAN_ARG(action),
                        span_is_nocase(action, "accept") ? "passes unchecked" : "bounces"),
            cure_of_setting(smtpd, entry, "default_action", "tempfail"));
    examine_timeout(smtpd, entry, "command_timeout");
    if (config_has_relays(doctor->config))
        examine_timeout(smtpd, entry, "content_timeout");
    smtpd_examine_proxy_filter(smtpd, "milters see no content. Refusals work, but mail gets no "
                                      "result header, tag or hold, and keeps forged headers");
    smtpd_examine_mynetworks(smtpd);
}

static enum smtpd_reach examine_milters(const struct smtpd *smtpd)
{
    struct doctor *doctor = smtpd->doctor;
    struct span rest = smtpd_value(smtpd, MILTERS);
    struct span ours = SPAN("");
    enum smtpd_reach reach = SMTPD_ELSEWHERE;
    size_t position = 0;
    size_t count = 0;
    for (struct span entry; (entry = postconf_next_item(&rest)).len > 0; count++) {
        if (reach == SMTPD_ELSEWHERE) {
            reach = smtpd_reach(smtpd, postconf_socket_of(entry), &doctor->config->socket);
            ours = entry;
            position = count;
        }
    }
    if (reach == SMTPD_ELSEWHERE)
        return reach;
    examine_our_entry(smtpd, ours);
    milters_examine_order(doctor, position, count, smtpd_source_of(smtpd, MILTERS),
                          cure_of_list(smtpd, "Put spfgate first:", ours, ours));
    return reach;
}

/* How likely a service is to get mail from outside, rather than from our users or a filter. */
enum outside_mail { OUTSIDE_MAIL_NO, OUTSIDE_MAIL_MAYBE, OUTSIDE_MAIL_YES };

static enum outside_mail outside_mail_of(const struct smtpd *smtpd)
{
    static const char *const submission[] = {"submission", "submissions", "smtps", "465", "587"};
    const struct span name = span_head(smtpd->service, span_find_last(smtpd->service, '/'));
    const struct span port =
        span_has(name, ':') ? span_skip(name, span_find_last(name, ':') + 1) : name;
    const bool on_loopback = span_starts(name, "127.") || span_starts(name, "[127.") ||
                             span_starts(name, "[::1]") || span_starts(name, "localhost:");
    if (on_loopback || span_index_nocase(port, submission, COUNT_OF(submission)) >= 0)
        return OUTSIDE_MAIL_NO;
    if (span_is(port, "smtp") || span_is(port, "25") || span_ends(smtpd->service, "/pass"))
        return OUTSIDE_MAIL_YES;
    return OUTSIDE_MAIL_MAYBE;
}

static void report_absence(const struct smtpd *smtpd, enum severity severity)
{
    struct doctor *doctor = smtpd->doctor;
    if (doctor->config->postfix_policy.socket.size > 0) {
        smtpd_report_policy_absence(smtpd, severity);
        return;
    }
    const char *ours = smtpd_socket_name(smtpd, &doctor->config->socket);
    const struct span now = smtpd_value(smtpd, MILTERS);
    doctor_report(
        doctor, severity, "socket-mismatch",
        DOCTOR_TEXT(
            doctor,
            "In %s, smtpd_milters does not name %s, so that mail is not checked. It is \"%.*s\".",
            smtpd_source_of(smtpd, MILTERS), ours, SPAN_ARG(now)),
        cure_of_list(smtpd, "Add it, leaving out any entry that was meant for spfgate:",
                     span_of(ours), SPAN("")));
}

bool doctor_examine_postfix(struct doctor *doctor, const char *directory, struct strbuf *error)
{
    struct postconf postconf;
    struct smtpd smtpd = {doctor, &postconf, directory, SPAN("")};
    struct span unchecked = SPAN(""); /* The first service that does not name spfgate. */
    /* No service names spfgate, and no error has yet said that one should. */
    bool needs_error = true;
    if (!postconf_read(&postconf, directory, &doctor->arena, error))
        return false;
    for (struct span rest = postconf.fields; postconf_next_smtpd(&rest, &smtpd.service);) {
        const enum smtpd_reach by_milter = examine_milters(&smtpd);
        const enum smtpd_reach by_policy = smtpd_examine_policy_service(&smtpd);
        const enum smtpd_reach reach = by_policy > by_milter ? by_policy : by_milter;
        if (by_milter == SMTPD_REACHES && by_policy == SMTPD_REACHES)
            doctor_report(doctor, SEVERITY_WARNING, "checked-twice",
                          "Postfix asks both the milter and the policy service, so a message gets "
                          "its headers and its log line twice.",
                          "Take spfgate out of smtpd_milters, or out of the restrictions.");
        if (reach == SMTPD_REACHES)
            doctor_report_working(doctor,
                                  DOCTOR_TEXT(doctor, "Postfix uses spfgate in the service %.*s.",
                                              SPAN_ARG(smtpd.service)));
        if (reach != SMTPD_ELSEWHERE) {
            needs_error = false;
            continue;
        }
        const enum outside_mail outside_mail = outside_mail_of(&smtpd);
        if (outside_mail == OUTSIDE_MAIL_YES) {
            report_absence(&smtpd, SEVERITY_ERROR);
            needs_error = false;
        } else if (outside_mail == OUTSIDE_MAIL_MAYBE) {
            report_absence(&smtpd, SEVERITY_WARNING);
        }
        if (unchecked.len == 0)
            unchecked = smtpd.service;
    }
    smtpd.service = unchecked;
    if (needs_error)
        report_absence(&smtpd, SEVERITY_ERROR);
    return true;
}
