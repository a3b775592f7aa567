#include "daemon/service/connections.h"

#include <pthread.h>
#include <stdatomic.h>
#include <sys/socket.h>

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static LIST_HEAD(, listed_connection) connections;
static atomic_uint count;

void connections_add(struct listed_connection *connection, int fd)
{
    connection->fd = fd;
    pthread_mutex_lock(&lock);
    LIST_INSERT_HEAD(&connections, connection, link);
    count++;
    pthread_mutex_unlock(&lock);
}

void connections_remove(struct listed_connection *connection)
{
    pthread_mutex_lock(&lock);
    LIST_REMOVE(connection, link);
    count--;
    pthread_mutex_unlock(&lock);
}

unsigned connections_count(void)
{
    return count;
}

void connections_stop_reading(void)
{
    pthread_mutex_lock(&lock);
    for (const struct listed_connection *connection = LIST_FIRST(&connections); connection != NULL;
         connection = LIST_NEXT(connection, link))
        shutdown(connection->fd, SHUT_RD);
    pthread_mutex_unlock(&lock);
}
