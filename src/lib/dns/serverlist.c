#include "lib/dns/serverlist.h"

#include "lib/dns/resolvconf.h"
#include "lib/util/log.h"
#include "lib/util/system.h"
#include "lib/util/textfile.h"

#include <stdlib.h>

enum { MAX_RESOLV_CONF = 1 << 20 };
#define CHECK_INTERVAL SECOND

const char *const dns_transport_setting_names[] = {"auto", "tcp"};

void dns_serverlist_init(struct dns_serverlist *serverlist, const char *resolv_conf)
{
    *serverlist = (struct dns_serverlist){.resolv_conf = resolv_conf};
    pthread_mutex_init(&serverlist->lock, NULL);
}

static void release_all(struct dns_server *const *servers, size_t count)
{
    for (size_t i = 0; i < count; i++)
        dns_server_release(servers[i]);
}

void dns_serverlist_free(struct dns_serverlist *serverlist)
{
    release_all(serverlist->servers, serverlist->count);
    pthread_mutex_destroy(&serverlist->lock);
}

void dns_serverlist_configure(struct dns_serverlist *serverlist, const struct dns_options *options)
{
    pthread_mutex_lock(&serverlist->lock);
    serverlist->options = *options;
    serverlist->options_changed = true;
    pthread_mutex_unlock(&serverlist->lock);
}

static struct dns_server *find_server(struct dns_server *const *servers, size_t count,
                                      const struct endpoint *address)
{
    for (size_t i = 0; i < count; i++)
        if (endpoint_equal(&servers[i]->address, address))
            return servers[i];
    return NULL;
}

static bool install(struct dns_serverlist *serverlist, const struct dns_addresses *addresses)
{
    struct dns_server *servers[DNS_MAX_SERVERS];
    size_t count = 0;
    for (size_t i = 0; i < addresses->count; i++) {
        const struct endpoint *address = &addresses->items[i];
        if (find_server(servers, count, address) != NULL)
            continue;
        struct dns_server *known = find_server(serverlist->servers, serverlist->count, address);
        servers[count] = known != NULL ? dns_server_hold(known) : dns_server_new(address);
        if (servers[count] == NULL) {
            release_all(servers, count);
            return false;
        }
        count++;
    }
    pthread_mutex_lock(&serverlist->lock);
    release_all(serverlist->servers, serverlist->count);
    for (serverlist->count = 0; serverlist->count < count; serverlist->count++)
        serverlist->servers[serverlist->count] = servers[serverlist->count];
    pthread_mutex_unlock(&serverlist->lock);
    return true;
}

static bool same_file(const struct stat *a, const struct stat *b)
{
    return a->st_dev == b->st_dev && a->st_ino == b->st_ino && a->st_size == b->st_size &&
           a->st_ctim.tv_sec == b->st_ctim.tv_sec && a->st_ctim.tv_nsec == b->st_ctim.tv_nsec;
}

static void follow_resolv_conf(struct dns_serverlist *serverlist, bool forced)
{
    struct stat file = {0};
    const bool exists = stat(serverlist->resolv_conf, &file) == 0;
    if (!forced && serverlist->count > 0 && same_file(&file, &serverlist->file_seen))
        return;
    struct textfile_error error;
    struct strbuf text = strbuf_growing(MAX_RESOLV_CONF);
    const bool read = !exists || textfile_read(serverlist->resolv_conf, &text, &error);
    if (!read)
        log_message(LEVEL_WARNING, "%s: %s", serverlist->resolv_conf, error.cause);
    const struct dns_resolv_conf conf =
        dns_resolv_conf_parse(strbuf_span(&text), span_of(getenv("RES_OPTIONS")));
    strbuf_free(&text);
    const bool installed = (read || serverlist->count == 0) && install(serverlist, &conf.servers);
    if (installed)
        serverlist->use_vc = conf.use_vc;
    /* No file has this size, so the next check reads the file again. */
    serverlist->file_seen = read && installed ? file : (struct stat){.st_size = -1};
}

void dns_serverlist_update(struct dns_serverlist *serverlist, usec_t now)
{
    struct dns_options options;
    pthread_mutex_lock(&serverlist->lock);
    const bool changed = serverlist->options_changed;
    const bool due = changed || now >= serverlist->next_check;
    if (due)
        options = serverlist->options;
    serverlist->options_changed = false;
    pthread_mutex_unlock(&serverlist->lock);
    if (!due)
        return;
    serverlist->next_check = now + CHECK_INTERVAL;
    if (options.servers.count > 0)
        install(serverlist, &options.servers);
    else
        follow_resolv_conf(serverlist, changed);
    serverlist->timeout = options.timeout;
    serverlist->tcp_only =
        options.transport == DNS_USE_TCP || (options.servers.count == 0 && serverlist->use_vc);
}

size_t dns_serverlist_stats(struct dns_serverlist *serverlist,
                            struct dns_server_stats stats[DNS_MAX_SERVERS])
{
    pthread_mutex_lock(&serverlist->lock);
    const size_t count = serverlist->count;
    for (size_t i = 0; i < count; i++) {
        struct dns_server *server = serverlist->servers[i];
        stats[i] = (struct dns_server_stats){.address = server->address,
                                             .up = server->health != SERVER_DOWN,
                                             .queries = server->queries,
                                             .failures = server->failures,
                                             .replies = server->replies,
                                             .reply_time = server->reply_time};
    }
    pthread_mutex_unlock(&serverlist->lock);
    return count;
}
