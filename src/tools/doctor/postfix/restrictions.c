#include "tools/doctor/restrictions.h"

#include <string.h>

enum { MAX_DEPTH = 4, MAX_LIST = 1 << 20 };

bool restrictions_is_class(const struct smtpd *smtpd, struct span name)
{
    for (struct span rest = smtpd_value(smtpd, RESTRICTION_CLASSES); rest.len > 0;)
        if (span_equal(postconf_next_item(&rest), name))
            return true;
    return false;
}

/* No mail for our own domains gets past these restrictions. */
static bool ends_list(struct span name)
{
    static const char *const names[] = {"permit", "reject", "defer", "permit_auth_destination"};
    return span_index_nocase(name, names, COUNT_OF(names)) >= 0;
}

static enum relaying relaying_by(struct span name)
{
    static const char *const refusing[] = {"reject_unauth_destination", "defer_unauth_destination",
                                           "reject", "defer"};
    if (span_index_nocase(name, refusing, COUNT_OF(refusing)) >= 0)
        return RELAYING_REFUSED;
    return span_is_nocase(name, "permit") ? RELAYING_PERMITTED : RELAYING_UNDECIDED;
}

struct restriction {
    struct span name;
    /* The entry after check_policy_service, or the refusal after warn_if_reject. */
    struct span argument;
};

static struct restriction next_restriction(struct span *rest)
{
    struct restriction next = {postconf_next_item(rest), SPAN("")};
    struct span ahead = *rest;
    if (span_is(next.name, CHECK_POLICY) ||
        (span_is(next.name, "warn_if_reject") &&
         relaying_by(postconf_next_item(&ahead)) == RELAYING_REFUSED))
        next.argument = postconf_next_item(rest);
    return next;
}

/* `goes_on` says whether mail for our own domains gets this far. It is cleared at our service, and
 * at a restriction that permits or refuses all such mail. */
static void read_list(const struct smtpd *smtpd, struct span rest, unsigned depth,
                      struct restrictions *found, bool *goes_on)
{
    for (struct restriction each; (each = next_restriction(&rest)).name.len > 0;) {
        enum relaying relaying = relaying_by(each.name);
        if (*goes_on && span_is(each.name, CHECK_POLICY)) {
            found->entry = each.argument;
            found->reach = smtpd_reach(smtpd, postconf_socket_of(each.argument),
                                       &smtpd->doctor->config->postfix_policy.socket);
            if (found->reach != SMTPD_ELSEWHERE)
                relaying = RELAYING_ASKS_US;
        } else if (depth < MAX_DEPTH && restrictions_is_class(smtpd, each.name)) {
            const char *name = arena_copy(&smtpd->doctor->arena, each.name).ptr;
            read_list(smtpd, smtpd_value(smtpd, name), depth + 1, found, goes_on);
        }
        if (*goes_on && span_is(each.name, "permit_mynetworks"))
            found->exempts_mynetworks = true;
        if (found->reach != SMTPD_ELSEWHERE || ends_list(each.name))
            *goes_on = false;
        if (found->relaying == RELAYING_UNDECIDED)
            found->relaying = relaying;
    }
}

struct restrictions restrictions_read(const struct smtpd *smtpd, const char *name)
{
    struct restrictions found = {0};
    read_list(smtpd, smtpd_value(smtpd, name), 0, &found, &(bool){true});
    return found;
}

/* Returns whether the entry names our socket, or a socket such as private/policyd-spf. */
static bool is_spf_checker(const struct smtpd *smtpd, struct span entry, const char *ours)
{
    const struct span socket = arena_copy(&smtpd->doctor->arena, postconf_socket_of(entry));
    return span_is(socket, ours) || strstr(socket.ptr, "spf") != NULL;
}

const char *restrictions_with_us(const struct smtpd *smtpd, const char *name)
{
    struct doctor *doctor = smtpd->doctor;
    const char *ours = smtpd_socket_name(smtpd, &doctor->config->postfix_policy.socket);
    struct strbuf list = strbuf_growing(MAX_LIST);
    struct span rest = smtpd_value(smtpd, name);
    bool has_us = false;
    if (rest.len == 0)
        rest = SPAN("permit_mynetworks,permit_sasl_authenticated,reject_unauth_destination");
    for (struct restriction each; (each = next_restriction(&rest)).name.len > 0 || !has_us;) {
        const bool is_kept = each.name.len > 0 && !is_spf_checker(smtpd, each.argument, ours);
        bool goes_on = is_kept;
        read_list(smtpd, each.name, 0, &(struct restrictions){0}, &goes_on);
        if (!has_us && !goes_on) {
            strbuf_addf(&list, "," CHECK_POLICY ",%s", ours);
            has_us = true;
        }
        if (is_kept)
            strbuf_addf(&list, ",%.*s%s%.*s", SPAN_ARG(each.name), each.argument.len > 0 ? "," : "",
                        SPAN_ARG(each.argument));
    }
    const char *text = arena_copy(&doctor->arena, span_skip(strbuf_span(&list), 1)).ptr;
    doctor->arena.failed |= list.overflow;
    strbuf_free(&list);
    return text;
}
