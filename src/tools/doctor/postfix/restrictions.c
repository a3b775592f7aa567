#include "tools/doctor/postfix/restrictions.h"

#include "lib/util/escape.h"

bool restrictions_is_trial(const struct entries *list, size_t position)
{
    return position > 0 && span_is_nocase(list->items[position - 1].text, "warn_if_reject");
}

bool restrictions_has_at(const struct entries *list, size_t position, const char *name)
{
    /* warn_if_reject leaves a permit as it is. */
    return span_is_nocase(list->items[position].text, name) &&
           (span_starts(span_of(name), "permit") || !restrictions_is_trial(list, position));
}

bool restrictions_is_policy_socket(const struct entries *list, size_t position)
{
    return position > 0 && span_is_nocase(list->items[position - 1].text, CHECK_POLICY);
}

bool restrictions_have(const struct entries *list, size_t position, const char *name)
{
    for (size_t i = 0; i < position; i++)
        if (restrictions_has_at(list, i, name))
            return true;
    return false;
}

static bool refuses_all(const struct entries *list, size_t position)
{
    return restrictions_has_at(list, position, "reject") ||
           restrictions_has_at(list, position, "defer");
}

size_t restrictions_end(const struct entries *list)
{
    size_t end = 0;
    while (end < list->count && !refuses_all(list, end) &&
           !restrictions_has_at(list, end, "permit") &&
           !restrictions_has_at(list, end, "permit_auth_destination") &&
           !restrictions_has_at(list, end, "permit_mx_backup"))
        end++;
    return end;
}

static bool refuses_relaying_at(const struct entries *list, size_t position)
{
    return refuses_all(list, position) ||
           restrictions_has_at(list, position, "reject_unauth_destination") ||
           restrictions_has_at(list, position, "defer_unauth_destination");
}

bool restrictions_refuse_relaying(const struct entries *list, size_t position)
{
    for (size_t i = 0; i < position; i++)
        if (refuses_relaying_at(list, i))
            return true;
    return false;
}

/* A table stands alone, or after a restriction such as check_client_access. */
static bool is_access_map(const struct entries *list, size_t position)
{
    return span_has(list->items[position].text, ':') &&
           !restrictions_is_policy_socket(list, position);
}

static bool may_permit(const struct entries *list, size_t position)
{
    return span_starts_nocase(list->items[position].text, "permit") ||
           span_has(list->items[position].text, ':');
}

static bool permits_only_the_site(struct span name)
{
    static const char *const names[] = {"permit_mynetworks", "permit_sasl_authenticated",
                                        "permit_inet_interfaces", "permit_tls_clientcerts",
                                        "permit_tls_all_clientcerts"};
    return span_index_nocase(name, names, COUNT_OF(names)) >= 0;
}

static bool may_permit_outsiders(const struct entries *list, size_t position)
{
    return may_permit(list, position) && !permits_only_the_site(list->items[position].text);
}

/* An access map or a permit such as permit_dnswl_client. Policy services seldom permit mail. */
static bool is_exemption(const struct entries *list, size_t position)
{
    return may_permit_outsiders(list, position) && !restrictions_is_policy_socket(list, position);
}

/* Returns where the restriction begins whose last word is at `position`. */
static size_t start_of(const struct entries *list, size_t position)
{
    if (position > 0 && span_has(list->items[position].text, ':') &&
        span_starts_nocase(list->items[position - 1].text, "check_"))
        position--;
    return restrictions_is_trial(list, position) ? position - 1 : position;
}

static bool ends_in_refusal(const struct entries *list)
{
    const size_t end = restrictions_end(list);
    return end < list->count && refuses_all(list, end);
}

