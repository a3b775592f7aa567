#include "daemon/milter/negotiate.h"

#include <stdatomic.h>
#include <stdlib.h>
#include <string.h>

enum { MAX_MACRO_LIST = 1 << 16 };

static _Atomic(const struct negotiation *) negotiations;

static unsigned long steps_for(const struct config *config, bool over_tcp)
{
    unsigned long steps =
        SMFIP_NOBODY | SMFIP_NOEOH | SMFIP_NOUNKNOWN | SMFIP_NR_CONN | SMFIP_NR_HELO;
    steps |= config->needs.headers ? SMFIP_NR_HDR : SMFIP_NOHDRS;
    /* The RCPT step is never skipped, because the log names the recipient. */
    if (!config->needs.recipient_rules)
        steps |= SMFIP_NR_RCPT;
    /* Postfix sends DATA's macros even if that step is skipped. Over TCP its next write then waits
     * 40 ms for our delayed ACK, unless we have something to reply to. A prompt ACK is no cure,
     * because a proxy between us may not pass it on. */
    if (!over_tcp)
        steps |= SMFIP_NODATA;
    return steps;
}

static void ask_for(SMFICTX *context, int stage, const char *ours, const char *of_rules)
{
    char storage[256];
    struct strbuf names = strbuf_new(storage, sizeof storage, MAX_MACRO_LIST);
    strbuf_adds(&names, ours);
    strbuf_adds(&names, of_rules);
    smfi_setsymlist(context, stage, names.data);
    strbuf_free(&names);
}

void negotiate_macros(SMFICTX *context, const struct config *config)
{
    /* Each list replaces the MTA's own for that stage. */
    ask_for(context, SMFIM_CONNECT, "j", config->needs.macros);
    ask_for(context, SMFIM_ENVFROM, "i {auth_authen} {mail_addr}", config->needs.macros);
}

bool negotiation_suffices(const struct negotiation *negotiation, const struct config *config)
{
    const struct config_needs *has = &negotiation->needs;
    const struct config_needs *wants = &config->needs;
    return (has->recipient_rules || !wants->recipient_rules) && (has->headers || !wants->headers) &&
           (wants->macros[0] == '\0' || strcmp(has->macros, wants->macros) == 0);
}

const struct negotiation *negotiate_steps(const struct config *config, bool over_tcp,
                                          unsigned long offered_steps)
{
    const unsigned long steps = steps_for(config, over_tcp) & offered_steps;
    for (const struct negotiation *known = negotiations; known != NULL; known = known->next)
        if (known->steps == steps && negotiation_suffices(known, config) &&
            strcmp(known->needs.macros, config->needs.macros) == 0)
            return known;
    const size_t macros_size = strlen(config->needs.macros) + 1;
    struct negotiation *added = malloc(sizeof *added + macros_size);
    if (added == NULL)
        return NULL;
    *added = (struct negotiation){steps, config->needs, negotiations};
    added->needs.macros = memcpy(added + 1, config->needs.macros, macros_size);
    while (!atomic_compare_exchange_weak(&negotiations, &added->next, added))
        continue;
    return added;
}

bool negotiation_exists(const void *pointer)
{
    const struct negotiation *known = negotiations;
    while (known != NULL && known != pointer)
        known = known->next;
    return known != NULL;
}
