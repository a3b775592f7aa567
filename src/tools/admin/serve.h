/*
 * `spfgate serve`: replaces this process by the spfgated that lies beside this program. The process
 * id, the descriptors and the environment stay, so a service manager sees no difference. Only the
 * main thread may call this module.
 */
#ifndef SPFGATE_TOOLS_ADMIN_SERVE_H
#define SPFGATE_TOOLS_ADMIN_SERVE_H

/*
 * `program` is argv[0]. `words` holds "serve", the daemon's arguments and NULL. Its first element
 * is overwritten. The function returns only if it fails. It then prints the cause, and returns the
 * exit status.
 */
int serve_exec(const char *program, char **words);

#endif
