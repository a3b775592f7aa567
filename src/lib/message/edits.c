#include "lib/message/edits.h"

#include "lib/decide/handling.h"
#include "lib/mail/dkim.h"

/* A trusted client's headers are believed. A relay's are not, since it passes on a stranger's. */
static bool removes_forged(const struct transaction *transaction)
{
    const struct envelope *envelope = &transaction->envelope;
    return transaction->config->headers.remove_forged &&
           (envelope_is_relayed(envelope) ||
            !envelope_client_is_in(envelope, &transaction->config->trusted_networks));
}

void edits_note_recipient(struct edit_notes *notes, struct arena *arena,
                          const struct config *config, const struct verdict *verdict,
                          struct span written)
{
    if (verdict->action == ACTION_TAG)
        notes->tagging = *verdict;
    if (verdict->action != ACTION_QUARANTINE || config->quarantine.mailbox[0] == '\0')
        return;
    /* Postfix silently keeps a recipient if it has stored it in another spelling than ours. */
    if (!mailbox_is_canonical(arena, written))
        notes->must_hold = true;
    arena_append_copy(arena, &notes->quarantined.items, &notes->quarantined.count, written);
}

static void note_authentication_results(struct edit_notes *notes, struct arena *arena,
                                        const struct transaction *transaction, struct span value)
{
    struct header_positions *forged = &notes->forged_results;
    const unsigned position = ++notes->authentication_results;
    const bool is_forged =
        removes_forged(transaction) &&
        authres_bears_id(value, headers_authserv_id(transaction), &notes->conversions);
    arena->failed |= notes->conversions.out_of_memory;
    if (!is_forged)
        return;
    unsigned *positions = arena_extend(arena, forged->items, forged->count, sizeof position);
    if (positions == NULL)
        return;
    positions[forged->count++] = position;
    forged->items = positions;
}

void edits_note_header(struct edit_notes *notes, struct arena *arena,
                       const struct transaction *transaction, struct span name, struct span value)
{
    if (span_equal_nocase(name, SPAN(AUTHENTICATION_RESULTS)))
        note_authentication_results(notes, arena, transaction, value);
    else if (span_equal_nocase(name, SPAN(RECEIVED_SPF)))
        notes->received_spf++;
    else if (span_equal_nocase(name, SPAN(ORIGINAL_TO)))
        notes->original_to++;
    else if (span_equal_nocase(name, SPAN("DKIM-Signature")) && dkim_covers_subject(value))
        notes->subject_is_signed = true;
}

void edits_note_subject(struct edit_notes *notes, struct arena *arena, struct span value)
{
    arena_append_copy(arena, &notes->subjects.items, &notes->subjects.count, value);
}

static void plan_quarantine(struct edits *edits, const struct edit_notes *notes,
                            const struct transaction *transaction, const struct verdict *verdict)
{
    if (notes->quarantined.count > 0 && !notes->must_hold) {
        edits->redirected = notes->quarantined;
        edits->original_to = notes->original_to;
    } else {
        struct strbuf hold_reason = STRBUF_ON(edits->hold_reason);
        reply_expand(&hold_reason, SPAN(REPLY_HOLD_REASON), transaction, verdict->identity);
    }
}

void edits_plan(struct edits *edits, const struct edit_notes *notes,
                const struct transaction *transaction, const struct verdict *verdict)
{
    *edits = (struct edits){.forged_results = notes->forged_results};
    /* One recipient's tag is kept even if another's quarantine is the stronger action. */
    headers_compose(&edits->added, transaction,
                    notes->tagging.action == ACTION_TAG ? &notes->tagging : verdict,
                    notes->subject_is_signed);
    /* Readers believe the top Received-SPF, so forged ones may stay below one of ours. */
    if (removes_forged(transaction) && !edits->added.has_received_spf)
        edits->received_spf = notes->received_spf;
    if (edits->added.subject_tag[0] != '\0')
        edits->subjects = notes->subjects;
    if (handling_of(transaction, verdict) == HANDLING_QUARANTINE)
        plan_quarantine(edits, notes, transaction, verdict);
}

size_t edits_count_changes(const struct edits *edits)
{
    return edits->forged_results.count + edits->received_spf + edits->original_to +
           edits->subjects.count;
}
