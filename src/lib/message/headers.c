#include "lib/message/headers.h"

#include "lib/config/template.h"
#include "lib/decide/handling.h"

#include <assert.h>
#include <string.h>

enum {
    FOLD_WIDTH = 72, /* With the tab, that makes 80 columns. */
    MAX_LINE = 998,
    MAX_ENCODED_LINE = 76, /* RFC 2047 section 2 */
    MAX_LOCAL_PART = 128,
    MAX_NAME = 255,
};

/* For a program that ignores quotes, these end a value, start a comment or make a key. */
#define MISLEADING ";=()\"\\"

/* Adds `text`, cut to `max` bytes, with a question mark for each byte that could mislead. */
static void add_harmless(struct strbuf *out, struct span text, size_t max)
{
    const struct span kept = span_head(text, text.len > max ? max - 3 : max);
    const size_t start = out->len;
    strbuf_add(out, kept);
    for (size_t i = start; i < out->len; i++)
        if (!is_alnum(out->data[i]) &&
            (!is_visible(out->data[i]) || is_one_of(out->data[i], MISLEADING "@<>")))
            out->data[i] = '?';
    strbuf_adds(out, kept.len < text.len ? "..." : "");
}

/* Our own sentences may quote a record. They keep their spaces, and each misleading character is
 * replaced by a similar one, so that they stay readable. */
static void add_sentence(struct strbuf *out, struct span text)
{
    const struct span misleading = SPAN(MISLEADING);
    for (size_t i = 0; i < text.len; i++) {
        const size_t place = span_find(misleading, text.ptr[i]);
        strbuf_addc(out, (char)(place < misleading.len ? ",:[]'?"[place] : text.ptr[i]));
    }
}

static bool is_atom_character(char c)
{
    return is_alnum(c) || is_one_of(c, ".!#$%&'*+-/?^_`{|}~");
}

static bool is_dot_atom(struct span text)
{
    for (size_t i = 0; i < text.len; i++)
        if (text.ptr[i] == '.' && (i == 0 || i + 1 == text.len || text.ptr[i + 1] == '.'))
            return false;
    return text.len > 0 && span_all(text, is_atom_character);
}

static void add_value(struct strbuf *out, struct span harmless, bool bare)
{
    strbuf_adds(out, bare ? "" : "\"");
    strbuf_add(out, harmless);
    strbuf_adds(out, bare ? "" : "\"");
}

/* Adds "key=value" to Received-SPF, folding before it if need be, and empties `value`. */
static void add_pair(struct strbuf *out, struct span key, struct strbuf *value)
{
    const struct span so_far = strbuf_span(out);
    const size_t fold = span_find_last(so_far, '\t');
    const bool fits =
        fold < so_far.len && so_far.len - fold + key.len + value->len + 5 <= FOLD_WIDTH;
    strbuf_adds(out, fold < so_far.len ? ";" : "");
    strbuf_adds(out, fits ? " " : "\n\t");
    strbuf_add(out, key);
    strbuf_addc(out, '=');
    add_value(out, strbuf_span(value), is_dot_atom(strbuf_span(value)));
    strbuf_rewind(value, 0);
}

static void add_comment(struct strbuf *out, const struct transaction *transaction,
                        enum identity identity, struct strbuf *scratch)
{
    const struct span domain = envelope_domain(&transaction->envelope, identity);
    add_harmless(scratch, domain.len > 0 ? domain : SPAN("unknown"), MAX_NAME);
    const struct span values[PLACEHOLDER_COUNT] = {
        [PLACEHOLDER_DOMAIN] = strbuf_span(scratch),
        [PLACEHOLDER_IP] = span_of(IP_TEXT(&transaction->checks.address))};
    strbuf_adds(out, " (");
    add_harmless(out, transaction->envelope.receiver, MAX_NAME);
    strbuf_adds(out, ": ");
    config_template_expand(
        out, span_of(reply_meaning(transaction->checks.outcomes[identity].result)), values);
    if (checks_recovered(&transaction->checks, identity))
        strbuf_addf(out, ", recovered as %s",
                    checks_recovered_name(&transaction->checks, identity).ptr);
    strbuf_addc(out, ')');
    strbuf_rewind(scratch, 0);
}

