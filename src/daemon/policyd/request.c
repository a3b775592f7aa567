#include "daemon/policyd/request.h"

static const char *const attribute_names[ATTRIBUTE_COUNT] = {
    "request", "protocol_state", "client_address", "client_name", "helo_name",
    "sender",  "recipient",      "queue_id",       "instance",    "sasl_username"};

static struct span next_line(struct span *rest)
{
    struct span line = span_cut(rest, '\n');
    if (span_ends(line, "\r")) /* A person at a terminal sends this. */
        line.len--;
    return line;
}

size_t postfix_request_length(struct span input)
{
    for (struct span rest = input; span_has(rest, '\n');)
        if (next_line(&rest).len == 0)
            return input.len - rest.len;
    return 0;
}

static enum smtp_stage stage_named(struct span name)
{
    static const char *const names[] = {[STAGE_OTHER] = "",
                                        [STAGE_MAIL] = "MAIL",
                                        [STAGE_RCPT] = "RCPT",
                                        [STAGE_DATA] = "DATA",
                                        [STAGE_END] = "END-OF-MESSAGE"};
    const int stage =
        span_index_nocase(span_is(name, "BDAT") ? SPAN("DATA") : name, names, COUNT_OF(names));
    if (name.len == 0)
        return STAGE_RCPT;
    return stage >= 0 ? (enum smtp_stage)stage : STAGE_OTHER;
}

const char *postfix_request_parse(struct span text, struct postfix_request *request)
{
    *request = (struct postfix_request){.text = text};
    if (span_has(text, '\0'))
        return "it holds a NUL byte";
    for (struct span line; (line = next_line(&text)).len > 0;) {
        if (!span_has(line, '='))
            return "a line is not NAME=VALUE";
        const int attribute =
            span_index_nocase(span_cut(&line, '='), attribute_names, ATTRIBUTE_COUNT);
        if (attribute >= 0)
            request->values[attribute] = line;
    }
    if (!span_is(request->values[ATTRIBUTE_REQUEST], "smtpd_access_policy"))
        return "it lacks request=smtpd_access_policy";
    struct span address = request->values[ATTRIBUTE_CLIENT];
    request->stage = stage_named(request->values[ATTRIBUTE_STATE]);
    if (address.len > 0 && !span_is(address, "unknown") &&
        !ip_parse(span_cut(&address, '%'), &request->client))
        return "client_address is no address";
    return NULL;
}

struct span postfix_request_macro(const struct postfix_request *request, struct span name)
{
    static const char *const equals[][2] = {{"i", "queue_id"},
                                            {"auth_authen", "sasl_username"},
                                            {"auth_type", "sasl_method"},
                                            {"auth_author", "sasl_sender"},
                                            {"client_addr", "client_address"},
                                            {"client_ptr", "reverse_client_name"},
                                            {"daemon_addr", "server_address"},
                                            {"daemon_port", "server_port"},
                                            {"mail_addr", "sender"},
                                            {"tls_version", "encryption_protocol"},
                                            {"cipher", "encryption_cipher"},
                                            {"cipher_bits", "encryption_keysize"},
                                            {"cert_subject", "ccert_subject"},
                                            {"cert_issuer", "ccert_issuer"}};
    span_unwrap(&name, '{', '}');
    for (size_t i = 0; i < COUNT_OF(equals); i++)
        name = span_is(name, equals[i][0]) ? span_of(equals[i][1]) : name;
    for (struct span rest = request->text, line; (line = next_line(&rest)).len > 0;)
        if (span_equal(span_cut(&line, '='), name))
            return line;
    return SPAN("");
}

struct span postfix_request_quoted(struct span address, struct arena *arena)
{
    const size_t at = span_find_last(address, '@');
    struct span local_part = span_head(address, at);
    if (!span_has_any(local_part, "()<>@,;:\\\" \t\r"))
        return arena_copy(arena, address);
    struct strbuf quoted = strbuf_growing(2 * local_part.len + 2);
    strbuf_addc(&quoted, '"');
    for (size_t i = 0; i < local_part.len; i++)
        strbuf_addf(&quoted, "%s%c", is_one_of(local_part.ptr[i], "\"\\") ? "\\" : "",
                    local_part.ptr[i]);
    const struct span whole =
        arena_join(arena, strbuf_span(&quoted), SPAN("\""), span_skip(address, at));
    arena->failed |= quoted.overflow;
    strbuf_free(&quoted);
    return whole;
}

/* Whether Postfix surely takes `domain` for its own. It may have more in mydestination. */
static bool is_own_domain(const struct postfix_request *request, struct span own_name,
                          struct span domain)
{
    struct ip literal;
    struct ip server;
    if (span_ends(domain, "."))
        domain.len--;
    if (span_starts(domain, "[") && ip_parse(domain, &literal))
        return ip_is_loopback(&literal) ||
               (ip_parse(postfix_request_macro(request, SPAN("server_address")), &server) &&
                ip_equal(&literal, &server));
    return domain.len == 0 || span_is_nocase(domain, "localhost") ||
           span_equal_nocase(domain, own_name);
}

/* Moves the next domain out of `local_part`, as Postfix finds it: user@domain, domain!user, or
 * user%domain. Fails if there is none. */
static bool take_domain(struct span *local_part, struct span *domain)
{
    if (!span_has(*local_part, '@') && span_has(*local_part, '!')) {
        *domain = span_cut(local_part, '!');
        return true;
    }
    const size_t at = span_find_last(*local_part, span_has(*local_part, '@') ? '@' : '%');
    if (at == local_part->len)
        return false;
    *domain = span_skip(*local_part, at + 1);
    *local_part = span_head(*local_part, at);
    return true;
}

static const char *mta_form(struct span local_part, struct span domain, struct arena *arena)
{
    return postfix_request_quoted(arena_join(arena, local_part, SPAN("@"), domain), arena).ptr;
}

const char *postfix_request_routed_sender(const struct postfix_request *request,
                                          struct span own_name, struct arena *arena)
{
    struct span local_part = request->values[ATTRIBUTE_SENDER];
    struct span domain = SPAN("");
    while (take_domain(&local_part, &domain) && is_own_domain(request, own_name, domain))
        continue;
    return mta_form(local_part, domain, arena);
}

/* Postfix refuses a route unless each domain on it is its own, so all of the route is followed. */
const char *postfix_request_routed_recipient(const struct postfix_request *request,
                                             struct arena *arena)
{
    struct span local_part = request->values[ATTRIBUTE_RECIPIENT];
    struct span domain = SPAN("");
    while (take_domain(&local_part, &domain))
        continue;
    return mta_form(local_part, domain, arena);
}
