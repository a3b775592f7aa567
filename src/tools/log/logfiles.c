#include "tools/log/logfiles.h"

#include "lib/util/escape.h"
#include "lib/util/system.h"
#include "tools/common/shell.h"
#include "tools/common/terminal.h"

#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <sysexits.h>
#include <time.h>
#include <unistd.h>

#define PROGRESS_INTERVAL (200 * MILLISECOND)

int logfiles_open(struct logfiles *files, const struct arguments *arguments)
{
    const char *since = arguments->options[OPTION_SINCE];
    const char *top = arguments->options[OPTION_TOP];
    uint64_t rows = 0;
    *files = (struct logfiles){.arguments = arguments,
                               .clock.now = time(NULL),
                               .next_progress = isatty(STDERR_FILENO) ? 0 : NEVER};
    files->since = since != NULL ? logtime_parse_since(&files->clock, span_of(since)) : 0;
    if (top != NULL && (!span_to_number(span_of(top), UINT32_MAX, &rows) || rows == 0))
        files->status = command_misused(arguments, "--top: %s is not a whole number above 0",
                                        SHOWN(span_of(top)));
    else if (since != NULL && files->since == 0)
        files->status = command_misused(arguments,
                                        "--since: %s is no time; write 7d, 12h, yesterday, "
                                        "2026-12-20 or '2026-12-20 08:00'",
                                        SHOWN(span_of(since)));
    else if (arguments->operand_count == 0 && isatty(STDIN_FILENO))
        files->status = command_misused(
            arguments, "name a log file, or pipe one in: journalctl -u spfgate | spfgate %s",
            arguments->command->name);
    files->top = (size_t)rows;
    return files->status;
}

static void show_progress(struct logfiles *files, bool is_over)
{
    if (files->next_progress == NEVER || (!is_over && clock_now() < files->next_progress))
        return;
    if (is_over)
        (void)fprintf(stderr, "\r%30s\r", "");
    else
        (void)fprintf(stderr, "\r%s lines read", COUNT_TEXT(files->lines));
    files->next_progress = is_over ? NEVER : clock_now() + PROGRESS_INTERVAL;
}

static void note_damage(struct logfiles *files, const char *remark)
{
    if (files->damaged < LOGFILES_MAX_LISTED_LINES)
        files->damage[files->damaged] =
            arena_printf(&files->arena, "%s:%zu%s", SHOWN(span_of(files->name)),
                         linereader_number(files->reader), remark);
    files->damaged++;
}

static void close_file(struct logfiles *files)
{
    if (files->reader != NULL && files->fd != STDIN_FILENO)
        close(files->fd);
    linereader_free(files->reader);
    files->reader = NULL;
}

static bool fail(struct logfiles *files, const char *cause)
{
    show_progress(files, true);
    files->status = command_fail(EX_IOERR, "cannot read %s: %s", files->name, cause);
    return false;
}

static bool open_next_file(struct logfiles *files)
{
    const char *path = files->arguments->operands[files->opened];
    const bool is_stdin = path == NULL || span_is(span_of(path), "-");
    if (files->opened > 0 && path == NULL)
        return false;
    files->opened++;
    files->name = is_stdin ? "stdin" : path;
    files->fd = is_stdin ? STDIN_FILENO : open(path, O_RDONLY | O_CLOEXEC | O_NOCTTY);
    files->reader = files->fd >= 0 ? linereader_new(files->fd, false) : NULL;
    return files->reader != NULL || fail(files, ERROR_TEXT(errno));
}

/* If a file is damaged part of the way through, the lines before the damage still count. */
static void end_file(struct logfiles *files)
{
    const char *failure = linereader_failure(files->reader);
    if (failure != NULL && linereader_number(files->reader) == 0)
        fail(files, failure);
    else if (failure != NULL)
        note_damage(files, arena_printf(&files->arena, " and on (%s)", failure));
    close_file(files);
}

bool logfiles_next(struct logfiles *files, struct log_entry *entry)
{
    while (files->status == EX_OK && (files->reader != NULL || open_next_file(files))) {
        const struct strbuf *line = linereader_next(files->reader);
        if (line == NULL) {
            end_file(files);
            continue;
        }
        files->lines++;
        show_progress(files, false);
        const enum logline_kind kind = logline_parse(strbuf_span(line), &files->clock, entry);
        if (kind == LOGLINE_DAMAGED)
            note_damage(files, "");
        if (kind == LOGLINE_SUPPRESSED && (entry->time == 0 || entry->time >= files->since))
            files->suppressed += entry->suppressed;
        if (kind == LOGLINE_MESSAGE && !log_entry_has(entry, KEY_TIME))
            files->has_wrapped_lines = true;
        if (kind == LOGLINE_MESSAGE && entry->time >= files->since)
            return true;
        if (kind == LOGLINE_MESSAGE && entry->time == 0)
            files->untimed++;
    }
    show_progress(files, true);
    return false;
}

