#include "daemon/service/service.h"

static struct engine engine;
static usec_t started_at;

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER; /* guards `current` */
static const struct config *current;

bool service_start(const struct config *config, const struct dns_zone *zone, struct strbuf *error)
{
    current = config_hold(config);
    started_at = clock_now();
    return engine_start(&engine, config, zone, error);
}

void service_configure(const struct config *config)
{
    engine_configure(&engine, config);
    pthread_mutex_lock(&lock);
    const struct config *replaced = current;
    current = config_hold(config);
    pthread_mutex_unlock(&lock);
    config_release(replaced);
}

const struct config *service_config(void)
{
    pthread_mutex_lock(&lock);
    const struct config *config = config_hold(current);
    pthread_mutex_unlock(&lock);
    return config;
}

struct engine *service_engine(void)
{
    return &engine;
}

usec_t service_uptime(void)
{
    return clock_now() - started_at;
}
