#include "tools/doctor/postfix/milter.h"

#include "lib/util/escape.h"
#include "tools/doctor/milters.h"
#include "tools/doctor/postfix/miltermaps.h"
#include "tools/doctor/postfix/mynetworks.h"
#include "tools/doctor/postfix/restrictions.h"
#include "tools/doctor/postfix/sockets.h"

#define OPTIONS "receive_override_options"

static enum smtpd_reach reach_of(const struct smtpd *smtpd, struct span entry)
{
    return smtpd_reach(smtpd, entry, &smtpd->doctor->config->socket);
}

const struct entry *milter_our_entry(const struct smtpd *smtpd)
{
    for (size_t i = 0; i < smtpd->milters.count; i++)
        if (reach_of(smtpd, smtpd->milters.items[i].text) != SMTPD_ELSEWHERE)
            return &smtpd->milters.items[i];
    return NULL;
}

/* A setting that keeps all mail from the list of milters. */
struct bypass {
    const char *parameter; /* NULL if there is none. */
    struct entry entry;
};

static struct bypass find_bypass(const struct smtpd *smtpd)
{
    const struct entries options = entries_read(&smtpd->postfix->postconf, smtpd->service, OPTIONS);
    for (size_t i = 0; i < options.count; i++)
        if (span_is_nocase(options.items[i].text, "no_milters"))
            return (struct bypass){OPTIONS, options.items[i]};
    const struct entry *table = miltermaps_read(smtpd).bypass;
    if (table != NULL)
        return (struct bypass){MILTER_MAPS, *table};
    return (struct bypass){0};
}

/* Taking the setting away must not turn another milter on or off. */
static bool may_lift(const struct smtpd *smtpd, const struct bypass *bypass)
{
    const size_t others = smtpd->milters.count - (milter_our_entry(smtpd) != NULL ? 1 : 0);
    return others == 0 && (span_is_nocase(bypass->entry.text, "no_milters") ||
                           span_is_nocase(bypass->entry.text, "static:DISABLE"));
}

const char *milter_why_unsuited(const struct smtpd *smtpd)
{
    const struct bypass bypass = find_bypass(smtpd);
    if (bypass.parameter != NULL && !may_lift(smtpd, &bypass))
        return DOCTOR_TEXT(smtpd->doctor, "taking %s out of %s would change what other milters see",
                           SHOWN(bypass.entry.text), bypass.parameter);
    return smtpd_value(smtpd, "smtpd_proxy_filter").len > 0
               ? "smtpd_proxy_filter hides each message from milters"
               : NULL;
}

/* Returns the entry's own setting `name` if it has one, and otherwise the value of milter_NAME. */
static struct span setting_of(const struct smtpd *smtpd, struct span entry, const char *name,
                              const char **shown)
{
    struct span value;
    *shown = name;
    if (postconf_own_setting(entry, name, &value))
        return value;
    *shown = DOCTOR_TEXT(smtpd->doctor, "milter_%s", name);
    return smtpd_value(smtpd, *shown);
}

/* A setting that our entry needs. Other milters rely on the general one, so the entry gets its own.
 */
struct need {
    const char *code;
    const char *message;
    const char *name;
    const char *value;
};

enum { MAX_NEEDS = 3 };

static size_t find_needs(const struct smtpd *smtpd, struct span entry, struct need needs[MAX_NEEDS])
{
    static const char *const timeouts[] = {"command_timeout", "content_timeout"};
    struct doctor *doctor = smtpd->doctor;
    const char *shown;
    size_t count = 0;
    const struct span action = setting_of(smtpd, entry, "default_action", &shown);
    if (span_is_nocase(action, "accept") || span_is_nocase(action, "reject"))
        needs[count++] = (struct need){
            "unchecked-when-down",
            DOCTOR_TEXT(doctor, "With %s = %.*s, mail %s while spfgate is down.", shown,
                        SPAN_ARG(action),
                        span_is_nocase(action, "accept") ? "passes unchecked" : "bounces"),
            "default_action", "tempfail"};
    /* Only mail from a relay is checked at the end of its content. */
    for (size_t i = 0; i < (config_has_relays(doctor->config) ? 2U : 1U); i++) {
        const struct span value = setting_of(smtpd, entry, timeouts[i], &shown);
        const char *message = milters_examine_timeout(doctor, shown, value);
        if (message != NULL)
            needs[count++] =
                (struct need){"timeout", message, timeouts[i],
                              DOCTOR_TEXT(doctor, "%us", milters_advised_timeout(doctor))};
    }
    return count;
}

static const char *with_needs(const struct smtpd *smtpd, struct span entry,
                              const struct need *needs, size_t count)
{
    for (size_t i = 0; i < count; i++)
        entry = span_of(
            postconf_with_setting(&smtpd->doctor->arena, entry, needs[i].name, needs[i].value));
    return arena_copy(&smtpd->doctor->arena, entry).ptr;
}

