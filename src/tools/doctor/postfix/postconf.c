#include "tools/doctor/postconf.h"

#include "lib/util/escape.h"
#include "lib/util/system.h"

#include <errno.h>
#include <fcntl.h>
#include <spawn.h>
#include <sys/wait.h>
#include <unistd.h>

enum { MAX_OUTPUT = 16 << 20 };

/* Returns an errno value. An ordinary user's PATH lacks the directories that postconf is in. */
static int spawn(pid_t *child, char *const *words, int output)
{
    static const char *const programs[] = {"postconf", "/usr/sbin/postconf",
                                           "/usr/local/sbin/postconf"};
    posix_spawn_file_actions_t actions;
    int failure = posix_spawn_file_actions_init(&actions);
    if (failure != 0)
        return failure;
    posix_spawn_file_actions_adddup2(&actions, output, STDOUT_FILENO);
    posix_spawn_file_actions_adddup2(&actions, output, STDERR_FILENO);
    failure = ENOENT;
    for (size_t i = 0; i < COUNT_OF(programs) && failure == ENOENT; i++)
        failure = posix_spawnp(child, programs[i], &actions, NULL, words, environ);
    posix_spawn_file_actions_destroy(&actions);
    return failure;
}

static bool run(const char *option, const char *directory, struct strbuf *output,
                struct strbuf *error)
{
    const char *const words[] = {"postconf", option, directory != NULL ? "-c" : NULL, directory,
                                 NULL};
    int ends[2];
    int status = -1;
    pid_t child;
    if (pipe2(ends, O_CLOEXEC) != 0)
        return system_fail(error, "cannot make a pipe");
    const int failure = spawn(&child, (char *const *)words, ends[1]);
    close(ends[1]);
    const bool read = failure == 0 && system_read_all(ends[0], output);
    close(ends[0]);
    if (failure != 0) {
        errno = failure;
        return system_fail(error, "cannot run postconf");
    }
    if (waitpid(child, &status, 0) == child && status == 0 && read)
        return true;
    const struct span said = span_trim(strbuf_span(output));
    const size_t last_line = span_has(said, '\n') ? span_find_last(said, '\n') + 1 : 0;
    strbuf_adds(error, said.len > 0 ? SHOWN(span_skip(said, last_line)) : "postconf failed");
    return false;
}

bool postconf_read(struct postconf *postconf, const char *directory, struct arena *arena,
                   struct strbuf *error)
{
    static const char *const options[] = {"-x", "-Fx", "-Px"};
    struct span *const parts[] = {&postconf->parameters, &postconf->fields, &postconf->overrides};
    bool read = true;
    for (size_t i = 0; read && i < COUNT_OF(parts); i++) {
        struct strbuf output = strbuf_growing(MAX_OUTPUT);
        read = run(options[i], directory, &output, error);
        *parts[i] = arena_copy(arena, strbuf_span(&output));
        strbuf_free(&output);
    }
    return read;
}

static bool find(struct span lines, struct span service, const char *name, struct span *value)
{
    /* A slash follows the service in a key. */
    const size_t name_start = service.len > 0 ? service.len + 1 : 0;
    while (lines.len > 0) {
        struct span line = span_cut(&lines, '\n');
        const struct span key = span_word(&line);
        if (span_equal(span_head(key, service.len), service) &&
            span_is(span_skip(key, name_start), name)) {
            span_cut(&line, '=');
            *value = span_trim(line);
            return true;
        }
    }
    return false;
}

bool postconf_next_smtpd(struct span *rest, struct span *service)
{
    while (rest->len > 0) {
        struct span line = span_cut(rest, '\n');
        *service = span_word(&line);
        span_cut(&line, '=');
        if (span_ends(*service, "/command") && span_is(span_word(&line), "smtpd")) {
            service->len -= SPAN("/command").len;
            return true;
        }
    }
    return false;
}

struct span postconf_field(const struct postconf *postconf, struct span service, const char *name)
{
    struct span value = SPAN("");
    find(postconf->fields, service, name, &value);
    return value;
}

bool postconf_overrides(const struct postconf *postconf, struct span service, const char *name)
{
    struct span value;
    return service.len > 0 && find(postconf->overrides, service, name, &value);
}

struct span postconf_value(const struct postconf *postconf, struct span service, const char *name)
{
    struct span value = SPAN("");
    if (service.len == 0 || !find(postconf->overrides, service, name, &value))
        find(postconf->parameters, SPAN(""), name, &value);
    return value;
}

static bool is_separator(char c)
{
    return c == ',' || is_space(c);
}

struct span postconf_next_item(struct span *rest)
{
    size_t len = 0;
    *rest = span_skip(*rest, span_run(*rest, is_separator));
    for (int depth = 0; len < rest->len && (depth > 0 || !is_separator(rest->ptr[len])); len++) {
        if (rest->ptr[len] == '{')
            depth++;
        else if (rest->ptr[len] == '}')
            depth--;
    }
    const struct span item = span_head(*rest, len);
    *rest = span_skip(*rest, len);
    return item;
}

struct span postconf_socket_of(struct span entry)
{
    span_unwrap(&entry, '{', '}');
    return postconf_next_item(&entry);
}

bool postconf_own_setting(struct span entry, const char *name, struct span *value)
{
    span_unwrap(&entry, '{', '}');
    while ((*value = postconf_next_item(&entry)).len > 0) {
        span_unwrap(value, '{', '}');
        if (span_is(span_trim(span_cut(value, '=')), name)) {
            *value = span_trim(*value);
            return true;
        }
    }
    return false;
}
