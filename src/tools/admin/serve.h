/*
 * `spfgate serve`: replaces this process by the spfgated that lies beside this program. The process
 * id, the descriptors and the environment stay, so a service manager sees no difference.
 */
#ifndef SPFGATE_TOOLS_ADMIN_SERVE_H
#define SPFGATE_TOOLS_ADMIN_SERVE_H

/*
 * `program` is argv[0]. `words` is "serve", the daemon's arguments and NULL; its first element is
 * overwritten. This returns only after a failure, which it has printed, with the exit status.
 */
int serve_exec(const char *program, char **words);

#endif