/* The findings about our entry share one cure, so that pasting one does not undo another. */
static void examine_entry(const struct smtpd *smtpd, const struct entry *ours)
{
    struct need needs[MAX_NEEDS];
    const size_t count = find_needs(smtpd, ours->text, needs);
    const char *entry = with_needs(smtpd, ours->written, needs, count);
    const char *misplaced =
        milters_examine_order(smtpd->doctor, (size_t)(ours - smtpd->milters.items),
                              smtpd->milters.count, smtpd_source_of(smtpd, MILTERS));
    struct cure cure = {
        .advice = "Give spfgate's entry its own settings, which leaves other milters as they are."};
    if (misplaced != NULL) {
        cure.advice = count > 0 ? "Put spfgate first, and give its entry its own settings."
                                : "Put spfgate first.";
        cure_insert(smtpd, &cure, MILTERS, 0, entry);
        cure_remove(smtpd, &cure, ours);
        cure_report(smtpd, SEVERITY_WARNING, "milter-order", misplaced, &cure);
    } else {
        cure_replace(smtpd, &cure, ours, entry);
    }
    for (size_t i = 0; i < count; i++)
        cure_report(smtpd, SEVERITY_WARNING, needs[i].code, needs[i].message, &cure);
}

static void examine_own_clients(const struct smtpd *smtpd)
{
    const struct span relayers = restrictions_relaying_clients(smtpd);
    mynetworks_examine(smtpd);
    if (relayers.len > 0)
        doctor_note(smtpd->doctor, DOCTOR_TEXT(smtpd->doctor,
                                               "The milter also checks the hosts that %s lets "
                                               "relay. Give them a rule that skips the check.",
                                               SHOWN(relayers)));
}

/* The tables of a service that gives most clients our milter. */
static struct usage examine_maps(const struct smtpd *smtpd, const struct miltermaps *maps)
{
    const struct span tables = smtpd_value(smtpd, MILTER_MAPS);
    const char *gap = maps->gap;
    if (gap == NULL && milter_our_entry(smtpd) == NULL && !maps->gives_us_ipv6 &&
        !span_is_nocase(smtpd_value(smtpd, "inet_protocols"), "ipv4"))
        gap = "neither " MILTER_MAPS " nor " MILTERS " gives spfgate to all IPv6 clients";
    if (gap != NULL)
        cure_report(
            smtpd, SEVERITY_WARNING, "bypassed",
            DOCTOR_TEXT(smtpd->doctor, "In %s, %s. A client without spfgate is not checked.",
                        smtpd_source_of(smtpd, MILTER_MAPS), gap),
            &(struct cure){.advice = "A table's list takes the place of " MILTERS
                                     ". Put spfgate first in each list for outside clients, or use "
                                     "the policy service, which these tables do not affect. "
                                     "Clients that need no check belong in trusted_networks."});
    const bool is_same_for_all = tables.len == 0 || span_starts(tables, "static:");
    return (struct usage){USAGE_WORKS, PROBE_SENDER_TAKEN,
                          is_same_for_all ? NULL : MILTER_MAPS " may give this host other milters"};
}

struct usage milter_examine(const struct smtpd *smtpd)
{
    struct doctor *doctor = smtpd->doctor;
    const struct entry *ours = milter_our_entry(smtpd);
    const struct bypass bypass = find_bypass(smtpd);
    const struct miltermaps maps = miltermaps_read(smtpd);
    if (maps.gives_us_ipv4 && bypass.parameter == NULL) {
        examine_own_clients(smtpd);
        return examine_maps(smtpd, &maps);
    }
    if (ours == NULL || (bypass.parameter != NULL && !may_lift(smtpd, &bypass)))
        return (struct usage){.kind = USAGE_NONE};
    if (bypass.parameter != NULL) {
        struct cure cure = {.advice = "Take that out for this service. It has no other milter."};
        cure_remove(smtpd, &cure, &bypass.entry);
        cure_report(
            smtpd, SEVERITY_ERROR, "bypassed",
            DOCTOR_TEXT(doctor,
                        "In %s, %s has %s, so Postfix does not ask spfgate. Mail is not checked.",
                        smtpd_source_of(smtpd, bypass.parameter), bypass.parameter,
                        SHOWN(bypass.entry.text)),
            &cure);
    }
    if (bypass.parameter != NULL || reach_of(smtpd, ours->text) != SMTPD_REACHES)
        return (struct usage){.kind = USAGE_BROKEN};
    if (milter_why_unsuited(smtpd) == NULL)
        examine_entry(smtpd, ours);
    examine_own_clients(smtpd);
    return examine_maps(smtpd, &maps);
}