void logfiles_close(struct logfiles *files)
{
    close_file(files);
    arena_free(&files->arena);
}

/* Returns whether the daemon logs to a file, while the lines that were read are from elsewhere. */
static bool is_logged_elsewhere(const struct logfiles *files, uint64_t found,
                                const struct config *config)
{
    if (config == NULL || span_is(span_of(config->log.to), "stderr") ||
        span_is(span_of(config->log.to), "syslog"))
        return false;
    for (size_t i = 0; i < files->arguments->operand_count; i++)
        if (span_is(span_of(files->arguments->operands[i]), config->log.to))
            return false;
    return found == 0 || files->has_wrapped_lines;
}

static void print_other_place(const struct logfiles *files, const char *path)
{
    struct arena arena = {0};
    terminal_line(YELLOW, 0,
                  "The setting log.to sends the daemon's lines to a file. To read them:");
    terminal_command(2, "spfgate %s %s", files->arguments->command->name,
                     shell_word(&arena, span_of(path)));
    arena_free(&arena);
}

static void print_nothing_found(const struct logfiles *files, const struct config *config)
{
    terminal_line(YELLOW, 0, "No message of spfgate's%s is in the %s read.",
                  files->since != 0 ? " from that time" : "", COUNTED(files->lines, "line"));
    if (config != NULL && config->log.level < LEVEL_INFO)
        terminal_line(YELLOW, 0, "The setting log.level is %s, but messages are logged at info.",
                      log_level_names[config->log.level]);
    else if (config != NULL && span_is(span_of(config->log.to), "syslog"))
        terminal_line(
            YELLOW, 0,
            "The setting log.to sends the daemon's lines to syslog, with the facility %s. "
            "Name the file in which syslog keeps them.",
            log_facility_names[config->log.facility]);
    else if (!is_logged_elsewhere(files, 0, config))
        terminal_line(YELLOW, 0,
                      "Messages are logged at log.level = info. The journal shows them only to "
                      "root and to the groups adm and systemd-journal.");
}

void logfiles_print_remarks(const struct logfiles *files, uint64_t found,
                            const struct config *config)
{
    char storage[4096];
    struct strbuf places = STRBUF_ON(storage);
    for (size_t i = 0; i < files->damaged && i < LOGFILES_MAX_LISTED_LINES; i++)
        strbuf_addf(&places, "%s%s", i > 0 ? ", " : "", files->damage[i]);
    if (files->damaged > 0)
        terminal_line(YELLOW, 0, "%s, left out: %s%s.", COUNTED(files->damaged, "damaged line"),
                      storage, files->damaged > LOGFILES_MAX_LISTED_LINES ? " and others" : "");
    if (files->untimed > 0)
        terminal_line(YELLOW, 0,
                      "%s had no time that could be read, which --since needs. Give journalctl "
                      "the option -o short-iso.",
                      COUNTED(files->untimed, "message"));
    if (files->suppressed > 0)
        terminal_line(YELLOW, 0,
                      "The journal's rate limit has dropped %s of spfgate's, so the counts are too "
                      "low. To keep all lines, set log.to to a file, or set "
                      "LogRateLimitIntervalSec=0 for spfgate.service.",
                      COUNTED(files->suppressed, "line"));
    if (found == 0 && files->untimed == 0)
        print_nothing_found(files, config);
    if (is_logged_elsewhere(files, found, config))
        print_other_place(files, config->log.to);
}

void logfiles_add_json(const struct logfiles *files, json_t *object)
{
    json_t *places = json_array();
    for (size_t i = 0; i < files->damaged && i < LOGFILES_MAX_LISTED_LINES; i++)
        json_array_append_new(places, json_string(files->damage[i]));
    json_object_update_new(object, json_pack("{sI sI so sI sI}", "lines", (json_int_t)files->lines,
                                             "damaged", (json_int_t)files->damaged, "damaged_lines",
                                             places, "untimed", (json_int_t)files->untimed,
                                             "suppressed", (json_int_t)files->suppressed));
}
