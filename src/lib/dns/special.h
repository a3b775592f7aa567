/*
 * Names that cannot exist in public DNS.
 *
 * systemd-resolved fails such names without asking anybody, and other resolvers may refuse them. An
 * error for such a name therefore means that there is no such name. A site may still serve the name
 * itself, so the question is asked, and a real answer counts. A timeout is still a failure.
 *
 * The functions keep no state, so they are safe from any thread.
 */
#ifndef SPFGATE_DNS_SPECIAL_H
#define SPFGATE_DNS_SPECIAL_H

#include "lib/dns/answer.h"

/* `name` is in the form of struct dns_name. */
bool dns_name_is_never_public(struct span name);
/* Returns the answer that `answer` stands for. That is `answer` itself, or a shared constant. */
const struct dns_answer *dns_answer_interpreted(const struct dns_answer *answer, struct span name);

#endif
