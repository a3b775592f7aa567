#include "lib/message/engine.h"

#include "lib/util/system.h"

#include <unistd.h>

static void configure_resolver(struct engine *engine, const struct config *config)
{
    const struct dns_limits limits = {config->limits.questions, config->limits.waiting};
    dns_resolver_configure(engine->resolver, &limits, &config->cache);
}

bool engine_start(struct engine *engine, const struct config *config, const struct dns_zone *zone,
                  struct strbuf *error)
{
    *engine = (struct engine){.resolver = dns_resolver_new(spf_record_attach)};
    if (engine->resolver != NULL) {
        configure_resolver(engine, config);
        engine->io = dns_io_start(engine->resolver, zone, &config->dns);
    }
    if (engine->io != NULL)
        return true;
    system_fail(error, "cannot start the resolver");
    engine_stop(engine);
    return false;
}

void engine_configure(struct engine *engine, const struct config *config)
{
    configure_resolver(engine, config);
    dns_io_configure(engine->io, &config->dns);
}

void engine_stop(struct engine *engine)
{
    dns_io_stop(engine->io);
    dns_resolver_free(engine->resolver);
    *engine = (struct engine){0};
}

struct span engine_receiver(const struct config *config, const char *mta_name, struct arena *arena)
{
    char name[DNS_NAME_MAX + 2] = "";
    if (config->hostname[0] != '\0')
        return span_of(config->hostname);
    if (span_of(mta_name).len > 0)
        return arena_copy(arena, span_of(mta_name));
    if (gethostname(name, sizeof name - 1) != 0 || name[0] == '\0')
        return SPAN("unknown");
    return arena_copy(arena, span_of(name));
}
