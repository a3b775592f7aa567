/*
 * Finds the fewest terms of a domain's own that must be replaced to bring its policy within the
 * limits. An include of a provider is replaced by the provider's addresses. An include of another
 * record of the domain is replaced by that record's terms. A redirect is replaced by the terms of
 * its target. Each term that is copied in this way may then stay, or be replaced in its turn.
 *
 * Among choices of the same size, the search prefers these, in this order: a choice that copies no
 * term that an audit warns of, one that leaves fewer than SPF_MANY_LOOKUPS lookups or comes closest
 * to that, one that copies the addresses of fewer providers, and one that gives shorter records.
 *
 * The work is bounded. If memory runs out, the survey's arena records it. Only one thread at a time
 * may use a survey.
 */
#ifndef SPFGATE_TOOLS_DOMAIN_MINIMAL_H
#define SPFGATE_TOOLS_DOMAIN_MINIMAL_H

#include "tools/domain/flatten.h"

/*
 * The survey must suit spf_flatten(). Sets the choices in `rules`. If no choice was found to fit,
 * every term is chosen for replacing. Returns false if the bound on work left smaller choices
 * untried.
 */
bool spf_choose_minimal(struct spf_survey *survey, struct spf_flatten_rules *rules);

/* Whether a chosen term is replaced by the terms of its target, and not by addresses. */
bool spf_is_replaced_by_terms(const struct spf_branch *branch);

#endif
