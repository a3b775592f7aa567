/*
 * One request of Postfix's policy delegation protocol: lines of NAME=VALUE, and an empty line.
 * Values are hostile. Nothing here keeps state.
 */
#ifndef SPFGATE_DAEMON_POLICYD_REQUEST_H
#define SPFGATE_DAEMON_POLICYD_REQUEST_H

#include "lib/mail/envelope.h"

/* Postfix's are about 600 bytes, and its longest attributes 2 KB each. */
enum { POLICY_REQUEST_MAX = 32768 };

enum policy_attribute {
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

enum policy_stage {
    STAGE_OTHER /* before MAIL, or no part of a message */,
    STAGE_MAIL,
    STAGE_RCPT,
    STAGE_DATA,
    STAGE_END
};

/* It points into the text that it was parsed from. */
struct policy_request {
    struct span text;
    struct span values[ATTRIBUTE_COUNT]; /* empty if absent */
    struct ip client;
    enum policy_stage stage;
};

/* The length of the request that starts `input`, with its empty line; 0 if it is not all there. */
size_t policy_request_length(struct span input);
/* Returns what is wrong with it, or NULL. */
const char *policy_request_parse(struct span text, struct policy_request *request);

/* The attribute that stands for an MTA macro such as "{daemon_port}", or is itself so named. */
struct span policy_request_macro(const struct policy_request *request, struct span name);
/*
 * Postfix gives addresses unquoted, and with the routes that the client put in them, such as
 * user%domain@host. These two follow a route as Postfix will. Their text is in `arena`.
 */
struct mailbox policy_request_sender(const struct policy_request *request, struct span own_name,
                                     struct arena *arena);
/* What a milter gets as {rcpt_addr}. */
const char *policy_request_routed_recipient(const struct policy_request *request,
                                            struct arena *arena);
/* As a client would write it. */
struct span policy_request_quoted(struct span address, struct arena *arena);

#endif
