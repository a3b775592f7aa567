/*
 * The messages on one connection from Postfix, which asks once for each recipient. A message is
 * checked at its first request. Later requests are matched to it by their attribute "instance".
 *
 * Start with dialogue_init(). The struct must not move after that. One thread at a time.
 */
#ifndef SPFGATE_DAEMON_POLICYD_DIALOGUE_H
#define SPFGATE_DAEMON_POLICYD_DIALOGUE_H

#include "daemon/policyd/request.h"
#include "lib/message/message.h"

/* The longest action is PREPEND with a header. */
enum { DIALOGUE_ACTION_SIZE = HEADER_VALUE_SIZE + 128 };

enum dialogue_state {
    DIALOGUE_BETWEEN_MESSAGES,
    DIALOGUE_NOTHING_REFUSED,
    DIALOGUE_SOMETHING_REFUSED, /* A later recipient may still be accepted. */
    DIALOGUE_SENDER_REFUSED,    /* Every further request gets the same refusal. */
};

/* Something that is done at most once for a message. */
enum once { NOT_YET, ALREADY };

/* All its fields are private. */
struct dialogue {
    enum dialogue_state state;
    struct dns_session session;

    /* These mean nothing between messages. */
    struct message *message;
    enum smtp_stage last_stage;
    struct span instance;
    struct span sender;
    const struct smtp_reply *sender_refusal;
    enum once header_sent;
    enum once quarantine_sent;
    enum once logged;

    /* These serve the rules' macros while a request is being answered. */
    const struct postfix_request *request;
    char macro_value[512];
};

void dialogue_init(struct dialogue *dialogue);
/* Whether the request is about the same message as the request before it. */
bool dialogue_continues_message(const struct dialogue *dialogue,
                                const struct postfix_request *request);
/* Adds what follows "action=", in printable ASCII. It may wait for DNS. */
void dialogue_answer(struct dialogue *dialogue, const struct postfix_request *request,
                     struct strbuf *action);
/* Logs the message, unless it is logged. Postfix does not say when a message ends, so call this
 * after a pause. */
void dialogue_log_message(struct dialogue *dialogue);
/* Logs and frees the message, if there is one. */
void dialogue_end_message(struct dialogue *dialogue);

#endif
