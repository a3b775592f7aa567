#include "tools/doctor/postfix/restrictions.h"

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

bool restrictions_refuse_outsiders(const struct entries *list)
{
    const size_t end = restrictions_end(list);
    for (size_t i = 0; i < end; i++)
        if (may_permit(list, i) && !permits_only_the_site(list->items[i].text))
            return false;
    return end < list->count && refuses_all(list, end);
}

struct span restrictions_first_exit(const struct entries *list, size_t position)
{
    for (size_t i = 0; i < position; i++)
        if (may_permit(list, i) &&
            !span_is_nocase(list->items[i].text, "permit_sasl_authenticated"))
            return list->items[i].text;
    return SPAN("");
}

const char *restrictions_maps_before(const struct smtpd *smtpd, const struct entries *list,
                                     size_t position)
{
    const char *maps = "";
    for (size_t i = 0; i < position; i++)
        if (is_access_map(list, i))
            maps = DOCTOR_TEXT(smtpd->doctor, "%s%s%.*s", maps, maps[0] != '\0' ? ", " : "",
                               SPAN_ARG(list->items[i].text));
    return maps;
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

struct span restrictions_relaying_clients(const struct smtpd *smtpd)
{
    const struct entries *list = &smtpd->lists[RELAY_RESTRICTIONS];
    if (!restrictions_refuse_relaying(list, list->count))
        list = &smtpd->lists[RECIPIENT_RESTRICTIONS];
    for (size_t i = 0; i + 1 < list->count && !refuses_relaying_at(list, i); i++) {
        if (span_starts_nocase(list->items[i].text, "permit_tls_"))
            return list->items[i].text;
        if (restrictions_has_at(list, i, "check_client_access") ||
            restrictions_has_at(list, i, "check_ccert_access"))
            return list->items[i + 1].text;
    }
    return SPAN("");
}

static struct opening opening_in(const struct smtpd *smtpd, const struct entries *list)
{
    const size_t end = restrictions_end(list);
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
    if (opening.list != NULL || !smtpd_is_on(smtpd, "smtpd_delay_reject"))
        return opening;
    return opening_in(smtpd, &smtpd->lists[SENDER_RESTRICTIONS]);
}