static void add_sender(struct strbuf *out, const struct envelope *envelope)
{
    if (envelope->sender.kind == MAILBOX_MALFORMED) {
        add_harmless(out, envelope->sender.written, MAX_NAME);
    } else if (envelope_domain(envelope, IDENTITY_MAIL_FROM).len == 0) {
        add_harmless(out, envelope->sender.local_part, MAX_LOCAL_PART);
    } else {
        add_harmless(out, envelope_local_part(envelope), MAX_LOCAL_PART);
        strbuf_addc(out, '@');
        add_harmless(out, envelope_domain(envelope, IDENTITY_MAIL_FROM), MAX_NAME);
    }
}

void headers_write_received_spf(struct strbuf *out, const struct transaction *transaction,
                                enum identity identity)
{
    const struct envelope *envelope = &transaction->envelope;
    const struct spf_outcome *outcome = &transaction->checks.outcomes[identity];
    char storage[512];
    struct strbuf value = STRBUF_ON(storage);
    strbuf_adds(out, spf_result_names[outcome->result]);
    add_comment(out, transaction, identity, &value);
    add_harmless(&value, envelope->receiver, MAX_NAME);
    add_pair(out, SPAN("receiver"), &value);
    ip_format(&value, &transaction->checks.address);
    add_pair(out, SPAN("client-ip"), &value);
    add_harmless(&value, envelope->helo, MAX_NAME);
    add_pair(out, SPAN("helo"), &value);
    add_sender(&value, envelope);
    add_pair(out, SPAN("envelope-from"), &value);
    add_sentence(&value, span_of(outcome->mechanism));
    if (value.len > 0)
        add_pair(out, SPAN("mechanism"), &value);
    add_sentence(&value, span_of(outcome->problem));
    if (value.len > 0)
        add_pair(out, SPAN("problem"), &value);
    /* SpamAssassin needs this key to be last and unquoted. */
    strbuf_adds(&value, identity == IDENTITY_HELO ? "helo" : "mailfrom");
    add_pair(out, SPAN("identity"), &value);
}

struct span headers_authserv_id(const struct transaction *transaction)
{
    const struct span configured = span_of(transaction->config->headers.authserv_id);
    return configured.len > 0 ? configured : transaction->envelope.receiver;
}

static bool is_bare_name(struct span name)
{
    return dns_name_is_plain(name) && is_dot_atom(name);
}

void headers_write_authentication_results(struct strbuf *out, const struct transaction *transaction,
                                          enum identity identity)
{
    const struct span domain = envelope_domain(&transaction->envelope, identity);
    const struct span local_part = envelope_local_part(&transaction->envelope);
    char storage[MAX_NAME + 1];
    struct strbuf name = STRBUF_ON(storage);
    add_harmless(&name, headers_authserv_id(transaction), MAX_NAME);
    add_value(out, strbuf_span(&name), is_dot_atom(strbuf_span(&name)));
    strbuf_adds(out, "; spf=");
    strbuf_adds(out, spf_result_names[transaction->checks.outcomes[identity].result]);
    strbuf_adds(out, identity == IDENTITY_HELO ? " smtp.helo=" : " smtp.mailfrom=");

    strbuf_rewind(&name, 0);
    add_harmless(&name, domain.len > 0 ? domain : SPAN("unknown"), MAX_NAME);
    const bool bare = is_bare_name(strbuf_span(&name));
    if (identity == IDENTITY_MAIL_FROM && transaction->config->headers.include_local_part && bare &&
        domain.len > 0) {
        char local_storage[MAX_LOCAL_PART + 1];
        struct strbuf local = STRBUF_ON(local_storage);
        add_harmless(&local, local_part, MAX_LOCAL_PART);
        add_value(out, strbuf_span(&local), is_dot_atom(strbuf_span(&local)));
        strbuf_addc(out, '@');
    }
    add_value(out, strbuf_span(&name), bare);
}

