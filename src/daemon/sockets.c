#include "daemon/sockets.h"

#include "daemon/systemd.h"
#include "lib/config/socket.h"

#include <unistd.h>

static const char *const stored_names[FRONT_COUNT] = {"spfgate-milter", "spfgate-policy"};

static const struct endpoint *address_of(const struct config *config, enum front_end front)
{
    return front == FRONT_MILTER ? &config->socket : &config->postfix_policy.socket;
}

/* A socket unit's socket serves the policy service if it has that service's address. Any other
 * serves the milter. */
static bool take_from_unit(struct listener *listeners, const struct config *config, int fd,
                           struct strbuf *error)
{
    struct listener passed;
    if (!listener_adopt(&passed, fd, error))
        return false;
    const bool for_policy =
        endpoint_equal(&passed.address, &config->postfix_policy.socket) || config->socket.size == 0;
    struct listener *listener = &listeners[for_policy ? FRONT_POLICY : FRONT_MILTER];
    if (listener->fd >= 0) {
        strbuf_adds(
            error,
            "too many sockets were passed in; the socket unit may have one ListenStream= for "
            "the milter, and one with the address of postfix_policy.socket");
        return false;
    }
    *listener = passed;
    return true;
}

/* The stored socket is dropped if the setting has changed since, or if its file is gone. */
static void take_from_store(struct listener *listener, const struct endpoint *wanted,
                            const struct file_access *access, int fd, struct span name)
{
    char storage[160];
    struct strbuf ignored = STRBUF_ON(storage);
    struct listener stored;
    if (listener->fd < 0 && listener_adopt(&stored, fd, &ignored) &&
        endpoint_equal(&stored.address, wanted) && listener_renew_access(&stored, access)) {
        *listener = stored;
        return;
    }
    close(fd);
    systemd_forget_socket(name);
}

static bool open_anew(struct listener *listener, const struct endpoint *address,
                      const struct file_access *access, bool after_store, struct strbuf *error)
{
    /* The manager needs a moment to let go of a socket that may have had the same port. */
    for (int tries = after_store ? 20 : 0; !listener_open(listener, address, access, error);
         tries--) {
        if (tries == 0)
            return false;
        strbuf_rewind(error, 0);
        clock_sleep(50 * MILLISECOND);
    }
    return true;
}

bool sockets_open(struct listener *listeners, const struct config *config,
                  const struct file_access *access, struct strbuf *error)
{
    const unsigned passed = systemd_passed_sockets();
    for (unsigned i = 0; i < passed; i++)
        if (span_index_nocase(systemd_socket_name(i), stored_names, FRONT_COUNT) < 0 &&
            !take_from_unit(listeners, config, SYSTEMD_FIRST_FD + (int)i, error))
            return false;
    for (unsigned i = 0; i < passed; i++) {
        const int front = span_index_nocase(systemd_socket_name(i), stored_names, FRONT_COUNT);
        if (front >= 0)
            take_from_store(&listeners[front], address_of(config, (enum front_end)front), access,
                            SYSTEMD_FIRST_FD + (int)i, systemd_socket_name(i));
    }
    for (enum front_end front = 0; front < FRONT_COUNT; front++) {
        if (listeners[front].fd >= 0 || address_of(config, front)->size == 0)
            continue;
        if (!open_anew(&listeners[front], address_of(config, front), access, passed > 0, error))
            return false;
        /* A stored socket's file must outlast us, since the MTA connects by it. */
        if (systemd_store_socket(stored_names[front], listeners[front].fd))
            listeners[front].owns_file = false;
    }
    return true;
}

void sockets_announce(const struct listener *listeners, const struct config *config)
{
    for (enum front_end front = 0; front < FRONT_COUNT; front++) {
        char storage[2][160];
        struct strbuf actual = STRBUF_ON(storage[0]);
        struct strbuf configured = STRBUF_ON(storage[1]);
        if (listeners[front].fd < 0)
            continue;
        config_socket_format(&actual, &listeners[front].address);
        config_socket_format(&configured, address_of(config, front));
        if (!span_equal(strbuf_span(&actual), strbuf_span(&configured)))
            log_message(LEVEL_WARNING,
                        "the socket unit's %s takes the place of the configured %s; change its "
                        "ListenStream=, or disable spfgate.socket",
                        actual.data, configured.data);
        log_message(LEVEL_NOTICE, "spfgate %s is listening on %s%s%s", SPFGATE_VERSION, actual.data,
                    front == FRONT_POLICY ? " for policy requests" : "",
                    config->dry_run ? ", in a dry run" : "");
    }
}
