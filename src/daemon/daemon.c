#include "daemon/daemon.h"

#include "daemon/control.h"
#include "daemon/milter/callbacks.h"
#include "daemon/milter/compat/mainloop.h"
#include "daemon/policyd/server.h"
#include "daemon/reload.h"
#include "daemon/service/acceptor.h"
#include "daemon/service/connections.h"
#include "daemon/service/service.h"
#include "daemon/startup.h"
#include "daemon/status.h"
#include "daemon/systemd.h"
#include "lib/control/metrics.h"
#include "lib/util/logqueue.h"
#include "lib/util/system.h"

#include <signal.h>
#include <sysexits.h>
#include <unistd.h>

#define METRICS_INTERVAL (5 * SECOND)
#define DRAIN_CHECK_INTERVAL (10 * MILLISECOND)
#define CUT_OFF_TIMEOUT SECOND
#define LOG_FLUSH_TIMEOUT SECOND

struct daemon {
    struct startup startup;
    usec_t next_metrics;
    usec_t next_watchdog;
    bool metrics_failing;
    bool draining; /* A new daemon may have started, and the metrics file then belongs to it. */
};

static int wake_pipe[2];
static atomic_bool reload_wanted;
static atomic_uint stops_wanted;
static atomic_bool libmilter_failed;

static void on_signal(int number)
{
    if (number == SIGHUP)
        reload_wanted = true;
    else
        stops_wanted++;
    system_pipe_wake(wake_pipe[1], 0);
}

static void on_libmilter_failure(void)
{
    libmilter_failed = true;
    on_signal(SIGTERM);
}

static bool catch_signals(struct strbuf *error)
{
    static const int caught[] = {SIGHUP, SIGTERM, SIGINT};
    const struct sigaction handle = {.sa_handler = on_signal, .sa_flags = SA_RESTART};
    const struct sigaction ignore = {.sa_handler = SIG_IGN};
    sigset_t none;
    if (!system_pipe(wake_pipe))
        return system_fail(error, "cannot make a pipe");
    for (size_t i = 0; i < COUNT_OF(caught); i++)
        sigaction(caught[i], &handle, NULL);
    sigaction(SIGPIPE, &ignore, NULL);
    sigaction(SIGXFSZ, &ignore, NULL); /* A log may grow past the file size limit. */
    sigemptyset(&none);
    pthread_sigmask(SIG_SETMASK, &none, NULL);
    return true;
}

static void write_metrics(struct daemon *daemon)
{
    char storage[512];
    struct strbuf error = STRBUF_ON(storage);
    const struct config *config = service_config();
    json_t *status =
        config->metrics_file[0] != '\0' && !daemon->draining ? status_snapshot() : NULL;
    const bool failing = status != NULL && !metrics_write(config->metrics_file, status, &error);
    status_note_metrics_error(failing ? storage : "");
    if (failing && !daemon->metrics_failing)
        log_message(LEVEL_WARNING, "%s", storage);
    daemon->metrics_failing = failing;
    daemon->next_metrics = clock_now() + METRICS_INTERVAL;
    json_decref(status);
    config_release(config);
}

static void feed_watchdog(struct daemon *daemon)
{
    const usec_t interval = systemd_watchdog_interval();
    /* A snapshot takes the locks that checks take. After a deadlock no notice is sent, and systemd
     * restarts us. */
    if (interval != NEVER) {
        json_decref(status_snapshot());
        systemd_notify_watchdog();
    }
    daemon->next_watchdog = interval != NEVER ? clock_now() + interval : NEVER;
}

static void reload(struct daemon *daemon)
{
    struct strbuf messages = strbuf_growing(CONTROL_MAX_REPLY);
    reload_config(&messages);
    strbuf_free(&messages);
    daemon->next_metrics = 0;
}

