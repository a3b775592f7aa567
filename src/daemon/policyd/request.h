/*
 * One request of Postfix's policy delegation protocol: lines of NAME=VALUE, and an empty line.
 * Values are hostile. Nothing here keeps state.
 */
#ifndef SPFGATE_DAEMON_POLICYD_REQUEST_H
#define SPFGATE_DAEMON_POLICYD_REQUEST_H

#include "lib/mail/envelope.h"

/* Postfix's requests have about 600 bytes. Its longest attributes have 2 KB each. */
enum { POSTFIX_REQUEST_MAX = 32768 };

enum request_attribute {
    ATTRIBUTE_REQUEST,
    ATTRIBUTE_STATE,
    ATTRIBUTE_CLIENT,
    ATTRIBUTE_CLIENT_NAME,
    ATTRIBUTE_HELO,
    ATTRIBUTE_SENDER,
    ATTRIBUTE_RECIPIENT,
    ATTRIBUTE_QUEUE_ID,
    ATTRIBUTE_INSTANCE,
    ATTRIBUTE_LOGIN,
    ATTRIBUTE_COUNT,
};

enum smtp_stage {
    STAGE_OTHER, /* The request comes before MAIL, or is no part of a message. */
    STAGE_MAIL,
    STAGE_RCPT,
    STAGE_DATA,
    STAGE_END
};

/* It points into the text that it was parsed from. */
struct postfix_request {
    struct span text;
    struct span values[ATTRIBUTE_COUNT]; /* An absent attribute is empty. */
    struct ip client;
    enum smtp_stage stage;
};

/* The length of the request that starts `input`, with its empty line; 0 if it is not all there. */
size_t postfix_request_length(struct span input);
/* Returns what is wrong with the request, or NULL. */
const char *postfix_request_parse(struct span text, struct postfix_request *request);

/* The attribute that stands for an MTA macro such as "{daemon_port}", or is itself so named. */
struct span postfix_request_macro(const struct postfix_request *request, struct span name);
/*
 * Postfix gives an address unquoted, and with any route that the client put in it, such as
 * user%domain@host. The text that the next three functions return is in `arena`.
 */

/* The address as a client would write it. */
struct span postfix_request_quoted(struct span address, struct arena *arena);
/* The sender once Postfix has followed its route. A milter gets this as {mail_addr}. */
const char *postfix_request_routed_sender(const struct postfix_request *request,
                                          struct span own_name, struct arena *arena);
/* The recipient once Postfix has followed its route. A milter gets this as {rcpt_addr}. */
const char *postfix_request_routed_recipient(const struct postfix_request *request,
                                             struct arena *arena);

#endif
