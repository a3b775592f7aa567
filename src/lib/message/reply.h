/*
 * The words of a refusal or a tag. Whatever the sender and DNS supply, the text is printable ASCII
 * of bounded length. These functions only read the transaction.
 */
#ifndef SPFGATE_MESSAGE_REPLY_H
#define SPFGATE_MESSAGE_REPLY_H

#include "lib/decide/transaction.h"

enum { REPLY_TEXT_MAX = 400, TAG_TEXT_MAX = 400 };

#define REPLY_HOLD_REASON "SPF {result} for {domain} from {ip}"

struct smtp_reply {
    unsigned code;
    char status[12];
    char text[REPLY_TEXT_MAX + 1];
};

/* The verdict must refuse. Call transaction_explain() first. `address` is the argument of the SMTP
 * command that is answered, or empty. */
void reply_compose(struct smtp_reply *reply, const struct transaction *transaction,
                   const struct verdict *verdict, struct span address);

/* The longest text that fits an SMTP line, if the MTA puts so many bytes before the text. */
size_t reply_room_for_text(const struct smtp_reply *reply, size_t prefix_length);

/* Fills in the placeholders of a template from the configuration. */
void reply_expand(struct strbuf *out, struct span template, const struct transaction *transaction,
                  enum identity identity);
/* What a result says, as in "example.com does not authorize 192.0.2.1". */
const char *reply_meaning(enum spf_result result);

#endif
