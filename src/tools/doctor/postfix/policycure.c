#include "tools/doctor/postfix/policycure.h"

#include "lib/util/escape.h"
#include "tools/doctor/postfix/restrictions.h"
#include "tools/doctor/postfix/sockets.h"

bool policycure_is_asked_at_rcpt(const struct smtpd *smtpd, enum restriction_list list)
{
    return list <= RECIPIENT_RESTRICTIONS &&
           (list >= RELAY_RESTRICTIONS || smtpd_is_on(smtpd, "smtpd_delay_reject"));
}

bool policycure_takes_bare_senders(const struct smtpd *smtpd)
{
    for (enum restriction_list i = 0; i < RESTRICTION_LISTS; i++)
        if ((i >= SENDER_RESTRICTIONS || policycure_is_asked_at_rcpt(smtpd, i)) &&
            restrictions_have(&smtpd->lists[i], restrictions_accepted_end(smtpd, &smtpd->lists[i]),
                              REJECT_BARE_SENDER))
            return false;
    return smtpd_is_on(smtpd, "append_at_myorigin");
}

/* Returns the position of check_policy_service, or of the warn_if_reject before it. */
static size_t start_of(struct restriction socket)
{
    return socket.position - (restrictions_is_trial(socket.list, socket.position - 1) ? 2 : 1);
}

void policycure_remove(const struct smtpd *smtpd, struct cure *cure, struct restriction socket)
{
    for (size_t i = start_of(socket); i <= socket.position; i++)
        cure_remove(smtpd, cure, &socket.list->items[i]);
}

static void insert_before(const struct smtpd *smtpd, struct cure *cure, struct restriction socket,
                          const char *text)
{
    const struct entry *first = &socket.list->items[start_of(socket)];
    cure->is_unsafe |= !first->is_editable;
    cure_insert(smtpd, cure, first->location.parameter, first->location.start, text);
}

/* Without an opening, the cure becomes unsafe, and its advice says why. */
static void insert_at_opening(const struct smtpd *smtpd, struct cure *cure, const char *text)
{
    const struct opening opening = restrictions_find_opening(smtpd);
    if (opening.list == NULL) {
        cure->is_unsafe = true;
        cure->advice =
            DOCTOR_TEXT(smtpd->doctor, "%s %s", cure->advice, restrictions_why_no_opening(smtpd));
    } else {
        cure_insert(smtpd, cure, opening.list->parameter, opening.offset,
                    DOCTOR_TEXT(smtpd->doctor, "%s%s", opening.permits, text));
    }
}

void policycure_refuse_bare_senders(const struct smtpd *smtpd, struct cure *cure,
                                    struct restriction socket)
{
    const bool spares_relayers = restrictions_other_relayers(smtpd).len == 0 ||
                                 socket.list == &smtpd->lists[RELAY_RESTRICTIONS];
    if (spares_relayers && restrictions_exempt_own_mail(smtpd, socket.list, socket.position))
        insert_before(smtpd, cure, socket, REJECT_BARE_SENDER);
    else
        insert_at_opening(smtpd, cure, REJECT_BARE_SENDER);
}

static bool is_ours(const struct smtpd *smtpd, struct span entry)
{
    return smtpd_reach(smtpd, entry, &smtpd->doctor->config->postfix_policy.socket) !=
           SMTPD_ELSEWHERE;
}

/* Returns the first other SPF checker, or our own dead entry, that outside mail meets at RCPT. */
static struct restriction find_predecessor(const struct smtpd *smtpd)
{
    for (enum restriction_list i = 0; i < RESTRICTION_LISTS; i++) {
        const struct entries *list = &smtpd->lists[i];
        const size_t end =
            policycure_is_asked_at_rcpt(smtpd, i) ? restrictions_accepted_end(smtpd, list) : 0;
        for (size_t position = 0; position < end; position++) {
            const struct span text = list->items[position].text;
            if (restrictions_is_policy_socket(list, position) &&
                !restrictions_is_trial(list, position - 1) &&
                (sockets_other_checker(smtpd, text).len > 0 ||
                 sockets_is_our_old_entry(smtpd, text)))
                return (struct restriction){list, position};
        }
    }
    return (struct restriction){0};
}

