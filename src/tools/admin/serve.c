#include "tools/admin/serve.h"

#include "lib/command/command.h"
#include "lib/util/system.h"

#include <errno.h>
#include <limits.h>
#include <stdlib.h>
#include <sysexits.h>
#include <unistd.h>

static bool find_in_path(const char *name, char found[PATH_MAX])
{
    for (struct span rest = span_of(getenv("PATH")); rest.len > 0;) {
        char storage[PATH_MAX];
        struct strbuf candidate = STRBUF_ON(storage);
        const struct span directory = span_cut(&rest, ':');
        strbuf_add(&candidate, directory.len > 0 ? directory : SPAN("."));
        strbuf_addf(&candidate, "/%s", name);
        if (!candidate.overflow && access(storage, X_OK) == 0)
            return realpath(storage, found) != NULL;
    }
    return false;
}

/* Symbolic links are followed, since only the real file has the daemon beside it. */
static bool find_own_file(const char *program, char found[PATH_MAX])
{
    if (realpath("/proc/self/exe", found) != NULL)
        return true;
    /* A chroot may have no /proc, and the BSDs usually have none. */
    if (span_has(span_of(program), '/'))
        return realpath(program, found) != NULL;
    return find_in_path(program, found);
}

int serve_exec(const char *program, char **words)
{
    char own_file[PATH_MAX];
    char storage[PATH_MAX + sizeof "/spfgated"];
    struct strbuf daemon = STRBUF_ON(storage);
    if (!find_own_file(program, own_file))
        return command_fail(EX_OSERR, "cannot find the directory of this program; run spfgated");
    strbuf_add(&daemon, system_directory_of(span_of(own_file)));
    strbuf_adds(&daemon, "/spfgated");
    words[0] = storage;
    execv(storage, words);
    words[0] = NULL;
    const int cause = errno;
    return command_fail(EX_OSERR, "cannot run %s: %s%s", storage, ERROR_TEXT(cause),
                        cause == ENOENT ? "; install spfgated beside spfgate" : "");
}
