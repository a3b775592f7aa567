#include "milter/callbacks.h"

#include "milter/edit.h"
#include "milter/gate.h"
#include "milter/journal.h"
#include "milter/negotiate.h"
#include "milter/service.h"
#include "policy/reply.h"

#include <stdlib.h>
#include <string.h>

/* Answers fetched at HELO are not held for a MAIL command that is long in coming. */
#define HELO_ANSWERS_LAST (5 * SECOND)

struct connection {
    const struct config *config; /* for the current or the next message */
    const struct config *negotiated_for;
    unsigned long steps;
    struct ip client;
    struct dns_name client_name;
    char *helo;
    bool lost_helo; /* for want of memory */
    usec_t helo_at;
    struct dns_session session;
    struct message *message; /* NULL between messages */
};

static atomic_uint connections;
static bool over_tcp;

/* NULL without memory. */
static struct connection *connection_of(SMFICTX *context)
{
    struct connection *connection = smfi_getpriv(context);
    if (connection != NULL)
        return connection;
    connection = calloc(1, sizeof *connection);
    if (connection == NULL)
        return NULL;
    connection->config = service_config();
    connection->negotiated_for = config_hold(connection->config);
    dns_session_init(&connection->session, service_engine()->resolver);
    smfi_setpriv(context, connection);
    connections++;
    return connection;
}

static struct message *message_of(SMFICTX *context)
{
    const struct connection *connection = smfi_getpriv(context);
    return connection != NULL ? connection->message : NULL;
}

/* What a callback returns to go on. Where no reply was agreed, any other value is an error. */
static sfsistat go_on(SMFICTX *context, unsigned long no_reply_flag)
{
    const struct connection *connection = smfi_getpriv(context);
    return connection != NULL && (connection->steps & no_reply_flag) != 0 ? SMFIS_NOREPLY
                                                                          : SMFIS_CONTINUE;
}

static const char *macro(void *context, const char *name)
{
    return smfi_getsymval(context, (char *)name);
}

static sfsistat refuse(SMFICTX *context, struct smtp_reply *reply)
{
    char code_storage[4];
    char text_storage[2 * REPLY_TEXT_MAX + 1];
    struct strbuf code = STRBUF_ON(code_storage);
    struct strbuf text = STRBUF_ON(text_storage);
    strbuf_add_number(&code, reply->code);
    /* Both MTAs read the text as a printf format. */
    for (const char *c = reply->text; *c != '\0'; c++)
        strbuf_add(&text, *c == '%' ? SPAN("%%") : (struct span){c, 1});
    smfi_setreply(context, code_storage, reply->status, text_storage);
    return reply->code >= 500 ? SMFIS_REJECT : SMFIS_TEMPFAIL;
}

static sfsistat refuse_by_verdict(SMFICTX *context, struct message *message,
                                  const struct verdict *verdict)
{
    struct smtp_reply reply;
    transaction_explain(&message->transaction, verdict->identity);
    dns_session_park(message->transaction.session);
    reply_compose(&reply, &message->transaction, verdict);
    return refuse(context, &reply);
}

static sfsistat defer_on_failure(SMFICTX *context)
{
    struct smtp_reply reply;
    reply_set(&reply, 451, "4.3.0", "SPF check failed internally; try again later");
    return refuse(context, &reply);
}

static bool is_enforced(const struct message *message, const struct verdict *verdict)
{
    return verdict_refuses(verdict) && !message->transaction.config->dry_run;
}

/* Postfix has a queue id only from the second recipient or DATA on. */
static void note_queue_id(SMFICTX *context, struct message *message)
{
    if (message != NULL && message->queue_id.len == 0)
        message->queue_id = arena_copy(&message->arena, span_of(macro(context, "i")));
}

static void end_message(SMFICTX *context, enum message_end end)
{
    struct connection *connection = smfi_getpriv(context);
    struct message *message = message_of(context);
    if (message == NULL)
        return;
    if (end == END_ABANDONED && is_enforced(message, &message->verdict) &&
        message->refused_recipients > 0 && message->accepted_recipients == 0)
        end = END_REFUSED;
    journal_record(message, end);
    dns_session_clear(&connection->session);
    arena_free(&message->arena);
    free(message);
    connection->message = NULL;
}

static void abandon_message(SMFICTX *context)
{
    note_queue_id(context, message_of(context));
    end_message(context, END_ABANDONED);
}

/* Takes up a reloaded configuration, unless it needs what this connection does not show us. */
static void follow_reloads(struct connection *connection)
{
    const struct config *latest = service_config();
    const bool usable = negotiate_suffices(connection->negotiated_for, latest);
    config_release(usable ? connection->config : latest);
    if (usable)
        connection->config = latest;
}

