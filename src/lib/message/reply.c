#include "lib/message/reply.h"

#include "lib/config/template.h"

#include <assert.h>

/* Only an address beyond SMTP's own limit of 256 bytes leaves less room than SHORTEST_TEXT. */
enum { SMTP_LINE = 512, SHORTEST_TEXT = 200, LONGEST_SENDMAIL_ADDRESS = 256 };

const char *reply_meaning(enum spf_result result)
{
    static const char *const templates[SPF_RESULT_COUNT] = {
        [SPF_PASS] = "{domain} authorizes {ip}",
        [SPF_FAIL] = "{domain} does not authorize {ip}",
        [SPF_SOFTFAIL] = "{domain} discourages mail from {ip}",
        [SPF_NEUTRAL] = "{domain} says nothing about {ip}",
        [SPF_NONE] = "{domain} has no SPF record for {ip}",
        [SPF_TEMPERROR] = "{domain} could not be checked for {ip}",
        [SPF_PERMERROR] = "{domain} has no usable policy for {ip}",
    };
    return templates[result];
}

void reply_expand(struct strbuf *out, struct span template, const struct transaction *transaction,
                  enum identity identity)
{
    const struct envelope *envelope = &transaction->envelope;
    const struct spf_outcome *outcome = &transaction->checks.outcomes[identity];
    const struct span domain = envelope_domain(&transaction->envelope, identity);
    const struct span values[PLACEHOLDER_COUNT] = {
        [PLACEHOLDER_RESULT] =
            span_of(spf_result_names[checks_acted_on(&transaction->checks, identity)->result]),
        [PLACEHOLDER_IDENTITY] = identity == IDENTITY_HELO ? SPAN("helo") : SPAN("mailfrom"),
        /* Longer text is no domain, and must not push the address out of a reply. */
        [PLACEHOLDER_DOMAIN] =
            domain.len > 0 && domain.len <= DNS_NAME_MAX ? domain : SPAN("unknown"),
        [PLACEHOLDER_SENDER] = mailbox_shown(&envelope->sender),
        [PLACEHOLDER_IP] = span_of(IP_TEXT(&transaction->checks.address)),
        [PLACEHOLDER_HELO] = envelope->helo,
        [PLACEHOLDER_RECEIVER] = envelope->receiver,
        [PLACEHOLDER_EXPLANATION] = span_of(transaction->explanations[identity]),
        [PLACEHOLDER_PROBLEM] = span_of(outcome->problem),
    };
    config_template_expand(out, template, values);
    strbuf_mark_cut(out);
}

static void reply_set(struct smtp_reply *reply, unsigned code, const char *status, const char *text)
{
    struct strbuf status_copy = STRBUF_ON(reply->status);
    struct strbuf text_copy = STRBUF_ON(reply->text);
    reply->code = code;
    strbuf_adds(&status_copy, status);
    strbuf_adds(&text_copy, text);
    strbuf_mark_cut(&text_copy);
}

static void add_own_template(struct strbuf *template, const struct transaction *transaction,
                             const struct verdict *verdict)
{
    const struct checks *checks = &transaction->checks;
    const enum spf_result result = checks_acted_on(checks, verdict->identity)->result;
    strbuf_addf(template, "SPF {result}: %s %s",
                verdict->identity == IDENTITY_HELO ? "HELO" : "MAIL FROM", reply_meaning(result));
    if (result == SPF_PASS)
        strbuf_adds(template, verdict->wide_pass ? ", but only by a term that is too wide to count"
                                                 : ", but local policy refuses the message");
    if (verdict->overruled != REASON_NONE)
        strbuf_addf(template, "; %s, so try again later",
                    reason_words(verdict->overruled)->for_client);
    else if (checks_recovered(checks, verdict->identity))
        strbuf_adds(template, " (recovered from a permerror: {problem})");
    else if (checks->outcomes[verdict->identity].problem[0] != '\0')
        strbuf_adds(template, " ({problem})");
    else if (transaction->explanations[verdict->identity][0] != '\0')
        strbuf_adds(template, "; {domain} explains: {explanation}");
}

size_t reply_room_for_text(const struct smtp_reply *reply, size_t prefix_length)
{
    const size_t taken = sizeof "550  \r\n" + span_of(reply->status).len + prefix_length;
    if (taken + SHORTEST_TEXT > SMTP_LINE)
        return SHORTEST_TEXT;
    return SMTP_LINE - taken < REPLY_TEXT_MAX ? SMTP_LINE - taken : REPLY_TEXT_MAX;
}

void reply_compose(struct smtp_reply *reply, const struct transaction *transaction,
                   const struct verdict *verdict, struct span address)
{
    const enum spf_result result = checks_acted_on(&transaction->checks, verdict->identity)->result;
    const struct reply_setting *setting = &transaction->config->replies[result];
    const bool temporary = verdict->action == ACTION_DEFER;
    char storage[256];
    struct strbuf own = STRBUF_ON(storage);
    assert(verdict_refuses(verdict) && transaction->checks.done[verdict->identity]);
    if (verdict->overruled == REASON_TOO_LONG) {
        reply_set(reply, temporary ? 451 : 550, temporary ? "4.5.2" : "5.5.2",
                  "The sender address or HELO name is too long");
        return;
    }
    if (verdict->overruled == REASON_OVERLOAD) {
        reply_set(reply, 451, "4.7.24",
                  "SPF check not possible, the server is overloaded; try again later");
        return;
    }
    reply_set(reply, setting->code, setting->status, "");
    if ((setting->code < 500) != temporary) {
        reply->code = temporary ? 451 : 550;
        reply->status[0] = temporary ? '4' : '5';
    }
    struct strbuf text = STRBUF_ON(reply->text);
    /* Sendmail puts "<ADDRESS>... " before the text. */
    text.limit = reply_room_for_text(reply, SPAN("<>... ").len +
                                                span_head(address, LONGEST_SENDMAIL_ADDRESS).len);
    if (verdict->overruled == REASON_NONE)
        reply_expand(&text, span_of(setting->text), transaction, verdict->identity);
    if (span_trim(strbuf_span(&text)).len > 0)
        return;
    strbuf_rewind(&text, 0);
    add_own_template(&own, transaction, verdict);
    reply_expand(&text, strbuf_span(&own), transaction, verdict->identity);
}
