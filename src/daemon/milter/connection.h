/*
 * The state of one connection from the MTA. It hangs on libmilter's context, and moves between
 * threads with it; only that context's callbacks may use it. Any function may come first.
 *
 * After SMFIC_QUIT_NC, libmilter closes the connection and then uses the context for the next
 * client without negotiating again. A closed connection therefore leaves its negotiation on the
 * context.
 */
#ifndef SPFGATE_DAEMON_MILTER_CONNECTION_H
#define SPFGATE_DAEMON_MILTER_CONNECTION_H

#include "daemon/milter/negotiate.h"
#include "lib/message/message.h"

struct connection {
    const struct negotiation *negotiation; /* NULL only within the negotiation callback */
    const struct config *config;           /* for the current or the next message */
    struct ip client;
    struct dns_name client_name;

    /* The rest is private. */
    char *helo;
    bool lost_helo; /* for want of memory */
    usec_t helo_at;
    struct dns_session session;
    struct message *message;
};

/* Makes it if need be. NULL without memory. */
struct connection *connection_of(SMFICTX *context);
/* The SMFIP_ flags that were agreed. */
unsigned long connection_steps(SMFICTX *context);
/* End the message, if there is one, before these two. */
void connection_greet(SMFICTX *context, const char *helo);
void connection_close(SMFICTX *context);

/* The message is the connection's. NULL without memory, or if the connection cannot show what any
 * configuration at hand needs. */
struct message *connection_begin_message(SMFICTX *context, const char *sender);
/* NULL between messages. */
struct message *connection_message(SMFICTX *context);
/* Postfix has a queue id only from the second recipient or DATA on, so call this at each step. */
void connection_note_queue_id(SMFICTX *context);
/* Logs and frees the message, if there is one. */
void connection_end_message(SMFICTX *context, enum message_end end);

/* The value of an MTA macro, or NULL. `context` is libmilter's. */
const char *connection_macro(void *context, const char *name);

#endif