static struct strbuf start_header(struct headers *headers, struct span name)
{
    assert(headers->count < HEADERS_MAX);
    struct header *header = &headers->items[headers->count++];
    struct strbuf copy = STRBUF_ON(header->name);
    strbuf_add(&copy, name);
    return STRBUF_ON(header->value);
}

static void add_result_headers(struct headers *headers, const struct transaction *transaction,
                               enum identity identity)
{
    const struct config *config = transaction->config;
    if (config->headers.authentication_results) {
        struct strbuf value = start_header(headers, SPAN(AUTHENTICATION_RESULTS));
        headers_write_authentication_results(&value, transaction, identity);
    }
    if (config->headers.received_spf) {
        struct strbuf value = start_header(headers, SPAN(RECEIVED_SPF));
        headers_write_received_spf(&value, transaction, identity);
        headers->has_received_spf = true;
    }
}

static void add_tags(struct headers *headers, const struct transaction *transaction,
                     enum identity identity, bool subject_is_signed)
{
    struct strbuf subject = STRBUF_ON(headers->subject_tag);
    struct span header = span_of(transaction->config->tag.header);
    reply_expand(&subject, span_of(transaction->config->tag.subject), transaction, identity);
    if (header.len > 0) {
        struct strbuf value = start_header(headers, span_cut(&header, ':'));
        value.limit = TAG_TEXT_MAX;
        reply_expand(&value, span_trim(header), transaction, identity);
    }
    if (!subject_is_signed || !transaction->config->tag.spare_signed || subject.len == 0)
        return;
    if (transaction->config->tag.header[0] == '\0') {
        struct strbuf value = start_header(headers, SPAN("X-SPF-Tag"));
        strbuf_add(&value, strbuf_span(&subject));
    }
    strbuf_rewind(&subject, 0);
}

void headers_compose(struct headers *headers, const struct transaction *transaction,
                     const struct verdict *verdict, bool subject_is_signed)
{
    headers->count = 0;
    headers->has_received_spf = false;
    headers->subject_tag[0] = '\0';
    if (!verdict_is_checked(verdict))
        return;
    add_result_headers(headers, transaction, IDENTITY_MAIL_FROM);
    if (transaction->config->headers.include_helo && transaction->checks.done[IDENTITY_HELO])
        add_result_headers(headers, transaction, IDENTITY_HELO);
    if (handling_of(transaction, verdict) == HANDLING_TAG)
        add_tags(headers, transaction, verdict->identity, subject_is_signed);
}

bool headers_tag_subject(struct strbuf *out, struct span tag, struct span subject)
{
    subject = span_skip(subject, span_run(subject, is_space));
    if (span_equal(span_head(subject, tag.len), tag) &&
        (subject.len == tag.len || !is_alnum(subject.ptr[tag.len]) ||
         !is_alnum(tag.ptr[tag.len - 1])))
        return false;
    const struct span line = span_trim(span_head(subject, span_find(subject, '\n')));
    const bool encoded = memmem(line.ptr, line.len, "=?", 2) != NULL;
    const bool fits =
        sizeof "Subject: " + tag.len + line.len <= (encoded ? MAX_ENCODED_LINE : MAX_LINE);
    strbuf_add(out, tag);
    if (subject.len > 0)
        strbuf_adds(out, fits ? " " : "\n ");
    /* The MTA adds a CR to each fold, so a CR that is there already is left out. */
    for (size_t i = 0; i < subject.len; i++)
        if (!span_starts(span_skip(subject, i), "\r\n"))
            strbuf_addc(out, subject.ptr[i]);
    return true;
}
