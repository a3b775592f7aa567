#include "daemon/service.h"

#include "daemon/systemd.h"
#include "util/escape.h"

#include <time.h>

enum { MAX_FIXED_TEXT = 1 << 20 };

static struct engine engine;
static const struct config_source *config_source;
static struct strbuf fixed_settings; /* as they were at the start */
static usec_t started_at;

static pthread_mutex_t reload_lock = PTHREAD_MUTEX_INITIALIZER; /* one reload at a time */
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;        /* guards the two below */
static const struct config *current;
static struct reload_status reloads = {.ok = true};

bool service_start(const struct config *config, const struct config_source *source,
                   const struct dns_zone *zone, struct strbuf *error)
{
    current = config_hold(config);
    config_source = source;
    started_at = clock_now();
    fixed_settings = strbuf_growing(MAX_FIXED_TEXT);
    config_show_fixed(&fixed_settings, config);
    return engine_start(&engine, config, zone, error);
}

const struct config *service_config(void)
{
    pthread_mutex_lock(&lock);
    const struct config *config = config_hold(current);
    pthread_mutex_unlock(&lock);
    return config;
}

struct engine *service_engine(void)
{
    return &engine;
}

usec_t service_uptime(void)
{
    return clock_now() - started_at;
}

struct reload_status service_reload_status(void)
{
    pthread_mutex_lock(&lock);
    const struct reload_status status = reloads;
    pthread_mutex_unlock(&lock);
    return status;
}

/* Says it in the log and to whoever asked for the reload. */
static PRINTF_LIKE(3, 4) void tell(struct strbuf *messages, enum log_level level,
                                   const char *format, ...)
{
    const size_t start = messages->len;
    va_list args;
    va_start(args, format);
    strbuf_vaddf(messages, format, args);
    va_end(args);
    log_message(level, "%s", strbuf_text(messages) + start);
    strbuf_addc(messages, '\n');
}

static void tell_of_fixed_settings(struct strbuf *messages, const struct config *config)
{
    struct strbuf wanted = strbuf_growing(MAX_FIXED_TEXT);
    config_show_fixed(&wanted, config);
    struct span before = strbuf_span(&fixed_settings);
    for (struct span after = strbuf_span(&wanted); after.len > 0;) {
        const struct span running = span_cut(&before, '\n');
        const struct span line = span_cut(&after, '\n');
        if (!span_equal(line, running))
            tell(messages, LEVEL_WARNING, "%s needs a restart; until then, %s", SHOWN(line),
                 SHOWN(running));
    }
    strbuf_free(&wanted);
}

static void reopen_log(struct strbuf *messages, const struct config *config)
{
    char storage[512];
    struct strbuf error = STRBUF_ON(storage);
    if (!log_open(&config->log, (uid_t)-1, &error))
        tell(messages, LEVEL_WARNING, "%s; the log stays where it was", storage);
}

/* Takes over `config`, which is NULL after a failure. */
static void swap_in(const struct config *config, const struct config_report *report)
{
    const struct config *replaced = NULL;
    pthread_mutex_lock(&lock);
    struct strbuf first_error = STRBUF_ON(reloads.error);
    for (size_t i = 0; i < report->count && first_error.len == 0; i++)
        if (report->entries[i].is_error)
            config_report_format_entry(&first_error, &report->entries[i]);
    strbuf_mark_cut(&first_error);
    reloads.count++;
    reloads.failures += config == NULL;
    reloads.time = time(NULL);
    reloads.ok = config != NULL;
    if (config != NULL) {
        replaced = current;
        current = config;
    }
    pthread_mutex_unlock(&lock);
    config_release(replaced);
}

bool service_reload(struct strbuf *messages)
{
    struct config_report report;
    pthread_mutex_lock(&reload_lock);
    systemd_notify_reloading();
    const struct config *config = config_load(config_source, &report);
    if (config != NULL)
        engine_configure(&engine, config);
    swap_in(config, &report);
    /* Only a reload replaces `current`, so it is safe to read here. A rotated log is reopened even
     * if the file is broken. */
    reopen_log(messages, current);
    config_report_log(&report);
    config_report_format(messages, &report);
    if (config != NULL) {
        tell_of_fixed_settings(messages, config);
        tell(messages, LEVEL_NOTICE, "configuration reloaded");
    } else {
        tell(messages, LEVEL_ERROR, "reload failed; the previous configuration goes on serving");
    }
    systemd_notify_ready();
    pthread_mutex_unlock(&reload_lock);
    config_report_free(&report);
    return config != NULL;
}
