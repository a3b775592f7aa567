/* Checks the form of the text settings. The `text` that each check gets ends in NUL. */
#include "lib/config/settings.h"

#include "lib/config/template.h"
#include "lib/spf/fault.h"
#include "lib/util/account.h"
#include "lib/util/escape.h"

#include <stdlib.h>

#include <string.h>

enum { MAX_TEMPLATE = 400, MAX_MAILBOX = 254 };

void config_check_user(struct span text, struct strbuf *mistake)
{
    struct account account;
    if (!account_find_user(text.ptr, &account))
        strbuf_addf(mistake, "there is no user \"%s\"; create it, or name another", SHOWN(text));
}

void config_check_group(struct span text, struct strbuf *mistake)
{
    gid_t group;
    if (!account_find_group(text.ptr, &group))
        strbuf_addf(mistake, "there is no group \"%s\"; create it, or name another", SHOWN(text));
}

void config_check_socket_path(struct span text, struct strbuf *mistake)
{
    struct endpoint endpoint;
    span_take_nocase(&text, "unix:");
    if (span_starts_nocase(text, "inet:") || span_starts_nocase(text, "inet6:"))
        strbuf_adds(mistake, "only a unix socket will do; write its path");
    else if (!endpoint_from_path(&endpoint, text))
        strbuf_adds(mistake,
                    "the path is empty or too long for a socket; keep it within 100 bytes");
}

void config_check_host_name(struct span text, struct strbuf *mistake)
{
    struct dns_name name;
    dns_name_set_idn(&name, text);
    if (name.out_of_memory)
        strbuf_adds(mistake, "out of memory");
    else if (!dns_name_is_plain(dns_name_span(&name)))
        strbuf_addf(mistake, "\"%s\" is not a host name; write one such as \"mx.example.org\"",
                    SHOWN(text));
}

void config_check_record(struct span text, struct strbuf *mistake)
{
    if (!spf_is_record(text) || text.len > SPF_RECORD_MAX) {
        strbuf_adds(mistake, "not an SPF record; write one such as \"v=spf1 a mx ?all\"");
        return;
    }
    struct spf_record *record = spf_record_parse(text);
    if (record != NULL && record->invalid != NULL) {
        strbuf_addf(mistake, "%s: ", SHOWN(spf_term_text(record, record->invalid)));
        spf_fault_describe(mistake, record, record->invalid);
        strbuf_addf(mistake, ". %s", spf_fault_cure(record->invalid));
    }
    free(record);
}

void config_check_template(struct span text, struct strbuf *mistake)
{
    struct span placeholder;
    if (!span_all(text, is_printable)) {
        strbuf_adds(mistake, "SMTP allows only printable ASCII here; retype it so");
    } else if (text.len > MAX_TEMPLATE) {
        strbuf_addf(mistake, "longer than %d characters; shorten it", MAX_TEMPLATE);
    } else if (config_template_find_mistake(text, &placeholder)) {
        strbuf_addf(mistake, "unknown placeholder %s; ", SHOWN(placeholder));
        if (span_unwrap(&placeholder, '{', '}'))
            config_add_choices(mistake, placeholder, config_placeholder_names, PLACEHOLDER_COUNT);
        else
            strbuf_adds(mistake, "close it with }");
    }
}

void config_check_tag_header(struct span text, struct strbuf *mistake)
{
    const struct span name = span_cut(&text, ':');
    if (!dns_name_is_plain(name) || name.len > DNS_LABEL_MAX || span_trim(text).len == 0)
        strbuf_adds(mistake, "not a header; write one such as \"X-Spam-Flag: YES\"");
    else if (span_is_nocase(name, "Subject") || span_is_nocase(name, "Received-SPF") ||
             span_is_nocase(name, "Authentication-Results"))
        strbuf_addf(mistake, "a second %s would mislead; choose another header", SHOWN(name));
    else
        config_check_template(text, mistake);
}

void config_check_mailbox(struct span text, struct strbuf *mistake)
{
    struct span address = text;
    span_unwrap(&address, '<', '>');
    const size_t at = span_find(address, '@');
    if (at == 0 || address.len > MAX_MAILBOX || !span_all(address, is_visible) ||
        span_has_any(address, "<>(),;:\"\\") ||
        (at < address.len && !dns_name_is_plain(span_skip(address, at + 1))))
        strbuf_addf(mistake, "\"%s\" is not a mailbox; write one such as \"spam@example.org\"",
                    SHOWN(text));
}

void config_check_restriction_class(struct span text, struct strbuf *mistake)
{
    /*
     * To Postfix, each of these words means "accept, and look at no further restriction". A number
     * means the same.
     */
    static const char *const accepting[] = {"OK", "permit", "RELAY"};
    if (!dns_name_is_plain(text) || !is_alpha(text.ptr[0]) || text.len > DNS_LABEL_MAX)
        strbuf_addf(mistake,
                    "\"%s\" is not the name of a class; name one of smtpd_restriction_classes",
                    SHOWN(text));
    else if (span_index_nocase(text, accepting, COUNT_OF(accepting)) >= 0)
        strbuf_addf(mistake,
                    "%s would end Postfix's restrictions, and could open a relay; name one of "
                    "smtpd_restriction_classes",
                    SHOWN(text));
}

static bool is_status_number(struct span text)
{
    return text.len >= 1 && text.len <= 3 && span_all(text, is_digit) &&
           (text.len == 1 || text.ptr[0] != '0');
}

void config_check_status(struct span text, struct strbuf *mistake)
{
    struct span rest = text;
    if (!(span_take(&rest, "4.") || span_take(&rest, "5.")) ||
        !is_status_number(span_cut(&rest, '.')) || !is_status_number(rest))
        strbuf_addf(mistake, "\"%s\" is not a status of class 4 or 5; write one such as \"5.7.23\"",
                    SHOWN(text));
}

void config_check_log_destination(struct span text, struct strbuf *mistake)
{
    if (!span_is_nocase(text, "stderr") && !span_is_nocase(text, "syslog") &&
        !span_has_any(text, "/."))
        strbuf_addf(
            mistake,
            "\"%s\" is no destination; use stderr, syslog or a path such as /var/log/spfgate.log",
            SHOWN(text));
}
