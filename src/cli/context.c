#include "cli/context.h"

#include "cli/input.h"

#include <stdio.h>
#include <sysexits.h>

enum { MAX_REPORT = 1 << 20 };

int context_load_config(const struct config_source *source, bool warn, struct config_report *report,
                        const struct config **config)
{
    *config = config_load(source, report);
    if (*config == NULL || warn) {
        struct strbuf text = strbuf_growing(MAX_REPORT);
        config_report_format(&text, report);
        (void)fputs(strbuf_text(&text), stderr);
        strbuf_free(&text);
    }
    return *config != NULL ? EX_OK : EX_CONFIG;
}

int context_load_zone(const struct arguments *arguments, struct dns_zone **zone)
{
    char storage[1024];
    struct strbuf error = STRBUF_ON(storage);
    const char *path = arguments->options[OPTION_ZONE];
    *zone = path != NULL ? dns_zone_load(path, &error) : NULL;
    return path != NULL && *zone == NULL ? command_fail(EX_DATAERR, "%s", storage) : EX_OK;
}

int context_open(struct context *context, const struct arguments *arguments)
{
    char storage[256];
    struct strbuf error = STRBUF_ON(storage);
    struct config_report report;
    *context = (struct context){.has_record = arguments->options[OPTION_RECORD] != NULL,
                                .record = strbuf_growing(UINT16_MAX)};
    const char *mistake =
        input_record(span_of(arguments->options[OPTION_RECORD]), &context->record);
    if (mistake != NULL)
        return command_misused(arguments, "--record: %s", mistake);
    int status =
        context_load_config(&(struct config_source){.path = arguments->options[OPTION_CONFIG]},
                            false, &report, &context->config);
    config_report_free(&report);
    if (status == EX_OK)
        status = context_load_zone(arguments, &context->zone);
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

bool context_session(const struct context *context, struct span domain, struct dns_session *session)
{
    dns_session_init(session, context->engine.resolver);
    return !context->has_record ||
           (dns_session_preset(session, &(struct dns_question){DNS_TXT, domain},
                               spf_record_answer(strbuf_span(&context->record))) &&
            dns_session_preset(session, &(struct dns_question){DNS_SPF, domain},
                               dns_answer_new(DNS_NO_DATA, 0, SPAN(""))));
}
