#include "tools/doctor/milters.h"

#include "lib/util/duration.h"
#include "lib/util/escape.h"

const char *milters_examine_order(struct doctor *doctor, size_t position, size_t count,
                                  const char *where)
{
    const struct config *config = doctor->config;
    if (position + 1 < count && config_uses_action(config, ACTION_TAG) &&
        config->tag.subject[0] != '\0' && !config->tag.spare_signed)
        doctor_report(
            doctor, SEVERITY_WARNING, "tag-before-dkim",
            DOCTOR_TEXT(doctor,
                        "In %s, other milters follow spfgate. A tagged Subject fails their "
                        "DKIM check, and DMARC may then refuse wanted mail.",
                        where),
            doctor_with_reload(doctor, "Set this in spfgate.conf, and reload spfgate.\n"
                                       "tag = { spare_signed = true; };"));
    if (position == 0 || !config->headers.remove_forged)
        return NULL;
    return DOCTOR_TEXT(doctor,
                       "In %s, another milter comes before spfgate. It does not see our "
                       "result, and we would delete its Authentication-Results as forged.",
                       where);
}

unsigned milters_advised_timeout(const struct doctor *doctor)
{
    return (unsigned)clock_max(doctor->config->limits.time / SECOND + 10, 60);
}

const char *milters_examine_timeout(struct doctor *doctor, const char *name, struct span value)
{
    const usec_t ours = doctor->config->limits.time;
    uint32_t seconds;
    /* With 0, Sendmail waits for ever. */
    if (!duration_parse(span_trim(value), &seconds) || seconds == 0 || seconds * SECOND > ours)
        return NULL;
    return DOCTOR_TEXT(doctor,
                       "The MTA waits %u s (%s), but a check may take %g s "
                       "(limits.time). With slow DNS, it will take spfgate for down.",
                       (unsigned)seconds, name, clock_seconds(ours));
}

void milters_examine_other(struct doctor *doctor, const struct endpoint *named, struct span entry)
{
    /* The kernel keeps 15 characters of a name. */
    static const char *const checkers[] = {"pyspf-milter", "smf-spf", "spf-milter", "spfmilter",
                                           "spf-milter-pyth"};
    const struct span program =
        listeners_holder(listeners_find(&doctor->listeners, named), &doctor->arena);
    if (span_index_nocase(program, checkers, COUNT_OF(checkers)) >= 0)
        doctor_report(doctor, SEVERITY_WARNING, "other-checker",
                      DOCTOR_TEXT(doctor, "The milter %s is %s, which checks SPF too.",
                                  SHOWN(entry), SHOWN(program)),
                      "Take it out of the MTA's list once spfgate enforces your policy.");
}
