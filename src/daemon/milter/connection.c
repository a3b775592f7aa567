#include "daemon/milter/connection.h"

#include "daemon/milter/compat/mainloop.h"
#include "daemon/milter/compat/polling.h"
#include "daemon/service/record.h"
#include "daemon/service/service.h"

#include <stdlib.h>
#include <string.h>

/* Answers that were fetched at HELO are dropped if MAIL comes later than this. */
#define HELO_ANSWERS_LAST (5 * SECOND)

static struct connection *open_connection(SMFICTX *context)
{
    void *data = smfi_getpriv(context);
    return negotiation_exists(data) ? NULL : data;
}

unsigned long connection_steps(SMFICTX *context)
{
    const struct connection *connection = open_connection(context);
    const struct negotiation *agreed =
        connection != NULL ? connection->negotiation : smfi_getpriv(context);
    return agreed != NULL ? agreed->steps : 0;
}

struct connection *connection_of(SMFICTX *context)
{
    struct connection *connection = open_connection(context);
    if (connection != NULL)
        return connection;
    connection = calloc(1, sizeof *connection);
    if (connection == NULL)
        return NULL;
    connection->config = service_config();
    connection->negotiation = smfi_getpriv(context);
    dns_session_init(&connection->session, service_engine()->resolver);
    smfi_setpriv(context, connection);
    connections_add(&connection->listed, polling_connection());
    return connection;
}

void connection_close(SMFICTX *context)
{
    struct connection *connection = open_connection(context);
    if (connection == NULL)
        return;
    dns_session_clear(&connection->session);
    config_release(connection->config);
    smfi_setpriv(context, (void *)connection->negotiation);
    free(connection->helo);
    connections_remove(&connection->listed);
    free(connection);
}

const char *connection_macro(void *context, const char *name)
{
    return smfi_getsymval(context, (char *)name);
}

/* `sender` is NULL at HELO. */
static void begin_transaction(struct transaction *transaction, SMFICTX *context,
                              struct connection *connection, const char *sender,
                              struct arena *arena)
{
    const struct envelope_text text = {
        .client = connection->client,
        .client_name = dns_name_span(&connection->client_name),
        .helo = span_of(connection->helo),
        .sender = span_of(sender),
        .sender_mta_form = connection_macro(context, "{mail_addr}"),
        .receiver = engine_receiver(connection->config, connection_macro(context, "j"), arena),
        .authenticated =
            sender != NULL && span_of(connection_macro(context, "{auth_authen}")).len > 0,
        .macros = {connection_macro, context},
    };
    transaction->config = connection->config;
    transaction->session = &connection->session;
    transaction->envelope = envelope_parse(arena, &text);
    transaction->before_wait = mainloop_add_worker;
    dns_session_set_client(&connection->session, &transaction->envelope.client);
}

void connection_greet(SMFICTX *context, const char *helo)
{
    struct connection *connection = connection_of(context);
    if (connection == NULL)
        return;
    free(connection->helo);
    connection->helo = strdup(span_of(helo).ptr);
    connection->lost_helo = connection->helo == NULL;
    connection->helo_at = clock_now();
    dns_session_clear(&connection->session);
    if (!connection->config->check_helo)
        return;
    struct transaction transaction = {0};
    struct arena arena = {0};
    begin_transaction(&transaction, context, connection, NULL, &arena);
    transaction_prefetch_helo(&transaction);
    dns_session_park(&connection->session);
    arena_free(&arena);
}

/* Takes up a reloaded configuration, unless it needs steps or macros that were not negotiated.
 * Fails if the connection's present configuration needs them too, as it may after SMFIC_QUIT_NC. */
static bool follow_reloads(struct connection *connection)
{
    const struct config *latest = service_config();
    const bool usable = negotiation_suffices(connection->negotiation, latest);
    config_release(usable ? connection->config : latest);
    if (usable)
        connection->config = latest;
    return usable || negotiation_suffices(connection->negotiation, connection->config);
}

static void free_message(struct connection *connection)
{
    arena_free(&connection->message->arena);
    free(connection->message);
    connection->message = NULL;
}

struct message *connection_begin_message(SMFICTX *context, const char *sender)
{
    struct connection *connection = connection_of(context);
    if (connection == NULL || connection->lost_helo || connection->client_name.out_of_memory ||
        !follow_reloads(connection))
        return NULL;
    struct message *message = calloc(1, sizeof *message);
    if (message == NULL)
        return NULL;
    connection->message = message;
    if (clock_now() - connection->helo_at > HELO_ANSWERS_LAST)
        dns_session_clear(&connection->session);
    begin_transaction(&message->transaction, context, connection, sender, &message->arena);
    connection_note_queue_id(context);
    if (message->arena.failed)
        free_message(connection);
    return connection->message;
}

struct message *connection_message(SMFICTX *context)
{
    const struct connection *connection = open_connection(context);
    return connection != NULL ? connection->message : NULL;
}

void connection_note_queue_id(SMFICTX *context)
{
    struct message *message = connection_message(context);
    if (message != NULL && message->queue_id.len == 0)
        message->queue_id = arena_copy(&message->arena, span_of(connection_macro(context, "i")));
}

void connection_end_message(SMFICTX *context, enum message_end end)
{
    struct connection *connection = open_connection(context);
    if (connection == NULL || connection->message == NULL)
        return;
    record_message(connection->message, end);
    dns_session_clear(&connection->session);
    free_message(connection);
}