size_t restrictions_accepted_end(const struct smtpd *smtpd, const struct entries *list)
{
    const size_t end = restrictions_end(list);
    if (!ends_in_refusal(list) || (smtpd->role != ROLE_PUBLIC && smtpd->role != ROLE_MAYBE_PUBLIC))
        return end;
    for (size_t i = end; i > 0; i--)
        if (is_exemption(list, i - 1))
            return start_of(list, i - 1);
    /* Only a policy service is left to permit mail. Ours can do so with on_pass. */
    if (smtpd->doctor->config->postfix_policy.on_pass[0] != '\0')
        return end;
    for (size_t i = end; i > 0; i--)
        if (restrictions_is_policy_socket(list, i - 1))
            return start_of(list, i - 1);
    return end;
}

bool restrictions_refuse_outsiders(const struct entries *list)
{
    const size_t end = restrictions_end(list);
    for (size_t i = 0; i < end; i++)
        if (may_permit_outsiders(list, i))
            return false;
    return ends_in_refusal(list);
}

struct span restrictions_first_exit(const struct entries *list, size_t position)
{
    for (size_t i = 0; i < position; i++)
        if (may_permit(list, i) &&
            !span_is_nocase(list->items[i].text, "permit_sasl_authenticated"))
            return list->items[i].text;
    return SPAN("");
}

static const char *names_before(const struct smtpd *smtpd, const struct entries *list,
                                size_t position, bool (*is_wanted)(const struct entries *, size_t))
{
    const char *maps = "";
    for (size_t i = 0; i < position; i++)
        if (is_wanted(list, i))
            maps = DOCTOR_TEXT(smtpd->doctor, "%s%s%.*s", maps, maps[0] != '\0' ? ", " : "",
                               SPAN_ARG(list->items[i].text));
    return maps;
}

const char *restrictions_maps_before(const struct smtpd *smtpd, const struct entries *list,
                                     size_t position)
{
    return names_before(smtpd, list, position, is_access_map);
}

const char *restrictions_exemptions_before(const struct smtpd *smtpd, const struct entries *list,
                                           size_t position)
{
    return names_before(smtpd, list, position, is_exemption);
}

bool restrictions_exempt_own_mail(const struct smtpd *smtpd, const struct entries *list,
                                  size_t position)
{
    return restrictions_have(list, position, "permit_mynetworks") &&
           (restrictions_have(list, position, "permit_sasl_authenticated") ||
            !smtpd_is_on(smtpd, "smtpd_sasl_auth_enable"));
}

struct span restrictions_other_relayers(const struct smtpd *smtpd)
{
    const struct entries *list = &smtpd->lists[RELAY_RESTRICTIONS];
    if (!restrictions_refuse_relaying(list, list->count))
        return SPAN("");
    for (size_t i = 0; !refuses_relaying_at(list, i); i++) {
        const struct span text = list->items[i].text;
        if (may_permit(list, i) && !span_is_nocase(text, "permit_mynetworks") &&
            !span_is_nocase(text, "permit_sasl_authenticated") &&
            !span_is_nocase(text, "permit_auth_destination"))
            return text;
    }
    return SPAN("");
}

/* Whether the restriction looks the client up by its address, its name or its certificate. */
static bool starts_client_map(const struct entries *list, size_t position)
{
    return restrictions_has_at(list, position, "check_client_access") ||
           restrictions_has_at(list, position, "check_ccert_access");
}

struct span restrictions_relaying_clients(const struct smtpd *smtpd)
{
    const struct entries *list = &smtpd->lists[RELAY_RESTRICTIONS];
    if (!restrictions_refuse_relaying(list, list->count))
        list = &smtpd->lists[RECIPIENT_RESTRICTIONS];
    for (size_t i = 0; i + 1 < list->count && !refuses_relaying_at(list, i); i++) {
        if (span_starts_nocase(list->items[i].text, "permit_tls_"))
            return list->items[i].text;
        if (starts_client_map(list, i))
            return list->items[i + 1].text;
    }
    return SPAN("");
}

