#include "lib/mail/mailbox.h"

#include "lib/dns/name.h"

static bool set_name(struct arena *arena, struct dns_name *name, struct span text)
{
    const bool is_valid = dns_name_set_idn(name, text);
    arena->failed |= name->out_of_memory;
    return is_valid;
}

struct span mailbox_domain(struct arena *arena, struct span text)
{
    struct dns_name name;
    return arena_copy(arena, set_name(arena, &name, text) ? dns_name_span(&name) : text);
}

/* The position of the last `wanted` outside quotes, or text.len. */
static size_t find_unquoted(struct span text, char wanted)
{
    size_t found = text.len;
    bool quoted = false;
    for (size_t i = 0; i < text.len; i++) {
        if (text.ptr[i] == '\\')
            i++;
        else if (text.ptr[i] == '"')
            quoted = !quoted;
        else if (!quoted && text.ptr[i] == wanted)
            found = i;
    }
    return found;
}

static struct span unquote(struct arena *arena, struct span text)
{
    char *plain = span_has_any(text, "\"\\") ? arena_alloc(arena, text.len + 1) : NULL;
    size_t len = 0;
    if (plain == NULL)
        return text;
    for (size_t i = 0; i < text.len; i++) {
        if (text.ptr[i] == '\\' && i + 1 < text.len)
            plain[len++] = text.ptr[++i];
        else if (text.ptr[i] != '"')
            plain[len++] = text.ptr[i];
    }
    return (struct span){plain, len};
}

static bool is_plain_quoted(struct span text)
{
    if (!span_unwrap(&text, '"', '"'))
        return false;
    for (size_t i = 0; i < text.len; i++)
        if (text.ptr[i] == '"' || (text.ptr[i] == '\\' && ++i == text.len))
            return false;
    return true;
}

static bool is_domain_character(char c)
{
    return !is_control(c) && !is_one_of(c, " ()<>@,;:\\\"[]%!");
}

static bool is_plain_domain(struct span domain)
{
    if (span_unwrap(&domain, '[', ']'))
        return !span_has_any(domain, "()<>@[]\\\"");
    return domain.len > 0 && span_all(domain, is_domain_character);
}

/* Drops "@relay,@relay:". */
static struct span without_route(struct span path)
{
    const size_t colon = span_find(path, ':');
    if (!span_starts(path, "@") || colon == path.len ||
        span_has_any(span_head(path, colon), "()<>\"\\["))
        return path;
    return span_skip(path, colon + 1);
}

enum spelling {
    PLAIN,
    ROUTED, /* The MTA may complete the domain, or find another in the local part. */
    OBSCURE,
};

static enum spelling split(struct arena *arena, struct span path, struct span *local_part,
                           struct span *domain)
{
    const size_t at = find_unquoted(path, '@');
    *local_part = span_head(path, at);
    *domain = span_skip(path, at + 1);
    if (!is_plain_quoted(*local_part) && span_has_any(*local_part, "()<>@,;:\\\"\r\n"))
        return OBSCURE;
    if (at == path.len)
        return span_has_any(path, "%!@") ? OBSCURE : ROUTED;
    if (!is_plain_domain(*domain))
        return OBSCURE;
    struct dns_name name;
    const bool complete = set_name(arena, &name, *domain) && span_has(dns_name_span(&name), '.');
    return complete && !span_has_any(*local_part, "%!@") ? PLAIN : ROUTED;
}

bool mailbox_is_canonical(struct arena *arena, struct span raw)
{
    struct span local_part;
    struct span domain;
    span_unwrap(&raw, '<', '>');
    return split(arena, raw, &local_part, &domain) == PLAIN && local_part.len > 0 &&
           span_all(local_part, is_domain_character) && span_all(domain, is_domain_character) &&
           !span_ends(domain, ".");
}

/* Fails if the MTA's form has no domain either. */
static bool split_mta_form(struct span form, struct span *local_part, struct span *domain)
{
    span_unwrap(&form, '<', '>');
    const size_t at = find_unquoted(form, '@');
    if (at + 1 >= form.len)
        return false;
    *local_part = span_head(form, at);
    *domain = span_skip(form, at + 1);
    /* Sendmail keeps the name of a group. */
    const size_t colon = find_unquoted(*local_part, ':');
    if (colon < local_part->len)
        *local_part = span_skip(*local_part, colon + 1);
    return true;
}

struct mailbox mailbox_parse(struct arena *arena, struct span raw, const char *mta_form)
{
    struct span path = span_trim(raw);
    span_unwrap(&path, '<', '>');
    struct mailbox mailbox = {MAILBOX_NULL, arena_copy(arena, span_trim(path)), SPAN(""), SPAN("")};
    if (mailbox.written.len == 0)
        return mailbox;

    struct span local_part;
    struct span domain;
    const enum spelling spelling =
        split(arena, without_route(mailbox.written), &local_part, &domain);
    const bool from_mta = spelling != PLAIN && split_mta_form(arena_copy(arena, span_of(mta_form)),
                                                              &local_part, &domain);
    if (spelling == OBSCURE && !from_mta) {
        mailbox.kind = mta_form != NULL && mta_form[0] == '\0' ? MAILBOX_NULL : MAILBOX_MALFORMED;
        return mailbox;
    }
    mailbox.kind = MAILBOX_ADDRESS;
    mailbox.local_part = unquote(arena, local_part);
    mailbox.domain = mailbox_domain(arena, unquote(arena, domain));
    return mailbox;
}
