#include "daemon/milter/callbacks.h"

#include "daemon/milter/compat/polling.h"
#include "daemon/milter/connection.h"
#include "daemon/milter/edit.h"
#include "daemon/service/probe.h"
#include "daemon/service/record.h"

static bool over_tcp;

/* What a callback returns to go on. If the step was negotiated to get no reply, libmilter logs any
 * other value as an error. */
static sfsistat go_on(SMFICTX *context, unsigned long no_reply_flag)
{
    return (connection_steps(context) & no_reply_flag) != 0 ? SMFIS_NOREPLY : SMFIS_CONTINUE;
}

static sfsistat refuse(SMFICTX *context, const struct smtp_reply *reply)
{
    char code_storage[4];
    char text_storage[2 * REPLY_TEXT_MAX + 1];
    struct strbuf code = STRBUF_ON(code_storage);
    struct strbuf text = STRBUF_ON(text_storage);
    strbuf_add_number(&code, reply->code);
    /* Both MTAs read the text as a printf format. */
    for (const char *c = reply->text; *c != '\0'; c++)
        strbuf_add(&text, *c == '%' ? SPAN("%%") : (struct span){c, 1});
    /* Without memory for the text, a reject would not say why. The sender had better try again. */
    if (smfi_setreply(context, code_storage, (char *)reply->status, text_storage) != MI_SUCCESS)
        return SMFIS_TEMPFAIL;
    return reply->code >= 500 ? SMFIS_REJECT : SMFIS_TEMPFAIL;
}

static sfsistat refuse_message(SMFICTX *context, const struct smtp_reply *reply)
{
    const sfsistat status = refuse(context, reply);
    connection_end_message(context, END_REFUSED);
    return status;
}

static void abandon_message(SMFICTX *context)
{
    connection_note_queue_id(context);
    connection_end_message(context, END_ABANDONED);
}

static sfsistat on_negotiate(SMFICTX *context, unsigned long offered_actions,
                             unsigned long offered_steps, unsigned long unused2,
                             unsigned long unused3, unsigned long *actions, unsigned long *steps,
                             unsigned long *reserved2, unsigned long *reserved3)
{
    struct connection *connection = connection_of(context);
    (void)unused2;
    (void)unused3;
    if (connection != NULL)
        connection->negotiation = negotiate_steps(connection->config, over_tcp, offered_steps);
    if (connection == NULL || connection->negotiation == NULL)
        return SMFIS_REJECT; /* The MTA then treats us as down. */
    if ((offered_actions & SMFIF_SETSYMLIST) != 0)
        negotiate_macros(context, connection->config);
    *actions = NEGOTIATE_ACTIONS & offered_actions;
    *steps = connection->negotiation->steps;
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
                     span_starts(name, "[") || span_is_nocase(name, "unknown") ? SPAN("") : name);
    return go_on(context, SMFIP_NR_CONN);
}

static sfsistat on_helo(SMFICTX *context, char *name)
{
    if (connection_of(context) == NULL)
        return SMFIS_TEMPFAIL;
    abandon_message(context);
    connection_greet(context, name);
    return go_on(context, SMFIP_NR_HELO);
}

static sfsistat on_mail(SMFICTX *context, char **arguments)
{
    connection_end_message(context, END_ABANDONED);
    struct message *message = connection_begin_message(context, arguments[0]);
    if (message == NULL)
        return refuse(context, record_failure());
    probe_note(&message->transaction.envelope);
    const struct smtp_reply *refusal = message_check_sender(message);
    if (refusal != NULL)
        return refuse_message(context, refusal);
    dns_session_park(message->transaction.session);
    /* Never SMFIS_ACCEPT: that would skip the end of the message, and so the headers. */
    return SMFIS_CONTINUE;
}

static sfsistat on_recipient(SMFICTX *context, char **arguments)
{
    struct message *message = connection_message(context);
    if (message == NULL)
        return go_on(context, SMFIP_NR_RCPT);
    connection_note_queue_id(context);
    const struct smtp_reply *refusal = message_add_recipient(
        message, span_of(arguments[0]), connection_macro(context, "{rcpt_addr}"));
    dns_session_park(message->transaction.session);
    return refusal != NULL ? refuse(context, refusal) : go_on(context, SMFIP_NR_RCPT);
}

static sfsistat on_data(SMFICTX *context)
{
    connection_note_queue_id(context);
    return SMFIS_CONTINUE;
}

static sfsistat on_header(SMFICTX *context, char *name, char *value)
{
    struct message *message = connection_message(context);
    if (message != NULL)
        message_add_header(message, span_of(name), span_of(value));
    return go_on(context, SMFIP_NR_HDR);
}

static sfsistat on_end_of_message(SMFICTX *context)
{
    struct message *message = connection_message(context);
    struct edits edits;
    if (message == NULL)
        return refuse(context, &message_failure_reply);
    connection_note_queue_id(context);
    const struct smtp_reply *refusal = message_finish(message, &edits);
    if (refusal != NULL)
        return refuse_message(context, refusal);
    /* The check of a relayed message may take longer than the MTA waits. */
    if (polling_mta_has_left()) {
        connection_end_message(context, END_ABANDONED);
        return SMFIS_TEMPFAIL;
    }
    if (!edit_message(context, &edits, message->transaction.config))
        refusal = message_fail(message);
    if (refusal != NULL)
        return refuse_message(context, refusal);
    connection_end_message(context, END_ACCEPTED);
    return SMFIS_CONTINUE;
}

static sfsistat on_abort(SMFICTX *context)
{
    abandon_message(context);
    return SMFIS_CONTINUE;
}

static sfsistat on_close(SMFICTX *context)
{
    abandon_message(context);
    connection_close(context);
    polling_leave_connection();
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
    polling_prepare(tcp);
}
