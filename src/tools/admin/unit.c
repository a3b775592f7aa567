#include "tools/admin/unit.h"

#include "lib/util/system.h"
#include "lib/util/textfile.h"

#include <glob.h>
#include <stdlib.h>

#define DROP_IN "run systemctl edit spfgate, and under [Service] add "

enum { MAX_FILE = 1 << 20, FIRST_UNPRIVILEGED_PORT = 1024, MEMORY_BESIDES_THE_CACHE = 128 << 20 };

/*
 * The directories that hold units. A unit or a drop-in in an earlier directory overrides one of the
 * same name in a later directory.
 */
static const char *const directories[] = {"/etc/systemd/system", "/run/systemd/system",
                                          SPFGATE_UNIT_DIRECTORY, "/usr/lib/systemd/system",
                                          "/lib/systemd/system"};

static bool add_file(struct strbuf *unit, const char *path)
{
    struct textfile_error error;
    struct strbuf text = strbuf_growing(MAX_FILE);
    const bool read = textfile_read(path, &text, &error);
    strbuf_add(unit, strbuf_span(&text));
    strbuf_addc(unit, '\n');
    strbuf_free(&text);
    return read;
}

/*
 * Returns the drop-in whose file name is the next after `previous`, or NULL. Of several with that
 * name, it returns the first.
 */
static const char *next_drop_in(const glob_t *drop_ins, const char *previous)
{
    const struct span previous_name = system_file_name_of(span_of(previous));
    const char *next = NULL;
    for (size_t i = 0; i < drop_ins->gl_pathc; i++) {
        const struct span name = system_file_name_of(span_of(drop_ins->gl_pathv[i]));
        if (span_compare(name, previous_name) > 0 &&
            (next == NULL || span_compare(name, system_file_name_of(span_of(next))) < 0))
            next = drop_ins->gl_pathv[i];
    }
    return next;
}

/* systemd applies drop-ins in the order of their file names, whichever directory they are in. */
static void add_drop_ins(struct strbuf *unit, struct arena *arena)
{
    glob_t drop_ins = {0};
    for (size_t i = 0; i < COUNT_OF(directories); i++)
        /* NOLINTNEXTLINE(concurrency-mt-unsafe): glob() is unsafe only with a tilde pattern. */
        glob(arena_printf(arena, "%s/spfgate.service.d/*.conf", directories[i]),
             i > 0 ? GLOB_APPEND : 0, NULL, &drop_ins);
    for (const char *path = ""; (path = next_drop_in(&drop_ins, path)) != NULL;)
        add_file(unit, path);
    globfree(&drop_ins);
}

static bool read_unit(struct strbuf *unit, struct arena *arena)
{
    for (size_t i = 0; i < COUNT_OF(directories); i++) {
        if (add_file(unit, arena_printf(arena, "%s/spfgate.service", directories[i]))) {
            add_drop_ins(unit, arena);
            return true;
        }
    }
    return false;
}

/*
 * Sets `value` from the next line that sets `name`, and returns false if there is no such line.
 * Start with `rest` as the whole text of the unit.
 */
static bool next_value(struct span *rest, const char *name, struct span *value)
{
    while (rest->len > 0) {
        *value = span_cut(rest, '\n');
        if (span_is(span_trim(span_cut(value, '=')), name)) {
            *value = span_trim(*value);
            return true;
        }
    }
    return false;
}

static struct span last_value(struct span unit, const char *name)
{
    struct span last = SPAN("");
    for (struct span value; next_value(&unit, name, &value);)
        last = value;
    return last;
}

/*
 * Whether the list `name` has `wanted`, or a directory that contains `wanted`. Each line adds to
 * the list, and a line without a value empties it.
 */
static bool unit_lists(struct span unit, const char *name, struct span wanted)
{
    bool is_listed = false;
    for (struct span words; next_value(&unit, name, &words);) {
        if (words.len == 0)
            is_listed = false;
        for (struct span word; (word = span_word(&words)).len > 0;) {
            span_take(&word, "-");
            if (span_ends(word, "/"))
                word.len--;
            if (span_equal(span_head(wanted, word.len), word) &&
                (wanted.len == word.len || wanted.ptr[word.len] == '/'))
                is_listed = true;
        }
    }
    return is_listed;
}

