#include "tools/doctor/milters.h"

#include <sys/stat.h>

#include "lib/util/duration.h"

static bool is_same_file(const char *a, const char *b)
{
    struct stat first;
    struct stat second;
    return span_is(span_of(a), b) ||
           (stat(a, &first) == 0 && stat(b, &second) == 0 && first.st_dev == second.st_dev &&
            first.st_ino == second.st_ino);
}

bool milters_socket_reaches(const struct endpoint *named, const struct endpoint *listening)
{
    if (listening->size == 0)
        return false;
    if (named->any.sa_family == AF_UNIX || listening->any.sa_family == AF_UNIX)
        return named->any.sa_family == listening->any.sa_family &&
               is_same_file(named->local.sun_path, listening->local.sun_path);
    const struct endpoint reachable = doctor_reachable_address(listening);
    const bool listens_everywhere = !endpoint_equal(&reachable, listening);
    return endpoint_equal(named, listening) ||
           (listens_everywhere && endpoint_port(named) == endpoint_port(listening));
}

void milters_examine_order(struct doctor *doctor, size_t position, size_t count, const char *where,
                           const char *cure)
{
    const struct config *config = doctor->config;
    if (position > 0 && config->headers.remove_forged)
        doctor_report(
            doctor, SEVERITY_WARNING, "milter-order",
            DOCTOR_TEXT(doctor,
                        "In %s, another milter comes before spfgate. It does not see our "
                        "result, and we would delete its Authentication-Results as forged.",
                        where),
            cure);
    if (position + 1 < count && config_uses_action(config, ACTION_TAG) &&
        config->tag.subject[0] != '\0' && !config->tag.spare_signed)
        doctor_report(
            doctor, SEVERITY_WARNING, "tag-before-dkim",
            DOCTOR_TEXT(doctor,
                        "In %s, other milters follow spfgate. A tagged Subject fails their "
                        "DKIM check, and DMARC may then refuse wanted mail.",
                        where),
            "Put in spfgate.conf:\ntag = { spare_signed = true; };");
}

unsigned milters_advised_timeout(const struct doctor *doctor)
{
    return (unsigned)clock_max(doctor->config->limits.time / SECOND + 10, 60);
}

void milters_examine_timeout(struct doctor *doctor, const char *name, uint64_t seconds,
                             const char *cure)
{
    const usec_t ours = doctor->config->limits.time;
    if (seconds > 0 && (usec_t)seconds * SECOND <= ours)
        doctor_report(doctor, SEVERITY_WARNING, "timeout",
                      DOCTOR_TEXT(doctor,
                                  "The MTA waits %llu s (%s), but a check may take %g s "
                                  "(limits.time). With slow DNS, it will take spfgate for down.",
                                  (unsigned long long)seconds, name, clock_seconds(ours)),
                      cure);
}

uint32_t milters_parse_timeout(struct span text)
{
    uint32_t seconds;
    return duration_parse(span_trim(text), &seconds) ? seconds : 0;
}
