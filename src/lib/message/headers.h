/*
 * The headers that record a result, and the tags. These functions only read the transaction.
 *
 * Values are folded with LF and tab, as milters must. Some readers ignore quoting, so characters
 * that mean something in a header are replaced wherever the sender or DNS chose the text.
 */
#ifndef SPFGATE_MESSAGE_HEADERS_H
#define SPFGATE_MESSAGE_HEADERS_H

#include "lib/message/reply.h"

enum { HEADERS_MAX = 5, HEADER_VALUE_SIZE = 2048 };

#define RECEIVED_SPF "Received-SPF"
#define AUTHENTICATION_RESULTS "Authentication-Results"

struct headers {
    size_t count;
    struct header {
        char name[64];
        char value[HEADER_VALUE_SIZE];
    } items[HEADERS_MAX]; /* The top header comes first. */
    bool has_received_spf;
    char subject_tag[TAG_TEXT_MAX + 1]; /* Empty if the Subject gets no tag. */
};

/* Composes the headers and the tag of an accepted message. An unchecked message gets none. */
void headers_compose(struct headers *headers, const struct transaction *transaction,
                     const struct verdict *verdict, bool subject_is_signed);
/* The value of one header, for an identity that has been checked. */
void headers_write_received_spf(struct strbuf *out, const struct transaction *transaction,
                                enum identity identity);
void headers_write_authentication_results(struct strbuf *out, const struct transaction *transaction,
                                          enum identity identity);
struct span headers_authserv_id(const struct transaction *transaction);

/* Adds the subject with `tag` in front. Returns false if it has the tag already. */
bool headers_tag_subject(struct strbuf *out, struct span tag, struct span subject);

#endif
