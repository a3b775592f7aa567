#include "site.h"

#include "unit.h"
#include "world.h"

#include "daemon/service/service.h"

static const char zone_text[] = "pass.test TXT \"v=spf1 ip4:192.0.2.1 -all\"\n"
                                "fail.test TXT \"v=spf1 ip4:198.51.100.1 -all\"\n"
                                "soft.test TXT \"v=spf1 ~all\"\n"
                                "all.test TXT \"v=spf1 +all\"\n"
                                "why.test TXT \"v=spf1 -all exp=because.test\"\n"
                                "because.test TXT \"Ask %{d}\"\n"
                                "down.test CNAME down.test.\n"
                                "stale.test CNAME stale.test.\n";

static void store_expired_record(void)
{
    char storage[64];
    struct strbuf records = STRBUF_ON(storage);
    dns_records_add(&records, SPAN("v=spf1 -all"));
    struct dns_answer *answer = dns_answer_new(DNS_FOUND, 1, strbuf_span(&records));
    ck_assert(spf_record_attach(answer));
    dns_cache_store(dns_resolver_cache(service_engine()->resolver),
                    &(struct dns_question){DNS_TXT, SPAN("stale.test")}, answer,
                    clock_now() - 2 * SECOND);
    dns_answer_release(answer);
}

void site_open(const char *settings)
{
    static struct dns_zone *zone;
    char storage[256];
    struct strbuf error = STRBUF_ON(storage);
    const struct config *config = config_of(repeated("hostname = 'mx.test';", settings, 1, ""));
    /* With CK_FORK=no, the service of an earlier test is still running. */
    if (zone != NULL) {
        service_configure(config);
        dns_cache_flush(dns_resolver_cache(service_engine()->resolver), SPAN(""));
    } else {
        zone = zone_of(zone_text);
        ck_assert_msg(service_start(config, zone, &error), "%s", storage);
    }
    config_release(config);
    store_expired_record();
}

void site_overload(void)
{
    const struct config *config = service_config();
    dns_resolver_configure(service_engine()->resolver, &(struct dns_limits){0, 0}, &config->cache);
    config_release(config);
}

static struct envelope envelope_of(struct arena *arena, struct span words)
{
    struct envelope_text text = {.client = {IP_V4, {192, 0, 2, 1}},
                                 .sender = span_word(&words),
                                 .receiver = SPAN("mx.test")};
    for (struct span word; (word = span_word(&words)).len > 0;) {
        if (span_take(&word, "client="))
            ip_parse(word, &text.client);
        else if (span_take(&word, "helo="))
            text.helo = word;
        else if (span_take(&word, "name="))
            text.client_name = word;
        else
            text.authenticated = span_is(word, "auth");
    }
    return envelope_parse(arena, &text);
}

static bool add_reply(struct strbuf *out, const struct smtp_reply *reply)
{
    strbuf_adds(out, out->len > 0 ? " " : "");
    if (reply != NULL)
        strbuf_addf(out, "%u/%s", reply->code, reply->status);
    else
        strbuf_adds(out, "ok");
    return reply == NULL;
}

/* An arena then needs more memory for the next thing that it stores, so that can fail too. */
static void fill_arena(struct arena *arena)
{
    const bool had_failed = arena->failed;
    while (arena_alloc(arena, 1024) == NULL)
        arena->failed = had_failed;
}

static bool add_recipient(struct message *message, struct span words, struct strbuf *replies)
{
    const struct span written = span_word(&words);
    words = span_trim(words);
    return add_reply(replies,
                     message_add_recipient(message, written, words.len > 0 ? words.ptr : NULL));
}

/* Returns the end that an MTA would show. */
static enum message_end take_steps(struct message *message, const char *const *steps,
                                   struct edits *edits, struct strbuf *replies)
{
    unsigned recipients = 0;
    unsigned refused = 0;
    if (!add_reply(replies, message_check_sender(message)))
        return END_REFUSED;
    for (size_t i = 1; i < SITE_MAX_STEPS && steps[i] != NULL; i++) {
        struct span step = span_of(steps[i]);
        fill_arena(&message->arena);
        if (span_starts(step, "<")) {
            recipients++;
            refused += !add_recipient(message, step, replies);
        } else {
            const struct span name = span_cut(&step, ':');
            message_add_header(message, name, span_trim(step));
        }
    }
    if (recipients > 0 && refused == recipients)
        return END_ABANDONED;
    return add_reply(replies, message_finish(message, edits)) ? END_ACCEPTED : END_REFUSED;
}