static bool is_writable(struct span unit, struct span path)
{
    static const char *const managed[][2] = {{"/run/", "RuntimeDirectory"},
                                             {"/var/run/", "RuntimeDirectory"},
                                             {"/var/log/", "LogsDirectory"},
                                             {"/var/lib/", "StateDirectory"}};
    for (size_t i = 0; i < COUNT_OF(managed); i++) {
        struct span below = path;
        if (span_take(&below, managed[i][0]) && unit_lists(unit, managed[i][1], below))
            return true;
    }
    return unit_lists(unit, "ReadWritePaths", path) || span_starts(path, "/dev/") ||
           !span_is(last_value(unit, "ProtectSystem"), "strict");
}

static void check_path(struct span unit, struct config_report *report, const char *setting,
                       const char *path, const char *usual_place)
{
    const struct span directory = system_directory_of(span_of(path));
    if (path[0] != '\0' && !is_writable(unit, span_of(path)))
        config_report_warning(report, 0,
                              "%s: spfgate.service cannot write to %.*s; use %s, or let the user "
                              "spfgate write there, " DROP_IN "ReadWritePaths=%.*s",
                              setting, SPAN_ARG(directory), usual_place, SPAN_ARG(directory));
}

static void check_socket(struct span unit, struct config_report *report, const char *setting,
                         const struct endpoint *socket)
{
    if (socket->any.sa_family == AF_UNIX)
        check_path(unit, report, setting, socket->local.sun_path,
                   "/run/spfgate or /var/spool/postfix/spfgate");
    else if (socket->size > 0 && endpoint_port(socket) < FIRST_UNPRIVILEGED_PORT &&
             !unit_lists(unit, "AmbientCapabilities", SPAN("CAP_NET_BIND_SERVICE")))
        config_report_warning(
            report, 0,
            "%s: spfgate.service cannot listen on a port below 1024; use a higher one, or " DROP_IN
            "AmbientCapabilities=CAP_NET_BIND_SERVICE and "
            "CapabilityBoundingSet=CAP_NET_BIND_SERVICE",
            setting);
}

/* Parses a number of bytes with an optional suffix. Fails for a percentage and for "infinity". */
static bool parse_bytes(struct span text, uint64_t *bytes)
{
    const struct span suffixes = SPAN("BKMGT");
    const struct span digits = span_head(text, span_run(text, is_digit));
    const struct span suffix = span_skip(text, digits.len);
    const size_t power = suffix.len > 0 ? span_find(suffixes, suffix.ptr[0]) : 0;
    if (suffix.len > 1 || power == suffixes.len)
        return false;
    const size_t shift = 10 * power;
    if (!span_to_number(digits, UINT64_MAX >> shift, bytes))
        return false;
    *bytes <<= shift;
    return true;
}

static void check_memory(struct span unit, struct config_report *report, size_t cache_size)
{
    const struct span text = last_value(unit, "MemoryMax");
    uint64_t limit;
    if (parse_bytes(text, &limit) && limit < (uint64_t)cache_size + MEMORY_BESIDES_THE_CACHE)
        config_report_warning(
            report, 0,
            "cache.size: spfgate.service would be killed at %.*s; lower it, or " DROP_IN
            "MemoryMax=%zuM",
            SPAN_ARG(text), (cache_size >> 20) + 512);
}

void unit_check_config(const struct config *config, struct config_report *report)
{
    struct strbuf text = strbuf_growing(MAX_FILE);
    if (read_unit(&text, &report->arena)) {
        const struct span unit = strbuf_span(&text);
        const struct span user = last_value(unit, "User");
        if (config->user[0] != '\0' && user.len > 0 && !span_is(user, "root") &&
            !span_is(user, config->user))
            config_report_warning(report, 0,
                                  "user: spfgate.service runs as %.*s, and cannot become another "
                                  "user; remove the setting, or " DROP_IN
                                  "User=%s and Group= with that user's group",
                                  SPAN_ARG(user), config->user);
        check_socket(unit, report, "socket", &config->socket);
        check_socket(unit, report, "postfix_policy.socket", &config->postfix_policy.socket);
        check_path(unit, report, "control_socket", config->control_socket, "/run/spfgate");
        check_path(unit, report, "pid_file", config->pid_file, "/run/spfgate");
        check_path(unit, report, "metrics_file", config->metrics_file,
                   "/var/lib/prometheus/node-exporter");
        check_path(unit, report, "log.to",
                   span_has_any(span_of(config->log.to), "/.") ? config->log.to : "",
                   "/var/log/spfgate");
        check_memory(unit, report, config->cache.size);
    }
    strbuf_free(&text);
}
