#include "daemon/milter/edit.h"

#include "lib/util/escape.h"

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

/* The last header goes first. Postfix renumbers the rest after a deletion, and Sendmail does not.
 */
static bool delete_all(SMFICTX *context, const char *name, unsigned count)
{
    while (count > 0 && change(context, name, count, NULL))
        count--;
    return count == 0;
}

static bool delete_forged_results(SMFICTX *context, const struct header_positions *forged)
{
    size_t left = forged->count;
    while (left > 0 && change(context, AUTHENTICATION_RESULTS, forged->items[left - 1], NULL))
        left--;
    return left == 0;
}

static bool tag_subjects(SMFICTX *context, const struct span_list *subjects, const char *tag)
{
    struct strbuf subject = strbuf_growing(MAX_SUBJECT);
    bool done =
        subjects->count > 0 || smfi_addheader(context, "Subject", (char *)tag) == MI_SUCCESS;
    for (size_t i = subjects->count; done && i > 0; i--) {
        strbuf_rewind(&subject, 0);
        if (headers_tag_subject(&subject, span_of(tag), subjects->items[i - 1]))
            done = !subject.overflow && change(context, "Subject", i, subject.data);
    }
    strbuf_free(&subject);
    return done;
}

static bool redirect(SMFICTX *context, const struct span_list *recipients, struct span mailbox)
{
    char storage[MAX_RECIPIENT + 1];
    struct strbuf text = STRBUF_ON(storage);
    for (size_t i = recipients->count; i > 0; i--) {
        struct span recipient = recipients->items[i - 1];
        if (smfi_delrcpt(context, (char *)recipient.ptr) != MI_SUCCESS)
            return false;
        span_unwrap(&recipient, '<', '>');
        strbuf_rewind(&text, 0);
        escape_add_utf8(&text, recipient);
        strbuf_mark_cut(&text);
        if (!insert(context, ORIGINAL_TO, storage))
            return false;
    }
    span_unwrap(&mailbox, '<', '>');
    strbuf_rewind(&text, 0);
    strbuf_addf(&text, "<%.*s>", SPAN_ARG(mailbox));
    return smfi_addrcpt(context, storage) == MI_SUCCESS;
}

bool edit_message(SMFICTX *context, const struct edits *edits, const struct config *config)
{
    const struct headers *added = &edits->added;
    /* Deletions come first, since the MTA would count our own insertions. */
    bool done = delete_forged_results(context, &edits->forged_results) &&
                delete_all(context, RECEIVED_SPF, edits->received_spf) &&
                delete_all(context, ORIGINAL_TO, edits->original_to) &&
                (added->subject_tag[0] == '\0' ||
                 tag_subjects(context, &edits->subjects, added->subject_tag)) &&
                (edits->redirected.count == 0 ||
                 redirect(context, &edits->redirected, span_of(config->quarantine.mailbox)));
    for (size_t i = added->count; done && i > 0; i--)
        done = insert(context, added->items[i - 1].name, added->items[i - 1].value);
    return done && (edits->hold_reason[0] == '\0' ||
                    smfi_quarantine(context, (char *)edits->hold_reason) == MI_SUCCESS);
}