static void add_if_any(struct strbuf *out, const char *label, struct span value)
{
    if (value.len > 0)
        strbuf_addf(out, "%s%s=%s", out->len > 0 ? " " : "", label, SHOWN(span_head(value, 40)));
}

static void describe_verdict(struct strbuf out, const struct message *message, enum message_end end)
{
    const struct verdict *verdict = &message->verdict;
    strbuf_addf(&out, "%s %s", message_end_names[end], config_action_names[verdict->action]);
    add_if_any(&out, "reason", span_of(reason_words(verdict_reason(verdict))->name));
    add_if_any(&out, "rule", rule_name(verdict->rule));
    add_if_any(&out, "first", message->first_recipient);
    add_if_any(&out, "deciding", message->deciding_recipient);
    if (message->refused.count > 0)
        strbuf_addf(&out, " refused=%u,%s,%s", message->refused.count,
                    SHOWN(span_head(message->refused.first, 40)),
                    rule_name(message->refused.rule).ptr);
    strbuf_adds(&out, verdict->instead_of_reject ? " instead" : "");
}

static void describe_client(struct strbuf out, const struct transaction *transaction)
{
    const struct envelope *envelope = &transaction->envelope;
    strbuf_adds(&out, IP_TEXT(&envelope->client));
    if (!ip_equal(&envelope->client, &transaction->checks.address))
        strbuf_addf(&out, " as=%s", IP_TEXT(&transaction->checks.address));
    add_if_any(&out, "helo", envelope->helo);
    add_if_any(&out, "name", envelope->client_name);
    add_if_any(&out, "relay", span_of(IP_TEXT(&envelope->relay)));
    add_if_any(&out, "result", checks_result_name(&transaction->checks, IDENTITY_MAIL_FROM));
    strbuf_adds(&out, envelope->authenticated ? " auth" : "");
}

static void describe_edits(struct strbuf out, const struct edits *edits)
{
    for (size_t i = 0; i < edits->forged_results.count; i++)
        strbuf_addf(&out, "-AR#%u ", edits->forged_results.items[i]);
    if (edits->received_spf > 0)
        strbuf_addf(&out, "-SPF*%u ", edits->received_spf);
    if (edits->original_to > 0)
        strbuf_addf(&out, "-TO*%u ", edits->original_to);
    for (const struct header *header = edits->added.items;
         header < edits->added.items + edits->added.count; header++) {
        if (strcmp(header->name, AUTHENTICATION_RESULTS) == 0)
            strbuf_adds(&out, "+AR ");
        else if (strcmp(header->name, RECEIVED_SPF) == 0)
            strbuf_adds(&out, "+SPF ");
        else
            strbuf_addf(&out, "+%s:%s ", header->name, header->value);
    }
    if (edits->added.subject_tag[0] != '\0')
        strbuf_addf(&out, "tag=%s ", edits->added.subject_tag);
    for (size_t i = 0; i < edits->subjects.count; i++)
        strbuf_addf(&out, "subject=%s ", SHOWN(edits->subjects.items[i]));
    for (size_t i = 0; i < edits->redirected.count; i++)
        strbuf_addf(&out, "redirect=%s ", SHOWN(edits->redirected.items[i]));
    if (edits->hold_reason[0] != '\0')
        strbuf_addf(&out, "hold=%s ", edits->hold_reason);
    strbuf_rewind(&out, span_trim(strbuf_span(&out)).len);
}

void site_send(const char *const steps[SITE_MAX_STEPS], struct site_outcome *outcome)
{
    struct dns_session session;
    struct message message = {.transaction = {.config = service_config(), .session = &session}};
    struct edits edits = {0};
    struct strbuf replies = STRBUF_ON(outcome->replies);
    dns_session_init(&session, service_engine()->resolver);
    do {
        /* A front end defers the message by itself if it has no memory for the envelope. */
        arena_free(&message.arena);
        message.transaction.envelope = envelope_of(&message.arena, span_of(steps[0]));
    } while (message.arena.failed);
    const enum message_end seen = take_steps(&message, steps, &edits, &replies);
    describe_verdict(STRBUF_ON(outcome->verdict), &message, message_final_end(&message, seen));
    describe_client(STRBUF_ON(outcome->client), &message.transaction);
    describe_edits(STRBUF_ON(outcome->edits), &edits);
    dns_session_clear(&session);
    config_release(message.transaction.config);
    arena_free(&message.arena);
}
