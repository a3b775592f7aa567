#include "tools/doctor/postfix/roles.h"

#include "tools/doctor/postfix/restrictions.h"

/* Content filters customarily hand mail back on one of these ports. */
enum { FIRST_FILTER_PORT = 10024, LAST_FILTER_PORT = 10099 };

static struct span name_of(struct span service)
{
    return span_head(service, span_find_last(service, '/'));
}

static struct service_address address_of(struct span service)
{
    const struct span name = name_of(service);
    const size_t colon = span_find_last(name, ':');
    if (colon == name.len)
        return (struct service_address){service, SPAN(""), name};
    return (struct service_address){service, span_head(name, colon), span_skip(name, colon + 1)};
}

static bool is_smtp_port(struct span port)
{
    return span_is(port, "smtp") || span_is(port, "25");
}

struct service_address roles_address_of(const struct smtpd *smtpd)
{
    const struct postconf *postconf = &smtpd->postfix->postconf;
    struct service_address found = {0};
    struct span service;
    struct span command;
    if (span_ends(smtpd->service, "/inet"))
        return address_of(smtpd->service);
    for (struct span rest = postconf->fields; postconf_next_service(&rest, &service, &command);)
        if (span_is(span_word(&command), "postscreen") && !is_smtp_port(found.port) &&
            span_equal(postconf_value(postconf, service, "smtpd_service_name"),
                       name_of(smtpd->service)))
            found = address_of(service);
    return found;
}

bool roles_is_behind_proxy(const struct smtpd *smtpd)
{
    if (span_ends(smtpd->service, "/inet"))
        return smtpd_value(smtpd, "smtpd_upstream_proxy_protocol").len > 0;
    return postconf_value(&smtpd->postfix->postconf, roles_address_of(smtpd).service,
                          "postscreen_upstream_proxy_protocol")
               .len > 0;
}

static bool is_on_loopback(struct span host)
{
    struct ip address;
    return span_is_nocase(host, "localhost") ||
           (ip_parse(host, &address) && ip_is_loopback(&address));
}

static bool has_submission_signs(const struct smtpd *smtpd, struct span port)
{
    static const char *const ports[] = {"submission", "submissions", "smtps", "465", "587"};
    const struct span log_name =
        postconf_written(&smtpd->postfix->postconf, smtpd->service, "syslog_name");
    return span_index_nocase(port, ports, COUNT_OF(ports)) >= 0 ||
           smtpd_is_on(smtpd, "smtpd_tls_wrappermode") || span_ends(log_name, "/submission") ||
           span_ends(log_name, "/submissions") || span_ends(log_name, "/smtps");
}

/* A service that gets mail back from a filter turns that filter off. */
static bool has_reinjection_signs(const struct smtpd *smtpd, struct span port)
{
    static const char *const filters[] = {"content_filter", "smtpd_proxy_filter"};
    const struct postconf *postconf = &smtpd->postfix->postconf;
    uint16_t number;
    for (size_t i = 0; i < COUNT_OF(filters); i++)
        if (postconf_overrides(postconf, smtpd->service, filters[i]))
            return smtpd_value(smtpd, filters[i]).len == 0;
    return postconf_overrides(postconf, smtpd->service, "smtpd_authorized_xforward_hosts") ||
           (endpoint_parse_port(port, &number) && number >= FIRST_FILTER_PORT &&
            number <= LAST_FILTER_PORT);
}

/* Returns the list that refuses all outside mail, or NULL. */
static const struct entries *list_against_outsiders(const struct smtpd *smtpd)
{
    for (size_t i = 0; i <= RECIPIENT_RESTRICTIONS; i++)
        if (restrictions_refuse_outsiders(&smtpd->lists[i]))
            return &smtpd->lists[i];
    return NULL;
}

static enum role role_of(const struct smtpd *smtpd)
{
    const struct service_address address = roles_address_of(smtpd);
    const struct entries *closed = list_against_outsiders(smtpd);
    const bool is_passed_on = span_ends(smtpd->service, "/pass");
    if (has_submission_signs(smtpd, address.port) ||
        (closed != NULL && restrictions_have(closed, closed->count, "permit_sasl_authenticated")))
        return ROLE_SUBMISSION;
    if (closed == NULL && (is_passed_on || roles_is_behind_proxy(smtpd)))
        return ROLE_PUBLIC;
    if (closed != NULL || address.service.len == 0 || is_on_loopback(address.host))
        return has_reinjection_signs(smtpd, address.port) ? ROLE_REINJECTION : ROLE_LOCAL;
    return is_smtp_port(address.port) ? ROLE_PUBLIC : ROLE_MAYBE_PUBLIC;
}

static bool turns_on_logins(const struct smtpd *smtpd)
{
    return postconf_overrides(&smtpd->postfix->postconf, smtpd->service,
                              "smtpd_sasl_auth_enable") &&
           smtpd_is_on(smtpd, "smtpd_sasl_auth_enable");
}

bool roles_is_submission_by_guess(const struct smtpd *smtpd)
{
    return smtpd->role == ROLE_SUBMISSION && role_of(smtpd) != ROLE_SUBMISSION;
}

/* Makes the first open service of that role public, and the others of that role on its port. */
static bool promote(struct postfix *postfix, enum role role)
{
    struct span port = SPAN("");
    for (struct smtpd *smtpd = postfix->services; smtpd < postfix->services + postfix->count;
         smtpd++) {
        if (smtpd->role != role || list_against_outsiders(smtpd) != NULL)
            continue;
        const struct span own_port = roles_address_of(smtpd).port;
        if (port.len == 0)
            port = own_port;
        if (port.len > 0 && span_equal(port, own_port))
            smtpd->role = ROLE_PUBLIC;
    }
    return port.len > 0;
}

void roles_assign(struct postfix *postfix)
{
    bool has_public = false;
    for (size_t i = 0; i < postfix->count; i++) {
        postfix->services[i].role = role_of(&postfix->services[i]);
        has_public |= postfix->services[i].role == ROLE_PUBLIC;
    }
    /* Without a service on port 25, outside mail comes through a proxy or a redirected port. */
    if (!has_public && !promote(postfix, ROLE_LOCAL))
        promote(postfix, ROLE_MAYBE_PUBLIC);
    /* Beside the public service, another port with its own logins is there for the site's users. */
    for (size_t i = 0; i < postfix->count; i++)
        if (postfix->services[i].role == ROLE_MAYBE_PUBLIC &&
            turns_on_logins(&postfix->services[i]))
            postfix->services[i].role = ROLE_SUBMISSION;
}
