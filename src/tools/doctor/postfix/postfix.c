#include "tools/doctor/postfix/postfix.h"

#include "lib/util/escape.h"
#include "tools/doctor/postfix/milter.h"
#include "tools/doctor/postfix/miltermaps.h"
#include "tools/doctor/postfix/policycure.h"
#include "tools/doctor/postfix/policyservice.h"
#include "tools/doctor/postfix/restrictions.h"
#include "tools/doctor/postfix/roles.h"

enum { USUAL_POLICY_PORT = 8895 };

static bool has_policy_service(const struct smtpd *smtpd)
{
    return smtpd->doctor->config->postfix_policy.socket.size > 0;
}

static struct probe run_probe(const struct smtpd *smtpd)
{
    const struct service_address address = roles_address_of(smtpd);
    struct span domains = smtpd_value(smtpd, "mydestination");
    if (roles_is_behind_proxy(smtpd))
        return (struct probe){.obstacle = "that service takes sessions only from a proxy"};
    return probe_run(smtpd->doctor,
                     &(struct probe_target){"Postfix", smtpd->postfix->master, address.host,
                                            address.port, postconf_next_item(&domains)});
}

/* The daemon must listen before Postfix is sent to it, so this cure takes two runs of doctor. */
static struct cure cure_by_policy_service(const struct smtpd *smtpd, const char *why)
{
    struct doctor *doctor = smtpd->doctor;
    const struct entry *milter = milter_our_entry(smtpd);
    struct cure cure;
    if (has_policy_service(smtpd)) {
        cure = policycure_add_service(smtpd);
        if (milter != NULL && cure.count > 0) {
            cure_remove(smtpd, &cure, milter);
            cure.advice = DOCTOR_TEXT(doctor, "%s Take spfgate out of " MILTERS ".", cure.advice);
        }
    } else {
        const struct endpoint address = doctor_free_address(doctor, USUAL_POLICY_PORT);
        cure = (struct cure){
            .advice = "Set this in spfgate.conf, restart spfgate, and run doctor again.",
            .first_lines = DOCTOR_TEXT(
                doctor, "%s\n" DOCTOR_RESTART,
                doctor_socket_line(doctor, &doctor->config->postfix_policy.socket, &address))};
    }
    cure.advice = DOCTOR_TEXT(doctor, "Use the policy service, since %s. %s", why, cure.advice);
    return cure;
}

/* Returns a clause that says why the milter must not be added, or NULL. */
static const char *why_not_the_milter(const struct smtpd *smtpd)
{
    const char *why = milter_why_unsuited(smtpd);
    const struct span relayers = restrictions_relaying_clients(smtpd);
    const char *exemptions = policycure_old_exemptions(smtpd);
    if (why != NULL)
        return why;
    if (relayers.len > 0)
        return DOCTOR_TEXT(smtpd->doctor, "a milter would also check the hosts that %s lets relay",
                           SHOWN(relayers));
    if (exemptions[0] != '\0')
        return DOCTOR_TEXT(
            smtpd->doctor,
            "a milter would also check the mail that skips the old SPF checker by %s", exemptions);
    return miltermaps_read(smtpd).gap;
}