const char *policycure_old_exemptions(const struct smtpd *smtpd)
{
    const struct restriction old = find_predecessor(smtpd);
    if (old.list == NULL ||
        sockets_other_checker(smtpd, old.list->items[old.position].text).len == 0)
        return "";
    return restrictions_exemptions_before(smtpd, old.list, old.position);
}

/* Postfix makes a connection for each spelling of an entry, so one that is there already is kept.
 */
static const char *our_entry(const struct smtpd *smtpd)
{
    struct doctor *doctor = smtpd->doctor;
    for (const struct entries *list = smtpd->lists; list < smtpd->lists + RESTRICTION_LISTS; list++)
        for (size_t i = 0; i < list->count; i++)
            if (restrictions_is_policy_socket(list, i) && is_ours(smtpd, list->items[i].text))
                return arena_copy(&doctor->arena, list->items[i].text).ptr;
    return smtpd_socket_name(smtpd, &doctor->config->postfix_policy.socket);
}

static const char *words_on_maps(const struct smtpd *smtpd, const struct entries *list,
                                 size_t position)
{
    const char *maps = list != NULL ? restrictions_maps_before(smtpd, list, position) : "";
    if (maps[0] == '\0')
        return "";
    return DOCTOR_TEXT(
        smtpd->doctor,
        " These access maps come before the check, so mail that they permit is not checked: %s.",
        maps);
}

static struct cure follow_predecessor(const struct smtpd *smtpd, struct restriction old,
                                      const char *entry)
{
    struct doctor *doctor = smtpd->doctor;
    const struct entry *socket = &old.list->items[old.position];
    /* In a dry run spfgate refuses nothing, so a working checker must stay. */
    const bool must_stay = doctor->is_dry_run && !sockets_is_our_old_entry(smtpd, socket->text);
    struct cure cure = {.advice = DOCTOR_TEXT(doctor, "In %s, put %s %s %s.%s", old.list->parameter,
                                              entry, must_stay ? "before" : "in the place of",
                                              SHOWN(postconf_socket_of(socket->text)),
                                              words_on_maps(smtpd, old.list, old.position))};
    /* If that has no safe place, doctor's next run reports it, and this cure still works. */
    if (policycure_takes_bare_senders(smtpd) && restrictions_find_opening(smtpd).list != NULL) {
        policycure_refuse_bare_senders(smtpd, &cure, old);
        cure.advice =
            DOCTOR_TEXT(doctor, "%s Add " REJECT_BARE_SENDER " for outside mail.", cure.advice);
    }
    if (must_stay)
        insert_before(smtpd, &cure, old, DOCTOR_TEXT(doctor, CHECK_POLICY " %s", entry));
    else
        cure_replace(smtpd, &cure, socket, entry);
    return cure;
}

static void remove_unreached_entries(const struct smtpd *smtpd, struct cure *cure)
{
    for (const struct entries *list = smtpd->lists; list < smtpd->lists + RESTRICTION_LISTS; list++)
        for (size_t i = restrictions_accepted_end(smtpd, list); i < list->count; i++)
            if (restrictions_is_policy_socket(list, i) && list->items[i].is_editable &&
                is_ours(smtpd, list->items[i].text))
                policycure_remove(smtpd, cure, (struct restriction){list, i});
}

struct cure policycure_add_service(const struct smtpd *smtpd)
{
    struct doctor *doctor = smtpd->doctor;
    struct cure cure = {.advice =
                            sockets_why_not_ready(smtpd, &doctor->config->postfix_policy.socket)};
    if (cure.advice != NULL)
        return cure;
    const char *entry = our_entry(smtpd);
    const struct restriction old = find_predecessor(smtpd);
    if (old.list != NULL)
        return follow_predecessor(smtpd, old, entry);
    const char *text =
        DOCTOR_TEXT(doctor, "%s" CHECK_POLICY " %s",
                    policycure_takes_bare_senders(smtpd) ? REJECT_BARE_SENDER ", " : "", entry);
    const struct opening opening = restrictions_find_opening(smtpd);
    cure.advice = DOCTOR_TEXT(
        doctor, "Add \"%s\" to %s, where outside mail gets to it and your own mail does not.%s",
        text, opening.list != NULL ? opening.list->parameter : "the restrictions",
        words_on_maps(smtpd, opening.list, opening.position));
    insert_at_opening(smtpd, &cure, text);
    remove_unreached_entries(smtpd, &cure);
    return cure;
}