void milter_examine_sockets(const struct smtpd *smtpd)
{
    struct endpoint addresses[SMTPD_MAX_ADDRESSES];
    const char *shown;
    if (smtpd->service.len > 0 && find_bypass(smtpd).parameter != NULL)
        return;
    for (size_t i = 0; i < smtpd->milters.count; i++) {
        const struct entry *entry = &smtpd->milters.items[i];
        const enum smtpd_reach reach = reach_of(smtpd, entry->text);
        /* An entry that local mail shares with the services is reported for the services. */
        if (smtpd->service.len == 0 &&
            (reach != SMTPD_ELSEWHERE ||
             postconf_list_has(smtpd_value(smtpd, MILTERS), entry->text)))
            continue;
        if (reach == SMTPD_CHROOTED || reach == SMTPD_FORBIDDEN)
            sockets_report_obstacle(smtpd, &smtpd->doctor->config->socket, reach, entry);
        else if (reach == SMTPD_ELSEWHERE && sockets_is_dead(smtpd, entry->text))
            sockets_report_dead(
                smtpd, &smtpd->milters, i,
                !span_is_nocase(setting_of(smtpd, entry->text, "default_action", &shown),
                                "accept"));
        else if (reach == SMTPD_ELSEWHERE && smtpd_addresses_of(smtpd, entry->text, addresses) > 0)
            milters_examine_other(smtpd->doctor, &addresses[0], postconf_socket_of(entry->text));
    }
}

bool milter_is_asked(const struct smtpd *smtpd)
{
    return (milter_our_entry(smtpd) != NULL || miltermaps_read(smtpd).gives_us_ipv4) &&
           find_bypass(smtpd).parameter == NULL;
}

void milter_examine_own_mail(const struct smtpd *smtpd)
{
    struct doctor *doctor = smtpd->doctor;
    const struct entry *ours = milter_our_entry(smtpd);
    struct cure cure = {.advice = "Take spfgate out of that list. The other milters stay."};
    if (ours == NULL || (smtpd->service.len > 0 && find_bypass(smtpd).parameter != NULL))
        return;
    cure_remove(smtpd, &cure, ours);
    if (smtpd->service.len > 0) {
        cure_report(smtpd, SEVERITY_WARNING, "own-mail",
                    DOCTOR_TEXT(doctor,
                                "The service %.*s takes mail back from a filter, and asks spfgate "
                                "again. That mail waits while spfgate is down.",
                                SPAN_ARG(smtpd->service)),
                    &cure);
        return;
    }
    /* Local mail has no settings of its own, so a variable gives way to the rest of its entries. */
    if (ours->depth > 0) {
        const char *others = cure_value(smtpd, &cure, ours->location.parameter);
        cure.count = 0;
        cure.is_unsafe |= ours->depth > 1;
        cure_splice(smtpd, &cure, ours->in_list, others);
    }
    cure_report(smtpd, SEVERITY_WARNING, "own-mail",
                "non_smtpd_milters names spfgate. Local mail is never checked, but waits while "
                "spfgate is down.",
                &cure);
}

struct cure milter_cure_of_absence(const struct smtpd *smtpd)
{
    const struct endpoint *socket = &smtpd->doctor->config->socket;
    const struct bypass bypass = find_bypass(smtpd);
    struct need needs[MAX_NEEDS];
    struct cure cure = {.advice = sockets_why_not_ready(smtpd, socket)};
    if (cure.advice != NULL)
        return cure;
    const struct span name = span_of(smtpd_socket_name(smtpd, socket));
    cure.advice = DOCTOR_TEXT(smtpd->doctor, "Put %s first in " MILTERS ".", name.ptr);
    cure_insert(smtpd, &cure, MILTERS, 0,
                with_needs(smtpd, name, needs, find_needs(smtpd, name, needs)));
    for (size_t i = 0; i < smtpd->milters.count; i++)
        if (sockets_is_our_old_entry(smtpd, smtpd->milters.items[i].text))
            cure_remove(smtpd, &cure, &smtpd->milters.items[i]);
    if (bypass.parameter != NULL) {
        cure.advice = DOCTOR_TEXT(smtpd->doctor, "%s Take %s out of %s for this service.",
                                  cure.advice, SHOWN(bypass.entry.text), bypass.parameter);
        cure_remove(smtpd, &cure, &bypass.entry);
    }
    cure.advice =
        DOCTOR_TEXT(smtpd->doctor,
                    "%s While spfgate is down, all SMTP on that port then waits, even from "
                    "this host, from mynetworks or with a login. The policy service avoids "
                    "this; see spfgate-setup(7).",
                    cure.advice);
    examine_own_clients(smtpd);
    return cure;
}
