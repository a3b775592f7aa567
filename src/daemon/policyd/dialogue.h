/*
 * The messages on one connection from Postfix, which asks once for each recipient. A message is
 * checked at its first request, and known again by its `instance`. Start with dialogue_init(); it
 * must not move after that. One thread at a time.
 */
#ifndef SPFGATE_DAEMON_POLICYD_DIALOGUE_H
#define SPFGATE_DAEMON_POLICYD_DIALOGUE_H

#include "daemon/policyd/request.h"
#include "lib/message/message.h"

/* The longest action: PREPEND and a header. */
enum { DIALOGUE_ACTION_SIZE = HEADER_VALUE_SIZE + 128 };

/* Private. */
struct dialogue {
    struct dns_session session;
    struct message *message; /* NULL between messages */
    enum smtp_stage stage;   /* of its last request */
    struct span instance;
    struct span sender;
    char macro_value[512];
    const struct postfix_request *request; /* while it is being answered */
    const struct smtp_reply *refusal;      /* of the sender, and so of every recipient */
    bool has_header;
    bool has_refused;
    bool is_held;
    bool is_logged;
};

void dialogue_init(struct dialogue *dialogue);
/* Whether the request is about the same message as the one before. */
bool dialogue_continues_message(const struct dialogue *dialogue,
                                const struct postfix_request *request);
/* Adds what follows "action=", in printable ASCII. It may wait for DNS. */
void dialogue_answer(struct dialogue *dialogue, const struct postfix_request *request,
                     struct strbuf *action);
/* Logs the message, unless that is done. Postfix does not say when one ends, so call it after a
 * pause. */
void dialogue_log_message(struct dialogue *dialogue);
/* Logs and frees the message, if there is one. */
void dialogue_end_message(struct dialogue *dialogue);

#endif