/* All but the sender. */
static void begin_transaction(struct transaction *transaction, SMFICTX *context,
                              struct connection *connection, struct arena *arena)
{
    struct span receiver = span_of(connection->config->hostname);
    if (receiver.len == 0)
        receiver = arena_copy(arena, span_of(macro(context, "j")));
    transaction->config = connection->config;
    transaction->session = &connection->session;
    transaction->before_wait = gate_add_worker;
    transaction->envelope = (struct envelope){
        .client = connection->client,
        .client_name = dns_name_span(&connection->client_name),
        .helo = mailbox_domain(arena, span_of(connection->helo)),
        .receiver = receiver.len > 0 ? receiver : engine_host_name(arena),
        .macro = macro,
        .macro_context = context,
    };
}

static sfsistat on_negotiate(SMFICTX *context, unsigned long offered_actions,
                             unsigned long offered_steps, unsigned long unused2,
                             unsigned long unused3, unsigned long *actions, unsigned long *steps,
                             unsigned long *reserved2, unsigned long *reserved3)
{
    struct connection *connection = connection_of(context);
    (void)unused2;
    (void)unused3;
    if (connection == NULL)
        return SMFIS_REJECT; /* the MTA then treats us as down */
    connection->steps = negotiate_steps(connection->negotiated_for, over_tcp) & offered_steps;
    if ((offered_actions & SMFIF_SETSYMLIST) != 0)
        negotiate_macros(context, connection->negotiated_for);
    *actions = NEGOTIATE_ACTIONS & offered_actions;
    *steps = connection->steps;
    *reserved2 = *reserved3 = 0;
    return SMFIS_CONTINUE;
}

static sfsistat on_connect(SMFICTX *context, char *host_name, struct sockaddr *address)
{
    struct connection *connection = connection_of(context);
    if (connection == NULL)
        return SMFIS_TEMPFAIL;
    const struct span name = span_of(host_name);
    connection->client = ip_from_sockaddr(address);
    /* For a name that it could not confirm, the MTA gives the address in brackets. */
    dns_name_set_idn(&connection->client_name,
                     span_starts(name, "[") || span_is(name, "unknown") ? SPAN("") : name);
    return go_on(context, SMFIP_NR_CONN);
}

static sfsistat on_helo(SMFICTX *context, char *name)
{
    struct connection *connection = connection_of(context);
    struct transaction transaction = {0};
    struct arena arena = {0};
    if (connection == NULL)
        return SMFIS_TEMPFAIL;
    abandon_message(context);
    free(connection->helo);
    connection->helo = strdup(name != NULL ? name : "");
    connection->lost_helo = connection->helo == NULL;
    connection->helo_at = clock_now();
    dns_session_clear(&connection->session);
    if (connection->config->check_helo) {
        begin_transaction(&transaction, context, connection, &arena);
        transaction_anticipate(&transaction);
        dns_session_park(&connection->session);
        arena_free(&arena);
    }
    return go_on(context, SMFIP_NR_HELO);
}

/* NULL without memory. */
static struct message *begin_message(SMFICTX *context, struct connection *connection,
                                     const char *sender)
{
    struct message *message = connection->lost_helo ? NULL : calloc(1, sizeof *message);
    if (message == NULL)
        return NULL;
    struct envelope *envelope = &message->transaction.envelope;
    follow_reloads(connection);
    if (clock_now() - connection->helo_at > HELO_ANSWERS_LAST)
        dns_session_clear(&connection->session);
    begin_transaction(&message->transaction, context, connection, &message->arena);
    envelope->sender =
        mailbox_parse(&message->arena, span_of(sender), macro(context, "{mail_addr}"));
    envelope->authenticated = span_of(macro(context, "{auth_authen}")).len > 0;
    note_queue_id(context, message);
    if (!message->arena.failed)
        return message;
    arena_free(&message->arena);
    free(message);
    return NULL;
}

static struct verdict decide(struct message *message, const struct mailbox *recipient)
{
    const struct verdict verdict = transaction_decide(&message->transaction, recipient);
    dns_session_park(message->transaction.session);
    return verdict;
}

static sfsistat on_mail(SMFICTX *context, char **arguments)
{
    struct connection *connection = connection_of(context);
    end_message(context, END_ABANDONED);
    struct message *message =
        connection != NULL ? begin_message(context, connection, arguments[0]) : NULL;
    if (message == NULL) {
        journal_record_failure();
        return defer_on_failure(context);
    }
    connection->message = message;
    message->verdict = decide(message, NULL);
    const bool waits_for_recipients = connection->config->needs.recipient_rules &&
                                      message->verdict.cause != CAUSE_OVERLOAD &&
                                      message->verdict.cause != CAUSE_LENGTH;
    /* Never SMFIS_ACCEPT: that would skip the end of the message, and so the headers. */
    if (waits_for_recipients || !is_enforced(message, &message->verdict))
        return SMFIS_CONTINUE;
    const sfsistat status = refuse_by_verdict(context, message, &message->verdict);
    end_message(context, END_REFUSED);
    return status;
}

/* By action; among equals, a checked one outranks a skipped one, and a rule the plain policy. */
static unsigned rank_of(const struct verdict *verdict)
{
    return 4U * verdict->action + 2U * (verdict->skipped == NOT_SKIPPED) + (verdict->rule != NULL);
}

