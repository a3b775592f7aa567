/*
 * The state of one connection from the MTA. It is kept in libmilter's context, and moves between
 * threads with it. Only that context's callbacks may use it. The functions may be called in any
 * order.
 *
 * After SMFIC_QUIT_NC, libmilter closes the connection and then uses the context for the next
 * client without negotiating again. A closed connection therefore leaves its negotiation on the
 * context.
 */
#ifndef SPFGATE_DAEMON_MILTER_CONNECTION_H
#define SPFGATE_DAEMON_MILTER_CONNECTION_H

#include "daemon/milter/negotiate.h"
#include "daemon/service/connections.h"
#include "lib/message/message.h"

struct connection {
    const struct negotiation *negotiation; /* NULL only within the negotiation callback. */
    const struct config *config;           /* It serves the current or the next message. */
    struct ip client;
    struct dns_name client_name;

    /* The rest is private. */
    struct listed_connection listed;
    char *helo;
    bool lost_helo; /* There was no memory for the HELO name. */
    usec_t helo_at;
    struct dns_session session;
    struct message *message;
};

/* Makes the connection if there is none yet. NULL without memory. */
struct connection *connection_of(SMFICTX *context);
/* The SMFIP_ flags that were agreed. */
unsigned long connection_steps(SMFICTX *context);
/* Call connection_end_message() before either of these. */
void connection_greet(SMFICTX *context, const char *helo);
void connection_close(SMFICTX *context);

/* The connection owns the message. Returns NULL without memory. It also returns NULL if the MTA
 * was not asked for the steps and macros that the configuration needs. */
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
