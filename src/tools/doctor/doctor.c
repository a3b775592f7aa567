#include "tools/doctor/doctor.h"

#include <string.h>

void doctor_report(struct doctor *doctor, enum severity severity, const char *code,
                   const char *message, const char *cure)
{
    for (size_t i = 0; i < doctor->count; i++) {
        if (strcmp(doctor->findings[i].message, message) == 0) {
            if (severity == SEVERITY_ERROR)
                doctor->findings[i].severity = SEVERITY_ERROR;
            return;
        }
    }
    struct finding *all =
        arena_extend(&doctor->arena, doctor->findings, doctor->count, sizeof *all);
    if (all == NULL)
        return;
    all[doctor->count++] =
        (struct finding){.severity = severity, .code = code, .message = message, .cure = cure};
    doctor->findings = all;
}

void doctor_report_working(struct doctor *doctor, const char *sentence)
{
    arena_append_copy(&doctor->arena, &doctor->working, &doctor->working_count, span_of(sentence));
}

struct endpoint doctor_reachable_address(const struct endpoint *listening)
{
    struct endpoint address = *listening;
    if (address.any.sa_family == AF_INET && address.v4.sin_addr.s_addr == htonl(INADDR_ANY))
        address.v4.sin_addr.s_addr = htonl(INADDR_LOOPBACK);
    if (address.any.sa_family == AF_INET6 && IN6_IS_ADDR_UNSPECIFIED(&address.v6.sin6_addr))
        address.v6.sin6_addr = in6addr_loopback;
    return address;
}
