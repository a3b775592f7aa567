#include "tools/common/context.h"

#include "lib/config/load.h"
#include "lib/util/escape.h"
#include "tools/common/input.h"

#include <stdio.h>
#include <sysexits.h>

static int load_config(struct context *context, const struct arguments *arguments)
{
    const char *address = arguments->options[OPTION_NAMESERVER];
    struct endpoint nameserver;
    struct config_report report;
    if (address != NULL && !endpoint_parse(&nameserver, span_of(address), DNS_PORT))
        return command_misused(arguments,
                               "--nameserver: \"%s\" is not an IP address with an optional port; "
                               "write ADDR, ADDR:PORT or [V6]:PORT",
                               SHOWN(span_of(address)));
    if (address != NULL && arguments->options[OPTION_ZONE] != NULL)
        return command_misused(arguments,
                               "--zone asks no name server; give either --zone or --nameserver");
    const struct config_source source = {.path = arguments->options[OPTION_CONFIG],
                                         .nameserver = address != NULL ? &nameserver : NULL};
    const int status = command_load_config(&source, false, &report, &context->config);
    config_report_free(&report);
    return status;
}

int context_open(struct context *context, const struct arguments *arguments, struct span domain)
{
    char storage[256];
    struct strbuf error = STRBUF_ON(storage);
    *context = (struct context){.has_record = arguments->options[OPTION_RECORD] != NULL,
                                .record = strbuf_growing(UINT16_MAX)};
    const char *mistake = input_record(span_of(arguments->options[OPTION_RECORD]), &context->record,
                                       &context->has_long_string);
    if (mistake != NULL)
        return command_misused(arguments, "--record: %s", mistake);
    int status = load_config(context, arguments);
    if (status == EX_OK)
        status = command_load_zone(arguments->options[OPTION_ZONE], domain, &context->zone);
    if (status == EX_OK && !engine_start(&context->engine, context->config, context->zone, &error))
        status = command_fail(EX_OSERR, "%s", storage);
    return status;
}

void context_close(struct context *context)
{
    engine_stop(&context->engine);
    dns_zone_free(context->zone);
    config_release(context->config);
    strbuf_free(&context->record);
}

bool context_preset_record(struct dns_session *session, struct span domain, struct span records)
{
    return dns_session_preset(session, &(struct dns_question){DNS_TXT, domain},
                              spf_record_answer(records)) &&
           dns_session_preset(session, &(struct dns_question){DNS_SPF, domain},
                              dns_answer_new(DNS_NO_DATA, 0, SPAN("")));
}

bool context_session(const struct context *context, struct span domain, struct dns_session *session)
{
    dns_session_init(session, context->engine.resolver);
    return !context->has_record ||
           context_preset_record(session, domain, strbuf_span(&context->record));
}
