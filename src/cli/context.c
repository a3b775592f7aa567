#include "cli/context.h"

#include "cli/input.h"

#include <stdio.h>
#include <sysexits.h>

enum { MAX_REPORT = 1 << 20 };

void context_print_report(const struct config_report *report)
{
    struct strbuf text = strbuf_growing(MAX_REPORT);
    config_report_format(&text, report);
    struct span rest = strbuf_span(&text);
    for (size_t i = 0; rest.len > 0; i++) {
        const bool is_error = i < report->count ? report->entries[i].is_error : report->errors > 0;
        const struct span line = span_cut(&rest, '\n');
        (void)fprintf(stderr, "%s%.*s\n", log_stderr_prefix(is_error ? LEVEL_ERROR : LEVEL_WARNING),
                      SPAN_ARG(line));
    }
    strbuf_free(&text);
}

int context_load_config(const struct config_source *source, bool warn, struct config_report *report,
                        const struct config **config)
{
    *config = config_load(source, report);
    if (*config == NULL || warn)
        context_print_report(report);
    return *config != NULL ? EX_OK : EX_CONFIG;
}

int context_load_zone(const struct arguments *arguments, struct span domain, struct dns_zone **zone)
{
    char storage[1024];
    struct strbuf error = STRBUF_ON(storage);
    const char *path = arguments->options[OPTION_ZONE];
    *zone = path != NULL ? dns_zone_load(path, domain, &error) : NULL;
    return path != NULL && *zone == NULL ? command_fail(EX_DATAERR, "%s", storage) : EX_OK;
}

int context_open(struct context *context, const struct arguments *arguments, struct span domain)
{
    char storage[256];
    struct strbuf error = STRBUF_ON(storage);
    struct config_report report;
    *context = (struct context){.has_record = arguments->options[OPTION_RECORD] != NULL,
                                .record = strbuf_growing(UINT16_MAX)};
    const char *mistake = input_record(span_of(arguments->options[OPTION_RECORD]), &context->record,
                                       &context->has_long_string);
    if (mistake != NULL)
        return command_misused(arguments, "--record: %s", mistake);
    int status =
        context_load_config(&(struct config_source){.path = arguments->options[OPTION_CONFIG]},
                            false, &report, &context->config);
    config_report_free(&report);
    if (status == EX_OK)
        status = context_load_zone(arguments, domain, &context->zone);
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
