#include "lib/util/log.h"

#include "lib/util/escape.h"
#include "lib/util/logfile.h"
#include "lib/util/logqueue.h"
#include "lib/util/system.h"

#include <errno.h>
#include <fcntl.h>
#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <syslog.h>
#include <time.h>
#include <unistd.h>

enum { MAX_MESSAGE = 900, MAX_LINE = 8192 };

const char *const log_level_names[] = {"error", "warning", "notice", "info", "debug"};
const char *const log_format_names[] = {"text", "json"};
const char *const log_facility_names[] = {"mail",   "daemon", "user",   "auth",
                                          "local0", "local1", "local2", "local3",
                                          "local4", "local5", "local6", "local7"};
static const int facilities[] = {LOG_MAIL,   LOG_DAEMON, LOG_USER,   LOG_AUTH,
                                 LOG_LOCAL0, LOG_LOCAL1, LOG_LOCAL2, LOG_LOCAL3,
                                 LOG_LOCAL4, LOG_LOCAL5, LOG_LOCAL6, LOG_LOCAL7};
static const int priorities[] = {LOG_ERR, LOG_WARNING, LOG_NOTICE, LOG_INFO, LOG_DEBUG};

static atomic_int threshold = -1;
static atomic_int facility;
static atomic_bool as_json;
static atomic_bool to_journal;
/* Only a file needs the time. Syslog and the readers of stderr add their own. */
static atomic_bool with_time;

const char *log_stderr_prefix(enum log_level level)
{
    static const char *const prefixes[] = {"<3>", "<4>", "<5>", "<6>", "<7>"};
    char storage[48];
    struct strbuf identity = STRBUF_ON(storage);
    struct stat stream;
    if (fstat(STDERR_FILENO, &stream) != 0)
        return "";
    strbuf_addf(&identity, "%llu:%llu", (unsigned long long)stream.st_dev,
                (unsigned long long)stream.st_ino);
    return span_is(span_of(getenv("JOURNAL_STREAM")), storage) ? prefixes[level] : "";
}

bool log_open(const struct log_options *options, uid_t owner, struct strbuf *error)
{
    const bool to_syslog = span_is_nocase(span_of(options->to), "syslog");
    const bool to_stderr = span_is_nocase(span_of(options->to), "stderr");
    int fd = LOGQUEUE_SYSLOG;
    if (atomic_exchange(&threshold, (int)options->level) < 0)
        openlog("spfgate", LOG_PID, facilities[options->facility]);
    atomic_store(&facility, facilities[options->facility]);
    atomic_store(&as_json, options->format == FORMAT_JSON);
    if (!to_syslog) {
        fd =
            to_stderr ? fcntl(STDERR_FILENO, F_DUPFD_CLOEXEC, 0) : logfile_open(options->to, owner);
        if (fd < 0)
            return system_fail(error, "cannot open the log %s", options->to);
    }
    const bool to_file = !to_syslog && !to_stderr;
    if (!logqueue_set_destination(fd, to_file ? options->to : ""))
        return system_fail(error, "cannot start the log writer");
    atomic_store(&to_journal, to_stderr && log_stderr_prefix(LEVEL_INFO)[0] != '\0');
    atomic_store(&with_time, to_file);
    return true;
}

bool log_enabled(enum log_level level)
{
    return (int)level <= atomic_load(&threshold);
}

static size_t value_limit(const struct log_field *field)
{
    return strcmp(field->key, "message") == 0 ? MAX_MESSAGE : LOG_MAX_VALUE;
}

static void add_text_value(struct strbuf *line, const struct log_field *field)
{
    if (field->type == FIELD_NUMBER) {
        strbuf_add_number(line, field->number);
    } else if (field->type == FIELD_FLAG) {
        strbuf_adds(line, field->number != 0 ? "true" : "false");
    } else if (field->text.len == 0) {
        strbuf_addc(line, '-');
    } else if (span_is(field->text, "-")) {
        escape_add(line, field->text, "-");
    } else if (!span_has(field->text, ' ')) {
        escape_add_cut(line, field->text, "\"\\", LOG_MAX_VALUE);
    } else {
        /* With '=' escaped, a program that ignores the quotes still finds no key in this value. */
        strbuf_addc(line, '"');
        escape_add_cut(line, field->text, "\"\\=", LOG_MAX_VALUE);
        strbuf_addc(line, '"');
    }
}