static void accept_recipient(struct message *message, const struct verdict *verdict,
                             struct span written)
{
    if (message->accepted_recipients++ == 0 || rank_of(verdict) > rank_of(&message->verdict))
        message->verdict = *verdict;
    edit_note_recipient(message, verdict, written);
}

static void count_refused_recipient(struct message *message, const struct verdict *verdict,
                                    struct span written)
{
    if (message->refused_recipients++ > 0)
        return;
    span_unwrap(&written, '<', '>');
    message->first_refused = arena_copy(&message->arena, written);
    message->refusing_rule = verdict->rule;
    if (message->accepted_recipients == 0)
        message->verdict = *verdict;
}

static sfsistat on_recipient(SMFICTX *context, char **arguments)
{
    struct message *message = message_of(context);
    if (message == NULL)
        return go_on(context, SMFIP_NR_RCPT);
    struct verdict verdict = message->verdict;
    note_queue_id(context, message);
    if (message->transaction.config->needs.recipient_rules) {
        struct arena arena = {0};
        const struct mailbox recipient =
            mailbox_parse(&arena, span_of(arguments[0]), macro(context, "{rcpt_addr}"));
        const bool parsed = !arena.failed;
        verdict = decide(message, &recipient);
        arena_free(&arena);
        if (!parsed)
            return defer_on_failure(context);
    }
    if (verdict_refuses(&verdict))
        count_refused_recipient(message, &verdict, span_of(arguments[0]));
    else
        accept_recipient(message, &verdict, span_of(arguments[0]));
    return is_enforced(message, &verdict) ? refuse_by_verdict(context, message, &verdict)
                                          : go_on(context, SMFIP_NR_RCPT);
}

static sfsistat on_data(SMFICTX *context)
{
    note_queue_id(context, message_of(context));
    return SMFIS_CONTINUE;
}

static sfsistat on_header(SMFICTX *context, char *name, char *value)
{
    struct message *message = message_of(context);
    if (message != NULL)
        edit_note_header(message, span_of(name), span_of(value));
    return go_on(context, SMFIP_NR_HDR);
}

static sfsistat finish_message(SMFICTX *context, struct message *message)
{
    struct smtp_reply reply;
    /* A refusal that was left for the recipients, none of whom was then accepted or shown. */
    if (is_enforced(message, &message->verdict))
        return refuse_by_verdict(context, message, &message->verdict);
    const enum edit_outcome outcome = edit_message(context, message);
    if (outcome == EDIT_DONE)
        return SMFIS_CONTINUE;
    message->failure = outcome == EDIT_TOO_MANY ? "too_many_headers" : "internal_failure";
    message->verdict.action = outcome == EDIT_TOO_MANY ? ACTION_REJECT : ACTION_DEFER;
    if (message->transaction.config->dry_run)
        return SMFIS_CONTINUE;
    if (outcome == EDIT_FAILED)
        return defer_on_failure(context);
    reply_set(&reply, 550, "5.6.0", "Too many forged result headers or Subject headers");
    return refuse(context, &reply);
}

static sfsistat on_end_of_message(SMFICTX *context)
{
    struct message *message = message_of(context);
    if (message == NULL)
        return defer_on_failure(context);
    note_queue_id(context, message);
    const sfsistat status = finish_message(context, message);
    end_message(context, status == SMFIS_CONTINUE ? END_ACCEPTED : END_REFUSED);
    return status;
}

static sfsistat on_abort(SMFICTX *context)
{
    abandon_message(context);
    return SMFIS_CONTINUE;
}

static sfsistat on_close(SMFICTX *context)
{
    struct connection *connection = smfi_getpriv(context);
    if (connection == NULL)
        return SMFIS_CONTINUE;
    abandon_message(context);
    dns_session_clear(&connection->session);
    config_release(connection->config);
    config_release(connection->negotiated_for);
    free(connection->helo);
    free(connection);
    smfi_setpriv(context, NULL); /* the context may go on to serve another client */
    connections--;
    return SMFIS_CONTINUE;
}

bool callbacks_register(void)
{
    const struct smfiDesc description = {
        .xxfi_name = "spfgate",
        .xxfi_version = SMFI_VERSION,
        .xxfi_flags = NEGOTIATE_ACTIONS,
        .xxfi_negotiate = on_negotiate,
        .xxfi_connect = on_connect,
        .xxfi_helo = on_helo,
        .xxfi_envfrom = on_mail,
        .xxfi_envrcpt = on_recipient,
        .xxfi_data = on_data,
        .xxfi_header = on_header,
        .xxfi_eom = on_end_of_message,
        .xxfi_abort = on_abort,
        .xxfi_close = on_close,
    };
    return smfi_register(description) == MI_SUCCESS;
}

void callbacks_set_transport(bool tcp)
{
    over_tcp = tcp;
}

unsigned callbacks_connections(void)
{
    return connections;
}