static bool lets_clients_relay(const struct entries *list, size_t start)
{
    return starts_client_map(list, start) && !restrictions_refuse_relaying(list, start);
}

/*
 * Returns the last position that all accepted outside mail gets to. A list that ends in a refusal
 * accepts mail only by an earlier permit, so the check must come before the first of those.
 */
static size_t place_of_check(const struct entries *list)
{
    const size_t end = restrictions_end(list);
    for (size_t i = 0; ends_in_refusal(list) && i < end; i++)
        if (may_permit_outsiders(list, i) && !lets_clients_relay(list, start_of(list, i)))
            return start_of(list, i);
    return end;
}

static struct opening opening_in(const struct smtpd *smtpd, const struct entries *list)
{
    const size_t end = place_of_check(list);
    if (end < list->count && refuses_all(list, end))
        return (struct opening){0};
    struct opening opening = {list, end, list->written_length, ""};
    /* Nothing is added within a variable or a class, which other lists may use too. */
    if (end < list->count) {
        opening.offset = list->items[end].in_list.start;
        while (opening.position > 0 &&
               list->items[opening.position - 1].in_list.start == opening.offset)
            opening.position--;
    }
    if (restrictions_exempt_own_mail(smtpd, list, opening.position))
        return opening;
    /* Where the list would permit all mail anyway, permitting some of it changes nothing. */
    if (opening.position < list->count && !restrictions_has_at(list, opening.position, "permit"))
        return (struct opening){0};
    opening.permits = DOCTOR_TEXT(
        smtpd->doctor, "%s%s",
        restrictions_have(list, end, "permit_mynetworks") ? "" : "permit_mynetworks, ",
        restrictions_have(list, end, "permit_sasl_authenticated") ? ""
                                                                  : "permit_sasl_authenticated, ");
    return opening;
}

struct opening restrictions_find_opening(const struct smtpd *smtpd)
{
    /* Every list must permit a message. Only this list shows which hosts may relay. */
    if (restrictions_other_relayers(smtpd).len > 0) {
        const struct opening opening = opening_in(smtpd, &smtpd->lists[RELAY_RESTRICTIONS]);
        const bool is_after_relayers =
            opening.list != NULL && restrictions_refuse_relaying(opening.list, opening.position);
        return is_after_relayers ? opening : (struct opening){0};
    }
    const struct opening opening = opening_in(smtpd, &smtpd->lists[RECIPIENT_RESTRICTIONS]);
    if (opening.list != NULL || !smtpd_is_on(smtpd, "smtpd_delay_reject") ||
        restrictions_relaying_clients(smtpd).len > 0)
        return opening;
    return opening_in(smtpd, &smtpd->lists[SENDER_RESTRICTIONS]);
}

const char *restrictions_why_no_opening(const struct smtpd *smtpd)
{
    const bool has_relayers = restrictions_other_relayers(smtpd).len > 0;
    const struct entries *list =
        &smtpd->lists[has_relayers ? RELAY_RESTRICTIONS : RECIPIENT_RESTRICTIONS];
    const size_t place = place_of_check(list);
    if (place == list->count)
        return DOCTOR_TEXT(smtpd->doctor,
                           "The place is the end of %s, after the permits for your own mail.",
                           list->parameter);
    if (refuses_all(list, place))
        return DOCTOR_TEXT(smtpd->doctor,
                           "%s accepts mail only from listed clients. doctor cannot tell which of "
                           "them are your own, and which bring outside mail.",
                           list->parameter);
    return DOCTOR_TEXT(
        smtpd->doctor, "The place is in %s, before %s. %s", list->parameter,
        SHOWN(list->items[place].text),
        restrictions_exempt_own_mail(smtpd, list, place)
            ? "That list decides who may relay, and doctor cannot tell whether hosts that relay "
              "get that far."
            : "Your own mail gets that far too. Putting permit_mynetworks and "
              "permit_sasl_authenticated first would spare it, but may change who can relay.");
}
