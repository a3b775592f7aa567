#include "world.h"

#include "lib/config/load.h"
#include "unit.h"

struct dns_zone *zone_of(const char *text)
{
    char storage[256];
    struct strbuf error = STRBUF_ON(storage);
    struct dns_zone *zone =
        dns_zone_parse("zone", span_of(repeated(text, "", 0, "\n")), SPAN(""), &error);
    ck_assert_msg(zone != NULL, "%s", storage);
    return zone;
}

struct ip ip_of(const char *text)
{
    struct ip ip;
    ck_assert_msg(ip_parse(span_of(text), &ip), "%s", text);
    return ip;
}

struct spf_request request_from(const char *client)
{
    return (struct spf_request){.client = ip_of(client),
                                .local_part = SPAN("user"),
                                .domain = SPAN("example.com"),
                                .helo = SPAN("helo.example.net"),
                                .receiver = SPAN("mx.example.org"),
                                .time = 1234567890,
                                .max_lookups = SPF_MAX_LOOKUPS,
                                .max_voids = SPF_MAX_VOIDS};
}

static bool has_trouble(const struct world *world, const char *kind, struct span name)
{
    for (struct span rest = span_of(world->troubles); rest.len > 0;) {
        struct span word = span_word(&rest);
        if (span_is(span_cut(&word, ':'), kind) && span_equal(word, name))
            return true;
    }
    return span_is(span_cut(&name, '.'), kind);
}

static const struct dns_answer *lookup(const struct dns_source *source,
                                       const struct dns_question *question, enum dns_need need)
{
    struct world *world = source->context;
    const bool renewing = has_trouble(world, "renewing", question->name);
    if (need == DNS_HINT)
        return NULL;
    strbuf_addf(&world->asked, "%s%s %.*s;", need == DNS_AHEAD ? "?" : "",
                dns_type_name(question->type), SPAN_ARG(question->name));
    if (has_trouble(world, "late", question->name) || (renewing && source->insists_on_fresh))
        return NULL;
    if (renewing || has_trouble(world, "stale", question->name) ||
        (has_trouble(world, "renewed", question->name) && !source->insists_on_fresh))
        source->basis->stale |= need == DNS_NEEDED;
    if (has_trouble(world, "timeout", question->name))
        return dns_answer_failure(DNS_TIMEOUT);
    if (has_trouble(world, "overload", question->name)) {
        world->basis.overloaded |= need == DNS_NEEDED;
        return dns_answer_failure(DNS_OVERLOADED);
    }
    struct dns_answer *answer = dns_zone_answer(world->zone, question);
    ck_assert(world->answer_count < WORLD_MAX_ANSWERS);
    ck_assert(question->type != DNS_TXT || spf_record_attach(answer));
    return world->answers[world->answer_count++] = answer;
}

void world_open(struct world *world, const char *zone)
{
    world->zone = zone_of(zone);
    world->source = (struct dns_source){.lookup = lookup, .context = world, .basis = &world->basis};
    world->basis = (struct dns_basis){0};
    world->troubles = "";
    world->asked = strbuf_growing(1 << 20);
    world->answer_count = 0;
}

void world_close(struct world *world)
{
    while (world->answer_count > 0)
        dns_answer_release(world->answers[--world->answer_count]);
    dns_zone_free(world->zone);
    strbuf_free(&world->asked);
}

const struct config *config_of(const char *text)
{
    char storage[512];
    struct strbuf messages = STRBUF_ON(storage);
    struct config_report report;
    char *quoted = (char *)repeated(text, "", 0, "\n");
    for (char *c = strchr(quoted, '\''); c != NULL; c = strchr(c, '\''))
        *c = '"';
    const struct config *config =
        config_parse(&(struct config_source){.path = "f"}, span_of(quoted), &report);
    config_report_format(&messages, &report);
    config_report_free(&report);
    ck_assert_msg(config != NULL, "%s", storage);
    return config;
}
