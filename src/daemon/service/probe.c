#include "daemon/service/probe.h"

#include "lib/util/clock.h"
#include "lib/util/system.h"

#define PREFIX "spfgate-doctor-"
#define LIFETIME (120 * SECOND)

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static char expected[sizeof PREFIX + 16];
static usec_t expires_at;
static bool was_seen;

void probe_expect(struct strbuf *out)
{
    pthread_mutex_lock(&lock);
    struct strbuf name = STRBUF_ON(expected);
    strbuf_addf(&name, PREFIX "%08x%08x", system_random(), system_random());
    strbuf_adds(out, expected);
    expires_at = clock_now() + LIFETIME;
    was_seen = false;
    pthread_mutex_unlock(&lock);
}

/* The caller holds the lock. */
static bool is_expected(struct span local_part)
{
    return clock_now() < expires_at && span_is(local_part, expected);
}

enum probe_state probe_state_of(struct span local_part)
{
    enum probe_state state = PROBE_UNKNOWN;
    pthread_mutex_lock(&lock);
    if (is_expected(local_part))
        state = was_seen ? PROBE_SEEN : PROBE_EXPECTED;
    pthread_mutex_unlock(&lock);
    return state;
}

bool probe_note(const struct envelope *envelope)
{
    if (!span_starts(envelope->sender.local_part, PREFIX))
        return false;
    pthread_mutex_lock(&lock);
    const bool is_probe = is_expected(envelope->sender.local_part);
    was_seen |= is_probe;
    pthread_mutex_unlock(&lock);
    return is_probe;
}
