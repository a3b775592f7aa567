/*
 * Private to the audit: words the cures for a policy with too many lookups, or nearly too many. A
 * cure names only changes that apply to the policy. The text is stored in the survey's arena, which
 * also records whether memory ran out. Only one thread at a time may use a survey.
 */
#ifndef SPFGATE_TOOLS_DOMAIN_LOOKUPCURE_H
#define SPFGATE_TOOLS_DOMAIN_LOOKUPCURE_H

#include "tools/domain/survey.h"

const char *spf_cure_for_many_lookups(struct spf_survey *survey);
/* If flatten --minimal can mend the policy, the cure names its change and ends in the command. */
const char *spf_cure_for_too_many_lookups(struct spf_survey *survey, const char *flatten_command);

#endif
