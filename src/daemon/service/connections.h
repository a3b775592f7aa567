/*
 * The open connections from the MTA, of both front ends. The daemon counts them, and cuts them off
 * at the end of a drain. Nothing here allocates or fails. Safe from any thread.
 */
#ifndef SPFGATE_DAEMON_SERVICE_CONNECTIONS_H
#define SPFGATE_DAEMON_SERVICE_CONNECTIONS_H

#include <sys/queue.h>

/* Its owner must not move it while it is listed. All its fields are private. */
struct listed_connection {
    LIST_ENTRY(listed_connection) link;
    int fd;
};

/* `fd` is -1 if it is not known. It must stay open until connections_remove(). */
void connections_add(struct listed_connection *connection, int fd);
void connections_remove(struct listed_connection *connection);
unsigned connections_count(void);
/* Makes each connection read as closed by the MTA. A reply can still be sent on it. */
void connections_stop_reading(void);

#endif
