#include "tools/doctor/postfix/postconf.h"

#include "lib/util/escape.h"
#include "lib/util/system.h"

#include <errno.h>
#include <fcntl.h>
#include <spawn.h>
#include <sys/wait.h>
#include <unistd.h>

enum { MAX_OUTPUT = 16 << 20, MAX_WORDS = 512 };

/* postconf expands only parameters. Text is given to it as this one, which nothing refers to. */
#define CARRIER "mail_release_date"

/* The arguments of one run of postconf. A NULL follows the last one. */
struct invocation {
    const char *words[MAX_WORDS];
    size_t count;
};

static void add_word(struct invocation *invocation, const char *word)
{
    if (invocation->count + 1 < MAX_WORDS)
        invocation->words[invocation->count++] = word;
}

static struct invocation invocation_of(const struct postconf *postconf)
{
    if (postconf->directory == NULL)
        return (struct invocation){{"postconf"}, 1};
    return (struct invocation){{"postconf", "-c", postconf->directory}, 3};
}

/*
 * Sends the child's descriptor `wanted` to `output`, and its other output nowhere. Returns an errno
 * value. An ordinary user's PATH lacks the directories that postconf is in.
 */
static int spawn(pid_t *child, const struct invocation *invocation, int wanted, int output)
{
    static const char *const programs[] = {"postconf", "/usr/sbin/postconf",
                                           "/usr/local/sbin/postconf"};
    posix_spawn_file_actions_t actions;
    int failure = posix_spawn_file_actions_init(&actions);
    if (failure != 0)
        return failure;
    posix_spawn_file_actions_adddup2(&actions, output, wanted);
    posix_spawn_file_actions_addopen(&actions,
                                     wanted == STDOUT_FILENO ? STDERR_FILENO : STDOUT_FILENO,
                                     "/dev/null", O_WRONLY, 0);
    failure = ENOENT;
    for (size_t i = 0; i < COUNT_OF(programs) && failure == ENOENT; i++)
        failure = posix_spawnp(child, programs[i], &actions, NULL, (char *const *)invocation->words,
                               environ);
    posix_spawn_file_actions_destroy(&actions);
    return failure;
}

/* Returns 0 if postconf has succeeded, -1 if it has failed, and otherwise an errno value. */
static int run(const struct postconf *postconf, const struct invocation *invocation, int wanted,
               struct span *said)
{
    struct strbuf output = strbuf_growing(MAX_OUTPUT);
    int ends[2];
    int status = -1;
    pid_t child;
    *said = SPAN("");
    if (pipe2(ends, O_CLOEXEC) != 0)
        return errno;
    const int failure = spawn(&child, invocation, wanted, ends[1]);
    close(ends[1]);
    const bool is_read = failure == 0 && system_read_all(ends[0], &output);
    close(ends[0]);
    *said = arena_copy(postconf->arena, span_trim(strbuf_span(&output)));
    strbuf_free(&output);
    if (failure != 0)
        return failure;
    return waitpid(child, &status, 0) == child && status == 0 && is_read ? 0 : -1;
}

static bool read_part(const struct postconf *postconf, const char *option, struct span *part,
                      struct strbuf *error)
{
    struct invocation invocation = invocation_of(postconf);
    struct span said;
    if (option != NULL)
        add_word(&invocation, option);
    const int failure = run(postconf, &invocation, STDOUT_FILENO, part);
    if (failure == 0)
        return true;
    errno = failure;
    if (failure > 0)
        return system_fail(error, "cannot run postconf");
    run(postconf, &invocation, STDERR_FILENO, &said);
    const size_t last_line = span_has(said, '\n') ? span_find_last(said, '\n') + 1 : 0;
    strbuf_adds(error, said.len > 0 ? SHOWN(span_skip(said, last_line)) : "postconf failed");
    return false;
}

bool postconf_read(struct postconf *postconf, struct strbuf *error)
{
    return read_part(postconf, NULL, &postconf->parameters, error) &&
           read_part(postconf, "-P", &postconf->overrides, error) &&
           read_part(postconf, "-Fx", &postconf->fields, error);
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

bool postconf_next_service(struct span *rest, struct span *service, struct span *command)
{
    while (rest->len > 0) {
        struct span line = span_cut(rest, '\n');
        *service = span_word(&line);
        span_cut(&line, '=');
        if (span_ends(*service, "/command")) {
            service->len -= SPAN("/command").len;
            *command = span_trim(line);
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

struct span postconf_written(const struct postconf *postconf, struct span service, const char *name)
{
    struct span value = SPAN("");
    if (service.len == 0 || !find(postconf->overrides, service, name, &value))
        find(postconf->parameters, SPAN(""), name, &value);
    return value;
}

struct span postconf_expand(const struct postconf *postconf, struct span service, struct span text)
{
    if (!span_has(text, '$'))
        return text;
    struct invocation invocation = invocation_of(postconf);
    for (struct span rest = postconf->overrides; service.len > 0 && rest.len > 0;) {
        const struct span line = span_cut(&rest, '\n');
        const struct span setting = span_skip(line, service.len + 1);
        if (span_equal(span_head(line, service.len), service) &&
            span_starts(span_skip(line, service.len), "/")) {
            add_word(&invocation, "-o");
            add_word(&invocation, arena_copy(postconf->arena, setting).ptr);
        }
    }
    add_word(&invocation, "-o");
    add_word(&invocation, arena_join(postconf->arena, SPAN(CARRIER "="), text, SPAN("")).ptr);
    add_word(&invocation, "-xh");
    add_word(&invocation, CARRIER);
    struct span expanded;
    /* Text that cannot be expanded stays as it is, and then matches nothing that doctor knows. */
    return run(postconf, &invocation, STDOUT_FILENO, &expanded) == 0 ? expanded : text;
}

struct span postconf_value(const struct postconf *postconf, struct span service, const char *name)
{
    return postconf_expand(postconf, service, postconf_written(postconf, service, name));
}

bool postconf_is_name_character(char c)
{
    return is_alnum(c) || c == '_';
}

bool postconf_is_separator(char c)
{
    return c == ',' || is_space(c);
}

struct span postconf_next_item(struct span *rest)
{
    size_t len = 0;
    *rest = span_skip(*rest, span_run(*rest, postconf_is_separator));
    for (int depth = 0; len < rest->len && (depth > 0 || !postconf_is_separator(rest->ptr[len]));
         len++) {
        if (rest->ptr[len] == '{')
            depth++;
        else if (rest->ptr[len] == '}')
            depth--;
    }
    const struct span item = span_head(*rest, len);
    *rest = span_skip(*rest, len);
    return item;
}

bool postconf_list_has(struct span list, struct span item)
{
    for (struct span each; (each = postconf_next_item(&list)).len > 0;)
        if (span_equal_nocase(each, item))
            return true;
    return false;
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

const char *postconf_with_setting(struct arena *arena, struct span entry, const char *name,
                                  const char *value)
{
    const char *kept = "";
    span_unwrap(&entry, '{', '}');
    for (struct span item; (item = postconf_next_item(&entry)).len > 0;) {
        struct span setting = item;
        span_unwrap(&setting, '{', '}');
        if (!span_is(span_trim(span_cut(&setting, '=')), name))
            kept = arena_printf(arena, "%s%.*s,", kept, SPAN_ARG(item));
    }
    return arena_printf(arena, "{%s%s=%s}", kept, name, value);
}
