#include "daemon/reload.h"

#include "daemon/service/service.h"
#include "daemon/systemd.h"
#include "lib/config/load.h"
#include "lib/util/escape.h"

#include <time.h>

enum { MAX_FIXED_TEXT = 1 << 20 };

static const struct config_source *config_source;
static struct strbuf
    restart_settings; /* The settings that need a restart, as they were at the start. */

static pthread_mutex_t reload_lock = PTHREAD_MUTEX_INITIALIZER; /* Reloads take turns. */
static pthread_mutex_t status_lock = PTHREAD_MUTEX_INITIALIZER; /* It guards `reloads`. */
static struct reload_status reloads = {.ok = true};

void reload_init(const struct config *config, const struct config_source *source)
{
    config_source = source;
    restart_settings = strbuf_growing(MAX_FIXED_TEXT);
    config_show_restart_settings(&restart_settings, config);
}

struct reload_status reload_last_status(void)
{
    pthread_mutex_lock(&status_lock);
    const struct reload_status status = reloads;
    pthread_mutex_unlock(&status_lock);
    return status;
}

/* The message goes to the log, and to whoever asked for the reload. */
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

static void tell_of_restart_settings(struct strbuf *messages, const struct config *config)
{
    struct strbuf wanted = strbuf_growing(MAX_FIXED_TEXT);
    config_show_restart_settings(&wanted, config);
    struct span before = strbuf_span(&restart_settings);
    for (struct span after = strbuf_span(&wanted); after.len > 0;) {
        const struct span running = span_cut(&before, '\n');
        const struct span line = span_cut(&after, '\n');
        if (!span_equal(line, running))
            tell(messages, LEVEL_WARNING, "%s needs a restart; until then, %s", SHOWN(line),
                 SHOWN(running));
    }
    strbuf_free(&wanted);
}

static void reopen_log(struct strbuf *messages)
{
    char storage[512];
    struct strbuf error = STRBUF_ON(storage);
    const struct config *config = service_config();
    if (!log_open(&config->log, (uid_t)-1, &error))
        tell(messages, LEVEL_WARNING, "%s; the log stays where it was", storage);
    config_release(config);
}

static void record_outcome(bool ok, const struct config_report *report)
{
    pthread_mutex_lock(&status_lock);
    struct strbuf first_error = STRBUF_ON(reloads.error);
    for (size_t i = 0; i < report->count && first_error.len == 0; i++)
        if (report->entries[i].is_error)
            config_report_format_entry(&first_error, &report->entries[i]);
    strbuf_mark_cut(&first_error);
    reloads.count++;
    if (!ok)
        reloads.failures++;
    reloads.time = time(NULL);
    reloads.ok = ok;
    pthread_mutex_unlock(&status_lock);
}

bool reload_config(struct strbuf *messages)
{
    struct config_report report;
    pthread_mutex_lock(&reload_lock);
    systemd_notify_reloading();
    const struct config *config = config_load(config_source, &report);
    const bool ok = config != NULL;
    if (ok)
        service_configure(config);
    record_outcome(ok, &report);
    reopen_log(messages); /* A rotated log is reopened even if the configuration is broken. */
    config_report_log(&report);
    config_report_format(messages, &report);
    if (ok) {
        tell_of_restart_settings(messages, config);
        tell(messages, LEVEL_NOTICE, "configuration reloaded");
    } else {
        tell(messages, LEVEL_ERROR, "reload failed; the previous configuration goes on serving");
    }
    systemd_notify_ready();
    pthread_mutex_unlock(&reload_lock);
    config_release(config);
    config_report_free(&report);
    return ok;
}