static void report_absence(const struct smtpd *smtpd, const struct probe *probe)
{
    struct doctor *doctor = smtpd->doctor;
    const enum severity severity = smtpd->role == ROLE_PUBLIC ? SEVERITY_ERROR : SEVERITY_WARNING;
    const char *why_unsuited = why_not_the_milter(smtpd);
    const char *idle_list = policyservice_list_naming_us(smtpd);
    const char *code = "socket-mismatch";
    const char *message;
    struct cure cure;
    if (probe->has_reached_us && smtpd->milters.count > 0 && idle_list == NULL &&
        smtpd_value(smtpd, MILTER_MAPS).len == 0) {
        cure_report(
            smtpd, SEVERITY_WARNING, code,
            DOCTOR_TEXT(doctor,
                        "The settings of the service %.*s do not name spfgate's socket, "
                        "yet a test session reached spfgate.",
                        SPAN_ARG(smtpd->service)),
            &(struct cure){
                .advice =
                    "That is right if a proxy such as HAProxy stands between the two. Otherwise "
                    "Postfix runs on old settings. Then reload it, and run doctor again."});
        return;
    }
    if (milter_our_entry(smtpd) != NULL) {
        code = "bypassed";
        message = DOCTOR_TEXT(
            doctor,
            "In %s, " MILTERS
            " names spfgate, but other settings turn that list off. Mail is not checked.",
            smtpd_source_of(smtpd, MILTERS));
        cure = cure_by_policy_service(smtpd, why_unsuited);
    } else if (idle_list != NULL) {
        message =
            DOCTOR_TEXT(doctor,
                        "In %s, %s names spfgate at a place that no accepted mail gets to, so "
                        "mail is not checked.",
                        smtpd_source_of(smtpd, idle_list), idle_list);
        cure = policycure_add_service(smtpd);
    } else if (has_policy_service(smtpd)) {
        message =
            DOCTOR_TEXT(doctor,
                        "In %s, mail gets to no " CHECK_POLICY
                        " that names %s, and no milter is spfgate, so it is not checked.",
                        smtpd_source_of(smtpd, smtpd->lists[RECIPIENT_RESTRICTIONS].parameter),
                        smtpd_socket_name(smtpd, &doctor->config->postfix_policy.socket));
        cure = policycure_add_service(smtpd);
    } else {
        message = DOCTOR_TEXT(
            doctor, "In %s, " MILTERS " does not name %s, so that mail is not checked.",
            smtpd_source_of(smtpd, MILTERS), smtpd_socket_name(smtpd, &doctor->config->socket));
        cure = why_unsuited != NULL ? cure_by_policy_service(smtpd, why_unsuited)
                                    : milter_cure_of_absence(smtpd);
    }
    cure_report(smtpd, severity, code, message, &cure);
}

static void report_both_front_ends(const struct smtpd *smtpd)
{
    struct cure cure = {.advice =
                            "Take spfgate out of " MILTERS
                            ", or out of the restrictions. spfgate-setup(7) compares the two."};
    if (milter_why_unsuited(smtpd) != NULL && milter_our_entry(smtpd) != NULL) {
        cure.advice =
            "Take spfgate out of " MILTERS ", since the milter cannot do its whole job here.";
        cure_remove(smtpd, &cure, milter_our_entry(smtpd));
    }
    cure_report(smtpd, SEVERITY_WARNING, "checked-twice",
                "Postfix asks both the milter and the policy service, so a message gets its "
                "headers and its log line twice.",
                &cure);
}

static void examine_proxy_filter(const struct smtpd *smtpd)
{
    if (smtpd_value(smtpd, "smtpd_proxy_filter").len == 0)
        return;
    const struct cure cure = cure_by_policy_service(smtpd, "it can add its header there");
    cure_report(
        smtpd, SEVERITY_WARNING, "proxy-filter",
        DOCTOR_TEXT(smtpd->doctor,
                    "With smtpd_proxy_filter in %s, milters see no content. Refusals work, "
                    "but mail gets no result header, tag or hold, and keeps forged headers.",
                    smtpd_source_of(smtpd, "smtpd_proxy_filter")),
        &cure);
}

static void examine_public_service(const struct smtpd *smtpd)
{
    struct doctor *doctor = smtpd->doctor;
    const struct probe probe = run_probe(smtpd);
    const struct usage milter = milter_examine(smtpd);
    const struct usage policy = policyservice_examine(smtpd, milter.kind == USAGE_WORKS);
    const struct usage *working = milter.kind == USAGE_WORKS ? &milter : &policy;
    if (milter.kind == USAGE_NONE && policy.kind == USAGE_NONE)
        report_absence(smtpd, &probe);
    else if (milter.kind == USAGE_WORKS && policy.kind == USAGE_WORKS)
        report_both_front_ends(smtpd);
    else if (milter.kind == USAGE_WORKS)
        examine_proxy_filter(smtpd);
    bool is_checking = false;
    if (working->kind == USAGE_WORKS) {
        const struct probe_expectation expectation = {
            "Postfix", DOCTOR_TEXT(doctor, "the service %.*s", SPAN_ARG(smtpd->service)),
            working->asked_by, working->excuse, cure_reload_command(smtpd->postfix)};
        is_checking = probe_report(doctor, &probe, &expectation) &&
                      (working == &milter ? doctor->milter : doctor->policy) == SOCKET_OURS;
    }
    policyservice_examine_others(smtpd, is_checking);
}

