#include "milter/callbacks.h"

#include "filter/maillog.h"
#include "milter/connection.h"
#include "milter/edit.h"
#include "milter/negotiate.h"
#include "policy/reply.h"

static bool over_tcp;

/* What a callback returns to go on. Where no reply was agreed, any other value is an error. */
static sfsistat go_on(SMFICTX *context, unsigned long no_reply_flag)
{
    const struct connection *connection = smfi_getpriv(context);
    return connection != NULL && (connection->steps & no_reply_flag) != 0 ? SMFIS_NOREPLY
                                                                          : SMFIS_CONTINUE;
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
    if (message == NULL) {
        journal_record_failure();
        return defer_on_failure(context);
    }
    message->verdict = message_decide(message, NULL);
    const bool waits_for_recipients = message->transaction.config->needs.recipient_rules &&
                                      message->verdict.cause != CAUSE_OVERLOAD &&
                                      message->verdict.cause != CAUSE_LENGTH;
    /* Never SMFIS_ACCEPT: that would skip the end of the message, and so the headers. */
    if (waits_for_recipients || !transaction_refuses(&message->transaction, &message->verdict))
        return SMFIS_CONTINUE;
    const sfsistat status = refuse_by_verdict(context, message, &message->verdict);
    connection_end_message(context, END_REFUSED);
    return status;
}

static sfsistat on_recipient(SMFICTX *context, char **arguments)
{
    struct message *message = connection_message(context);
    if (message == NULL)
        return go_on(context, SMFIP_NR_RCPT);
    struct verdict verdict = message->verdict;
    connection_note_queue_id(context);
    if (message->transaction.config->needs.recipient_rules) {
        struct arena arena = {0};
        const struct mailbox recipient =
            mailbox_parse(&arena, span_of(arguments[0]), connection_macro(context, "{rcpt_addr}"));
        const bool parsed = !arena.failed;
        verdict = message_decide(message, &recipient);
        arena_free(&arena);
        if (!parsed)
            return defer_on_failure(context);
    }
    message_add_recipient(message, &verdict, span_of(arguments[0]));
    edit_note_recipient(message, &verdict, span_of(arguments[0]));
    return transaction_refuses(&message->transaction, &verdict)
               ? refuse_by_verdict(context, message, &verdict)
               : go_on(context, SMFIP_NR_RCPT);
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
        edit_note_header(message, span_of(name), span_of(value));
    return go_on(context, SMFIP_NR_HDR);
}

static sfsistat finish_message(SMFICTX *context, struct message *message)
{
    struct smtp_reply reply;
    /* A refusal that was left for the recipients, none of whom was then accepted or shown. */
    if (transaction_refuses(&message->transaction, &message->verdict))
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
    struct message *message = connection_message(context);
    if (message == NULL)
        return defer_on_failure(context);
    connection_note_queue_id(context);
    const sfsistat status = finish_message(context, message);
    connection_end_message(context, status == SMFIS_CONTINUE ? END_ACCEPTED : END_REFUSED);
    return status;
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