static json_t *json_value(const struct log_field *field)
{
    if (field->type == FIELD_NUMBER)
        return json_integer((json_int_t)field->number);
    if (field->type == FIELD_FLAG)
        return json_boolean(field->number != 0);
    if (field->text.len == 0)
        return json_null();
    char storage[MAX_MESSAGE + 1];
    struct strbuf value = strbuf_new(storage, sizeof storage, value_limit(field));
    for (struct span rest = span_head(field->text, value.limit + 1); rest.len > 0;) {
        const bool has_backslash = span_has(rest, '\\');
        escape_add_utf8(&value, span_cut(&rest, '\\'));
        /* A backslash of the text itself must not read as the start of an escape. */
        if (has_backslash)
            strbuf_adds(&value, span_starts(rest, "x") ? "\\x5c" : "\\");
    }
    strbuf_mark_cut(&value);
    return escape_json(strbuf_span(&value));
}

void log_format_fields(struct strbuf *line, enum log_format format, const struct log_field *fields,
                       size_t count)
{
    if (format == FORMAT_JSON) {
        json_t *object = json_object();
        for (size_t i = 0; i < count; i++)
            json_object_set_new(object, fields[i].key, json_value(&fields[i]));
        escape_add_json(line, object, JSON_COMPACT);
        json_decref(object);
        return;
    }
    for (size_t i = 0; i < count; i++) {
        strbuf_adds(line, i > 0 ? " " : "");
        strbuf_adds(line, fields[i].key);
        strbuf_addc(line, '=');
        add_text_value(line, &fields[i]);
    }
}

static void add_time(struct strbuf *out)
{
    struct timespec now;
    struct tm parts;
    char text[sizeof "2000-01-01T00:00:00"];
    clock_gettime(CLOCK_REALTIME, &now);
    if (gmtime_r(&now.tv_sec, &parts) != NULL && strftime(text, sizeof text, "%FT%T", &parts) > 0)
        strbuf_addf(out, "%s.%03ldZ", text, now.tv_nsec / 1000000);
}

/* If `prose` is not NULL, the text format prints it instead of the fields. */
static void emit(enum log_level level, const struct log_field *fields, size_t count,
                 const char *prose)
{
    const enum log_format format = atomic_load(&as_json) ? FORMAT_JSON : FORMAT_TEXT;
    const bool in_prose = prose != NULL && format == FORMAT_TEXT;
    char time_storage[32];
    char line_storage[1024];
    struct strbuf time = STRBUF_ON(time_storage);
    struct strbuf line = strbuf_new(line_storage, sizeof line_storage, MAX_LINE);
    struct log_field all[1 + LOG_MAX_FIELDS];
    size_t total = 0;
    if (atomic_load(&with_time)) {
        add_time(&time);
        all[total++] = (struct log_field){.key = "time", .text = strbuf_span(&time)};
    }
    for (size_t i = 0; !in_prose && i < count && total < COUNT_OF(all); i++)
        all[total++] = fields[i];
    if (atomic_load(&to_journal))
        strbuf_addf(&line, "<%d>", priorities[level]);
    log_format_fields(&line, format, all, total);
    if (in_prose) {
        strbuf_addf(&line, "%s%s: ", total > 0 ? " " : "", log_level_names[level]);
        escape_add_cut(&line, span_of(prose), "", MAX_MESSAGE);
    }
    strbuf_mark_cut(&line);
    logqueue_add(atomic_load(&facility) | priorities[level], strbuf_span(&line));
    strbuf_free(&line);
}

void log_fields(enum log_level level, const struct log_field *fields, size_t count)
{
    if (log_enabled(level))
        emit(level, fields, count, NULL);
}

static PRINTF_LIKE(2, 0) void emit_message(enum log_level level, const char *format, va_list args)
{
    if (!log_enabled(level))
        return;
    char storage[MAX_MESSAGE + 1];
    struct strbuf message = STRBUF_ON(storage);
    strbuf_vaddf(&message, format, args);
    strbuf_mark_cut(&message);
    const struct log_field fields[] = {{.key = "level", .text = span_of(log_level_names[level])},
                                       {.key = "message", .text = strbuf_span(&message)}};
    emit(level, fields, COUNT_OF(fields), storage);
}

void log_message(enum log_level level, const char *format, ...)
{
    va_list args;
    va_start(args, format);
    emit_message(level, format, args);
    va_end(args);
}

void log_warn_rarely(struct log_limit *limit, const char *format, ...)
{
    const usec_t now = clock_now();
    usec_t due = limit->next_warning;
    if (now < due ||
        !atomic_compare_exchange_strong(&limit->next_warning, &due, now + limit->interval))
        return;
    va_list args;
    va_start(args, format);
    emit_message(LEVEL_WARNING, format, args);
    va_end(args);
}
