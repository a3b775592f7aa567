#include "tools/log/logfiles.h"

#include "lib/util/escape.h"
#include "lib/util/system.h"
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
    *files = (struct logfiles){.arguments = arguments,
                               .clock.now = time(NULL),
                               .next_progress = isatty(STDERR_FILENO) ? 0 : NEVER};
    files->since = since != NULL ? logtime_parse_since(&files->clock, span_of(since)) : 0;
    if (since != NULL && files->since == 0)
        files->status = command_misused(arguments,
                                        "--since: %s is no time; write 7d, 12h, yesterday, "
                                        "2026-12-20 or '2026-12-20 08:00'",
                                        SHOWN(span_of(since)));
    else if (arguments->operand_count == 0 && isatty(STDIN_FILENO))
        files->status = command_misused(
            arguments, "name a log file, or pipe one in: journalctl -u spfgate | spfgate %s",
            arguments->command->name);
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

void logfiles_print_remarks(const struct logfiles *files, uint64_t found)
{
    char storage[4096];
    struct strbuf places = STRBUF_ON(storage);
    for (size_t i = 0; i < files->damaged && i < LOGFILES_MAX_LISTED_LINES; i++)
        strbuf_addf(&places, "%s%s", i > 0 ? ", " : "", files->damage[i]);
    if (files->damaged > 0)
        terminal_line(YELLOW, 0, "%s, left out: %s%s.", COUNTED(files->damaged, "damaged line"),
                      storage, files->damaged > LOGFILES_MAX_LISTED_LINES ? " and others" : "");
    if (files->untimed > 0)
        terminal_line(YELLOW, 0, "%s had no time, which --since needs.",
                      COUNTED(files->untimed, "message"));
    if (found == 0 && files->untimed == 0)
        terminal_line(
            YELLOW, 0,
            "No message of spfgate's%s is in the %s read. They are logged at log.level = info, "
            "and the journal shows them only to root and its own groups.",
            files->since != 0 ? " from that time" : "", COUNTED(files->lines, "line"));
}

void logfiles_add_json(const struct logfiles *files, json_t *object)
{
    json_t *places = json_array();
    for (size_t i = 0; i < files->damaged && i < LOGFILES_MAX_LISTED_LINES; i++)
        json_array_append_new(places, json_string(files->damage[i]));
    json_object_update_new(object, json_pack("{sI sI so sI}", "lines", (json_int_t)files->lines,
                                             "damaged", (json_int_t)files->damaged, "damaged_lines",
                                             places, "untimed", (json_int_t)files->untimed));
}