static void examine_submission(const struct smtpd *smtpd)
{
    struct doctor *doctor = smtpd->doctor;
    const char *remedy = NULL;
    if (roles_is_submission_by_guess(smtpd))
        doctor_note(doctor,
                    DOCTOR_TEXT(doctor,
                                "The service %.*s turns on logins and is not on port 25, so "
                                "doctor takes it for submission, which needs no check.",
                                SPAN_ARG(smtpd->service)));
    if (milter_is_asked(smtpd))
        remedy = "give the service its own " MILTERS " in master.cf, without spfgate";
    else if (policyservice_is_asked_about_logins(smtpd))
        remedy = "put permit_sasl_authenticated before spfgate in its restrictions";
    if (remedy != NULL)
        doctor_note(doctor,
                    DOCTOR_TEXT(doctor,
                                "The submission service %.*s asks spfgate, so your users cannot "
                                "send while spfgate is down. To avoid that, %s.",
                                SPAN_ARG(smtpd->service), remedy));
}

static void read_services(struct postfix *postfix)
{
    struct span service;
    struct span command;
    for (struct span rest = postfix->postconf.fields;
         postconf_next_service(&rest, &service, &command);) {
        if (!span_is(span_word(&command), "smtpd"))
            continue;
        struct smtpd *all =
            arena_extend(&postfix->doctor->arena, postfix->services, postfix->count, sizeof *all);
        if (all == NULL)
            return;
        all[postfix->count++] = smtpd_read(postfix, service);
        postfix->services = all;
    }
    roles_assign(postfix);
}

static void examine_local_mail(struct postfix *postfix)
{
    const struct smtpd local = {
        .doctor = postfix->doctor,
        .postfix = postfix,
        .role = ROLE_LOCAL,
        .milters = entries_read(&postfix->postconf, SPAN(""), "non_smtpd_milters")};
    milter_examine_sockets(&local);
    milter_examine_own_mail(&local);
}

bool doctor_examine_postfix(struct doctor *doctor, const char *directory, struct strbuf *error)
{
    struct postfix postfix = {.doctor = doctor,
                              .postconf = {.arena = &doctor->arena, .directory = directory}};
    bool has_public = false;
    if (!postconf_read(&postfix.postconf, error))
        return false;
    postfix.master = probe_find_process(
        DOCTOR_TEXT(doctor, "%.*s/pid/master.pid",
                    SPAN_ARG(postconf_value(&postfix.postconf, SPAN(""), "queue_directory"))));
    read_services(&postfix);
    for (const struct smtpd *smtpd = postfix.services; smtpd < postfix.services + postfix.count;
         smtpd++) {
        milter_examine_sockets(smtpd);
        policyservice_examine_sockets(smtpd);
        has_public |= smtpd->role == ROLE_PUBLIC;
        if (smtpd->role == ROLE_PUBLIC || smtpd->role == ROLE_MAYBE_PUBLIC) {
            examine_public_service(smtpd);
        } else if (smtpd->role == ROLE_REINJECTION) {
            milter_examine_own_mail(smtpd);
            policyservice_examine_own_mail(smtpd);
        } else if (smtpd->role == ROLE_SUBMISSION) {
            examine_submission(smtpd);
        }
    }
    examine_local_mail(&postfix);
    cure_flush(&postfix);
    if (!has_public)
        doctor_report(
            doctor, SEVERITY_ERROR, "socket-mismatch",
            "No service in master.cf takes mail from outside, so spfgate has nothing to check.",
            "Run spfgate on the host that your MX records name.");
    return true;
}