/* Does what is due, and then waits for the next event or for `until`. */
static void take_turn(struct daemon *daemon, usec_t until)
{
    char drained[4096];
    if (atomic_exchange(&reload_wanted, false))
        reload(daemon);
    if (clock_now() >= daemon->next_metrics)
        write_metrics(daemon);
    if (clock_now() >= daemon->next_watchdog)
        feed_watchdog(daemon);
    until = clock_min(until, clock_min(daemon->next_metrics, daemon->next_watchdog));
    const struct acceptor_event event =
        acceptor_wait(daemon->startup.control.fd, wake_pipe[0], until);
    if (event.connection >= 0)
        control_serve(event.connection);
    while (event.is_woken && read(wake_pipe[0], drained, sizeof drained) > 0)
        continue;
}

/* Each connection is ended by its own thread, so that its message still gets a log line. */
static void cut_off(struct daemon *daemon)
{
    const usec_t deadline = clock_now() + CUT_OFF_TIMEOUT;
    log_message(LEVEL_WARNING, "cutting off %u connections", connections_count());
    connections_stop_reading();
    dns_resolver_forbid_waiting(service_engine()->resolver);
    while (connections_count() > 0 && clock_now() < deadline)
        take_turn(daemon, clock_now() + DRAIN_CHECK_INTERVAL);
}

/* Frees the sockets at once, for a successor, and serves the open connections for a while. */
static void drain(struct daemon *daemon)
{
    const struct config *config = service_config();
    const usec_t deadline = clock_now() + config->limits.drain;
    config_release(config);
    systemd_notify_stopping();
    write_metrics(daemon);
    daemon->draining = true;
    startup_close(&daemon->startup);
    mainloop_stop_accepting();
    policyd_stop_accepting();
    log_message(LEVEL_NOTICE, "stopping, with %u connections open", connections_count());
    /* The first turn lets a connection that was just accepted be counted. */
    do
        take_turn(daemon, clock_now() + DRAIN_CHECK_INTERVAL);
    while (connections_count() > 0 && stops_wanted < 2 && clock_now() < deadline);
    if (connections_count() > 0)
        cut_off(daemon);
}

static void announce(const struct daemon *daemon, const struct config *config,
                     const struct config_report *report)
{
    config_report_log(report);
    sockets_announce(daemon->startup.fronts, config);
    systemd_notify_ready();
}

static int start(struct daemon *daemon, const struct config *config,
                 const struct config_source *source, const struct dns_zone *zone,
                 struct strbuf *error)
{
    system_prepare_for_load();
    systemd_init();
    if (!callbacks_register())
        strbuf_adds(error, "libmilter refuses our callbacks; it may be of another version");
    if (error->len > 0 || !catch_signals(error) || !mainloop_prepare(error))
        return EX_OSERR;
    const int status = startup_open(&daemon->startup, config, error);
    if (status != EX_OK)
        return status;
    const struct listener *milter = &daemon->startup.fronts[FRONT_MILTER];
    const struct listener *policy = &daemon->startup.fronts[FRONT_POLICY];
    callbacks_set_transport(milter->address.any.sa_family != AF_UNIX);
    status_set_sockets(&milter->address, &policy->address);
    reload_init(config, source);
    if (service_start(config, zone, error) &&
        (milter->fd < 0 || mainloop_start(milter->fd, on_libmilter_failure, error)) &&
        (policy->fd < 0 || policyd_start(policy->fd, error)))
        return EX_OK;
    startup_close(&daemon->startup);
    return EX_OSERR;
}

int daemon_run(const struct config *config, const struct config_report *report,
               const struct config_source *source, const struct dns_zone *zone,
               struct strbuf *error)
{
    struct daemon daemon = {0};
    const int status = start(&daemon, config, source, zone, error);
    if (status == EX_OK)
        announce(&daemon, config, report);
    config_release(config);
    if (status != EX_OK)
        return status;

    while (stops_wanted == 0)
        take_turn(&daemon, NEVER);
    if (libmilter_failed)
        log_message(LEVEL_ERROR, "libmilter has stopped");
    drain(&daemon);
    log_message(LEVEL_NOTICE, "stopped");
    logqueue_flush(LOG_FLUSH_TIMEOUT);
    return libmilter_failed ? EX_SOFTWARE : EX_OK;
}
