#include "milter/edit.h"

#include "policy/authres.h"
#include "policy/headers.h"
#include "util/escape.h"

#define ORIGINAL_TO "X-SPF-Original-To"
enum { MAX_SUBJECT = 32 << 20, MAX_RECIPIENT = 900 };

/* libmilter's prototypes lack const; it changes none of the text. */
static bool insert(SMFICTX *context, const char *name, const char *value)
{
    /* Index 0 is above the MTA's Received line, and the latest insertion ends up on top. */
    return smfi_insheader(context, 0, (char *)name, (char *)value) == MI_SUCCESS;
}

/* A NULL value deletes. */
static bool change(SMFICTX *context, const char *name, size_t index, const char *value)
{
    return smfi_chgheader(context, (char *)name, (int)index, (char *)value) == MI_SUCCESS;
}

static bool removes_forged(const struct message *message)
{
    return message->transaction.config->headers.remove_forged &&
           !ipset_has(&message->transaction.config->trusted_networks.networks,
                      &message->transaction.envelope.client);
}

/* A recipient's tag is kept even if another recipient is redirected. */
static const struct verdict *verdict_for_headers(const struct message *message)
{
    return message->tag.action == ACTION_TAG ? &message->tag : &message->verdict;
}

void edit_note_recipient(struct message *message, const struct verdict *verdict,
                         struct span written)
{
    if (verdict->action == ACTION_TAG)
        message->tag = *verdict;
    if (verdict->action != ACTION_QUARANTINE ||
        message->transaction.config->quarantine.mailbox[0] == '\0')
        return;
    /* Postfix silently keeps a recipient if it has stored it in another spelling than ours. */
    message->must_hold |= !mailbox_is_canonical(written);
    arena_append_copy(&message->arena, &message->redirected, &message->redirected_count, written);
}

static void note_authentication_results(struct message *message, struct span value)
{
    struct incoming_headers *incoming = &message->incoming;
    incoming->authentication_results++;
    if (!removes_forged(message) ||
        !authres_bears_id(value, headers_authserv_id(&message->transaction)))
        return;
    unsigned *forged =
        arena_extend(&message->arena, incoming->forged, incoming->forged_count, sizeof *forged);
    if (forged == NULL)
        return;
    forged[incoming->forged_count++] = incoming->authentication_results;
    incoming->forged = forged;
}

void edit_note_header(struct message *message, struct span name, struct span value)
{
    struct incoming_headers *incoming = &message->incoming;
    name = span_trim(name);
    if (span_equal_nocase(name, SPAN(AUTHENTICATION_RESULTS)))
        note_authentication_results(message, value);
    else if (span_equal_nocase(name, SPAN(RECEIVED_SPF)))
        incoming->received_spf++;
    else if (span_equal_nocase(name, SPAN(ORIGINAL_TO)))
        incoming->original_to++;
    else if (verdict_for_headers(message)->action == ACTION_TAG &&
             span_equal_nocase(name, SPAN("Subject")))
        arena_append_copy(&message->arena, &incoming->subjects, &incoming->subject_count, value);
}

/* From the last one up: Postfix renumbers the rest after each deletion, and Sendmail does not. */
static bool delete_all(SMFICTX *context, const char *name, unsigned count)
{
    while (count > 0 && change(context, name, count, NULL))
        count--;
    return count == 0;
}

static bool delete_forged_results(SMFICTX *context, const struct incoming_headers *incoming)
{
    size_t left = incoming->forged_count;
    while (left > 0 && change(context, AUTHENTICATION_RESULTS, incoming->forged[left - 1], NULL))
        left--;
    return left == 0;
}

static bool tag_subjects(SMFICTX *context, const struct incoming_headers *incoming, const char *tag)
{
    struct strbuf subject = strbuf_growing(MAX_SUBJECT);
    bool done = incoming->subject_count > 0 ||
                smfi_addheader(context, "Subject", (char *)tag) == MI_SUCCESS;
    for (size_t i = incoming->subject_count; done && i > 0; i--) {
        strbuf_rewind(&subject, 0);
        if (headers_tag_subject(&subject, span_of(tag), incoming->subjects[i - 1]))
            done = !subject.overflow && change(context, "Subject", i, subject.data);
    }
    strbuf_free(&subject);
    return done;
}

static bool redirect(SMFICTX *context, const struct message *message)
{
    char storage[MAX_RECIPIENT + 1];
    struct strbuf text = STRBUF_ON(storage);
    for (size_t i = message->redirected_count; i > 0; i--) {
        struct span recipient = message->redirected[i - 1];
        if (smfi_delrcpt(context, (char *)recipient.ptr) != MI_SUCCESS)
            return false;
        span_unwrap(&recipient, '<', '>');
        strbuf_rewind(&text, 0);
        escape_add_utf8(&text, recipient);
        strbuf_mark_cut(&text);
        if (!insert(context, ORIGINAL_TO, storage))
            return false;
    }
    struct span mailbox = span_of(message->transaction.config->quarantine.mailbox);
    span_unwrap(&mailbox, '<', '>');
    strbuf_rewind(&text, 0);
    strbuf_addf(&text, "<%.*s>", SPAN_ARG(mailbox));
    return smfi_addrcpt(context, storage) == MI_SUCCESS;
}

static bool hold(SMFICTX *context, const struct message *message)
{
    char storage[REPLY_TEXT_MAX + 1];
    struct strbuf reason = STRBUF_ON(storage);
    reply_expand(&reason, SPAN("SPF {result} for {domain} from {ip}"), &message->transaction,
                 message->verdict.identity);
    return smfi_quarantine(context, storage) == MI_SUCCESS;
}

enum edit_outcome edit_message(SMFICTX *context, const struct message *message)
{
    const struct config *config = message->transaction.config;
    const struct incoming_headers *incoming = &message->incoming;
    struct headers headers;
    headers_compose(&headers, &message->transaction, verdict_for_headers(message));
    const bool quarantined = message->verdict.action == ACTION_QUARANTINE && !config->dry_run;
    const bool redirected = quarantined && message->redirected_count > 0 && !message->must_hold;
    const bool tagged = headers.subject_tag[0] != '\0';
    const unsigned received_spf =
        removes_forged(message) && !headers.has_received_spf ? incoming->received_spf : 0;
    const unsigned original_to = redirected ? incoming->original_to : 0;

    const size_t edits = incoming->forged_count + received_spf + original_to +
                         (tagged ? incoming->subject_count : 0);
    if (edits > config->limits.header_edits && !config->dry_run)
        return EDIT_TOO_MANY;
    /* Deletions come first, since the MTA would count our own insertions. */
    bool done = !message->arena.failed && delete_forged_results(context, incoming) &&
                delete_all(context, RECEIVED_SPF, received_spf) &&
                delete_all(context, ORIGINAL_TO, original_to) &&
                (!tagged || tag_subjects(context, incoming, headers.subject_tag)) &&
                (!redirected || redirect(context, message));
    for (size_t i = headers.count; done && i > 0; i--)
        done = insert(context, headers.items[i - 1].name, headers.items[i - 1].value);
    if (done && quarantined && !redirected)
        done = hold(context, message);
    return done ? EDIT_DONE : EDIT_FAILED;
}
