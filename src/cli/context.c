#include "cli/context.h"

#include "cli/input.h"

#include <stdio.h>
#include <sysexits.h>

enum { MAX_REPORT = 1 << 20 };

int setup_config(const struct config_source *source, bool warn, struct config_report *report,
                 const struct config **config)
{
    *config = config_load(source, report);
    if (*config == NULL || warn) {
        struct strbuf text = strbuf_growing(MAX_REPORT);
        report_format(&text, report);
        (void)fputs(strbuf_text(&text), stderr);
        strbuf_free(&text);
    }
    return *config != NULL ? EX_OK : EX_CONFIG;
}

int setup_zone(const struct arguments *arguments, struct dns_zone **zone)
{
    char storage[1024];
    struct strbuf error = STRBUF_ON(storage);
    const char *path = arguments->options[OPTION_ZONE];
    *zone = path != NULL ? dns_zone_load(path, &error) : NULL;
    return path != NULL && *zone == NULL ? command_fail(EX_DATAERR, "%s", storage) : EX_OK;
}

int workbench_open(struct workbench *bench, const struct arguments *arguments)
{
    char storage[256];
    struct strbuf error = STRBUF_ON(storage);
    struct config_report report;
    *bench = (struct workbench){.has_record = arguments->options[OPTION_RECORD] != NULL,
                                .record = strbuf_growing(UINT16_MAX)};
    const char *mistake = paste_record(span_of(arguments->options[OPTION_RECORD]), &bench->record);
    if (mistake != NULL)
        return command_misused(arguments, "--record: %s", mistake);
    int status = setup_config(&(struct config_source){.path = arguments->options[OPTION_CONFIG]},
                              false, &report, &bench->config);
    report_free(&report);
    if (status == EX_OK)
        status = setup_zone(arguments, &bench->zone);
    if (status == EX_OK && !engine_start(&bench->engine, bench->config, bench->zone, &error))
        status = command_fail(EX_OSERR, "%s", storage);
    return status;
}

void workbench_close(struct workbench *bench)
{
    engine_stop(&bench->engine);
    dns_zone_free(bench->zone);
    config_release(bench->config);
    strbuf_free(&bench->record);
}

bool workbench_session(const struct workbench *bench, struct span domain,
                       struct dns_session *session)
{
    dns_session_init(session, bench->engine.resolver);
    return !bench->has_record ||
           (dns_session_preset(session, &(struct dns_question){DNS_TXT, domain},
                               spf_record_answer(strbuf_span(&bench->record))) &&
            dns_session_preset(session, &(struct dns_question){DNS_SPF, domain},
                               dns_answer_new(DNS_NO_DATA, 0, SPAN(""))));
}
