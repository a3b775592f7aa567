#include "lib/message/edits.h"

#include "lib/mail/authres.h"
#include "lib/message/message.h"

static bool removes_forged(const struct transaction *transaction)
{
    const struct envelope *envelope = &transaction->envelope;
    return transaction->config->headers.remove_forged &&
           (envelope_is_relayed(envelope) ||
            !config_list_has_ip(&transaction->config->trusted_networks, &envelope->client));
}

/* One recipient's tag is kept even if another's quarantine is the stronger action. */
static const struct verdict *verdict_for_headers(const struct message *message)
{
    return message->notes.tagging.action == ACTION_TAG ? &message->notes.tagging
                                                       : &message->verdict;
}

static void append(struct message *message, struct span_list *list, struct span text)
{
    arena_append_copy(&message->arena, &list->items, &list->count, text);
}

void edits_note_recipient(struct message *message, const struct verdict *verdict,
                          struct span written)
{
    struct edit_notes *notes = &message->notes;
    if (verdict->action == ACTION_TAG)
        notes->tagging = *verdict;
    if (verdict->action != ACTION_QUARANTINE ||
        message->transaction.config->quarantine.mailbox[0] == '\0')
        return;
    /* Postfix silently keeps a recipient if it has stored it in another spelling than ours. */
    notes->must_hold |= !mailbox_is_canonical(written);
    append(message, &notes->quarantined, written);
}

static void note_authentication_results(struct message *message, struct span value)
{
    struct header_places *forged = &message->notes.forged_results;
    const unsigned place = ++message->notes.authentication_results;
    if (!removes_forged(&message->transaction) ||
        !authres_bears_id(value, headers_authserv_id(&message->transaction)))
        return;
    unsigned *places = arena_extend(&message->arena, forged->items, forged->count, sizeof place);
    if (places == NULL)
        return;
    places[forged->count++] = place;
    forged->items = places;
}

void edits_note_header(struct message *message, struct span name, struct span value)
{
    if (span_equal_nocase(name, SPAN(AUTHENTICATION_RESULTS)))
        note_authentication_results(message, value);
    else if (span_equal_nocase(name, SPAN(RECEIVED_SPF)))
        message->notes.received_spf++;
    else if (span_equal_nocase(name, SPAN(ORIGINAL_TO)))
        message->notes.original_to++;
    else if (span_equal_nocase(name, SPAN("DKIM-Signature")))
        message->notes.subject_is_signed |= headers_signature_covers_subject(value);
    else if ((verdict_for_headers(message)->action == ACTION_TAG || message->relay != RELAY_NONE) &&
             span_equal_nocase(name, SPAN("Subject")))
        append(message, &message->notes.subjects, value);
}

void edits_plan(struct edits *edits, const struct message *message)
{
    const struct transaction *transaction = &message->transaction;
    const struct edit_notes *notes = &message->notes;
    const bool quarantined =
        message->verdict.action == ACTION_QUARANTINE && !transaction->config->dry_run;
    const bool redirected = quarantined && notes->quarantined.count > 0 && !notes->must_hold;
    struct strbuf hold_reason = STRBUF_ON(edits->hold_reason);
    headers_compose(&edits->added, transaction, verdict_for_headers(message),
                    notes->subject_is_signed);
    edits->forged_results = notes->forged_results;
    edits->received_spf =
        removes_forged(transaction) && !edits->added.has_received_spf ? notes->received_spf : 0;
    edits->original_to = redirected ? notes->original_to : 0;
    edits->subjects = edits->added.subject_tag[0] != '\0' ? notes->subjects : (struct span_list){0};
    edits->redirected = redirected ? notes->quarantined : (struct span_list){0};
    if (quarantined && !redirected)
        reply_expand(&hold_reason, SPAN(REPLY_HOLD_REASON), transaction, message->verdict.identity);
}

size_t edits_count_changes(const struct edits *edits)
{
    return edits->forged_results.count + edits->received_spf + edits->original_to +
           edits->subjects.count;
}
