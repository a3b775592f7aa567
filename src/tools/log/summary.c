#include "tools/log/summary.h"

#include "lib/dns/name.h"
#include "lib/util/system.h"

#include <stdlib.h>

enum {
    HOUR = 3600,
    HOURS_A_DAY = 24,
    MASK_HOURS = 64,
    ACCEPTANCE_SLOTS = 1 << 18,
    MIN_MESSAGES_FOR_NAT = 10
};

/* The time when a domain's mail was last accepted. Another domain may take over the slot. */
struct acceptance {
    uint64_t hash;
    int64_t time;
};

bool summary_init(struct summary *summary, const struct config *config)
{
    *summary = (struct summary){.clients.row_size = sizeof(struct client_row),
                                .domains.row_size = sizeof(struct domain_row),
                                .permerrors.row_size = sizeof(struct problem_row),
                                .quarters.row_size = sizeof(struct quarter_row),
                                .rules.row_size = sizeof(struct tally_row),
                                .recipient_domains.row_size = sizeof(struct recipient_domain_row),
                                .acceptances = calloc(ACCEPTANCE_SLOTS, sizeof(struct acceptance))};
    sources_init(&summary->sources, config);
    return summary->acceptances != NULL;
}

static void add_client(struct summary *summary, const struct log_entry *entry)
{
    struct client_row *client = tally_add(&summary->clients, entry->values[KEY_CLIENT]);
    if (client == NULL)
        return;
    if (client->row.count == 1)
        tally_keep_text(client->example, entry->values[KEY_FROM]);
    client->actions[entry->action]++;
}

static void add_deferral(struct domain_row *domain, int64_t time)
{
    const int64_t hours = time / HOUR - domain->last_deferred / HOUR;
    if (hours > 0)
        domain->deferred_hours = hours < MASK_HOURS ? domain->deferred_hours << hours : 0;
    if (hours > -MASK_HOURS)
        domain->deferred_hours |= UINT64_C(1) << (hours < 0 ? -hours : 0);
    if (domain->first_deferred == 0 || time < domain->first_deferred)
        domain->first_deferred = time;
    if (time > domain->last_deferred)
        domain->last_deferred = time;
}

static void add_domain(struct summary *summary, const struct log_entry *entry, struct span name)
{
    struct domain_row *domain = tally_add(&summary->domains, name);
    if (domain == NULL)
        return;
    if (domain->row.count == 1)
        ip_into(domain->example, &entry->client);
    domain->actions[entry->action]++;
    if (entry->action != ACTION_DEFER)
        return;
    frequent_add(SLOTS(domain->deferred_clients), span_of(IP_TEXT(&entry->client)),
                 domain->row.count);
    if (entry->time != 0)
        add_deferral(domain, entry->time);
}

static void add_acceptance(struct summary *summary, struct span domain, int64_t time)
{
    const uint64_t hash = system_hash(domain);
    struct acceptance *slot = &summary->acceptances[hash % ACCEPTANCE_SLOTS];
    if (slot->hash != hash || slot->time < time)
        *slot = (struct acceptance){hash, time};
}

static void add_time(struct summary *summary, const struct log_entry *entry)
{
    /*
     * Time is counted in quarters of an hour, since the offset of some time zones is not a
     * whole number of hours.
     */
    const int64_t start = entry->time - entry->time % (HOUR / 4);
    struct quarter_row *quarter =
        tally_add(&summary->quarters, (struct span){(const char *)&start, sizeof start});
    if (quarter != NULL) {
        quarter->start = start;
        if (entry->action >= ACTION_DEFER)
            quarter->refused++;
    }
    if (summary->first == 0 || entry->time < summary->first)
        summary->first = entry->time;
    if (entry->time > summary->last)
        summary->last = entry->time;
}

static void add_rules(struct summary *summary, const struct log_entry *entry)
{
    const struct span *values = entry->values;
    if (values[KEY_RULE].len > 0)
        tally_add(&summary->rules, values[KEY_RULE]);
    if (values[KEY_REFUSED_BY].len > 0 && !span_equal(values[KEY_REFUSED_BY], values[KEY_RULE]))
        tally_add(&summary->rules, values[KEY_REFUSED_BY]);
}

/* Forgers also write to addresses that do not exist, so only mail that passes shows a mailbox. */
static void add_mailbox(struct summary *summary, struct span recipient)
{
    bool *seen = &summary->seen_mailboxes[system_hash(recipient) % SUMMARY_MAILBOX_SLOTS];
    summary->passing++;
    if (!*seen)
        summary->mailboxes++;
    *seen = true;
}

static void add_recipient(struct summary *summary, const struct log_entry *entry)
{
    char storage[DNS_NAME_MAX + 1];
    struct strbuf lower = STRBUF_ON(storage);
    struct dns_name domain;
    struct dns_name client_name;
    strbuf_add_lower(&lower, entry->values[KEY_RCPT]);
    const struct span recipient = strbuf_span(&lower);
    /* Our own users and hosts send to other people's domains, so their recipients do not count. */
    if (entry->result == RESULT_SKIPPED || log_entry_has(entry, KEY_AUTHENTICATED) ||
        ip_is_private(&entry->client) ||
        !dns_name_set_idn(&domain, span_skip(recipient, span_find_last(recipient, '@') + 1)))
        return;
    summary->incoming++;
    if (entry->result == SPF_PASS)
        add_mailbox(summary, recipient);
    const struct span registered = dns_name_registered(dns_name_span(&domain));
    struct recipient_domain_row *row = tally_add(&summary->recipient_domains, registered);
    dns_name_set(&client_name, entry->values[KEY_CLIENT_NAME]);
    if (row != NULL && !dns_name_within(dns_name_span(&client_name), registered))
        row->from_outside++;
}

void summary_add(struct summary *summary, const struct log_entry *entry)
{
    char storage[DNS_NAME_MAX + 1];
    struct strbuf name = STRBUF_ON(storage);
    strbuf_add_lower(&name, log_entry_domain(entry));
    const struct span domain = strbuf_span(&name);
    summary->messages++;
    summary->results[entry->result]++;
    summary->actions[entry->action]++;
    if (log_entry_has(entry, KEY_DRY_RUN))
        summary->dry_runs++;
    if (ip_is_private(&entry->client) && !log_entry_has(entry, KEY_AUTHENTICATED) &&
        entry->reason != REASON_AUTHENTICATED)
        summary->from_private++;
    if (entry->action < ACTION_DEFER && log_entry_has(entry, KEY_REFUSED_RECIPIENTS))
        summary->partly_refused++;
    if (entry->time != 0)
        add_time(summary, entry);
    if (log_entry_has(entry, KEY_CLIENT_NAME))
        summary->has_client_names = true;
    add_rules(summary, entry);
    add_recipient(summary, entry);
    sources_add(&summary->sources, entry);
    if (entry->action >= ACTION_DEFER) {
        add_client(summary, entry);
        add_domain(summary, entry, domain);
    } else {
        add_acceptance(summary, domain, entry->time);
    }
    struct problem_row *problem =
        entry->result == SPF_PERMERROR ? tally_add(&summary->permerrors, domain) : NULL;
    if (problem != NULL && problem->problem[0] == '\0' &&
        !span_is(entry->values[KEY_IDENTITY], "helo"))
        tally_keep_text(problem->problem, entry->values[KEY_PROBLEM]);
}

#define TALLIES(summary) \
    { \
        &(summary)->clients, &(summary)->domains, &(summary)->permerrors, &(summary)->quarters, \
            &(summary)->rules, &(summary)->recipient_domains \
    }

bool summary_finish(struct summary *summary)
{
    struct tally *const tallies[] = TALLIES(summary);
    bool is_complete = sources_finish(&summary->sources);
    for (size_t i = 0; i < COUNT_OF(tallies); i++) {
        tally_sort(tallies[i]);
        if (tallies[i]->failed)
            is_complete = false;
    }
    return is_complete;
}

void summary_free(struct summary *summary)
{
    struct tally *const tallies[] = TALLIES(summary);
    for (size_t i = 0; i < COUNT_OF(tallies); i++)
        tally_free(tallies[i]);
    sources_free(&summary->sources);
    free(summary->acceptances);
}

bool summary_is_approximate(const struct summary *summary)
{
    return summary->clients.has_forgotten || summary->domains.has_forgotten ||
           summary->permerrors.has_forgotten || summary->quarters.has_forgotten ||
           sources_are_approximate(&summary->sources);
}

bool summary_is_about_to_bounce(const struct summary *summary, const struct domain_row *domain)
{
    const uint64_t hash = system_hash(domain->row.key);
    const struct acceptance *slot = &summary->acceptances[hash % ACCEPTANCE_SLOTS];
    const int64_t accepted = slot->hash == hash ? slot->time : 0;
    if (domain->first_deferred > accepted)
        return domain->last_deferred - domain->first_deferred > (int64_t)HOURS_A_DAY * HOUR;
    for (int hours = HOURS_A_DAY + 1; hours < MASK_HOURS; hours++)
        if ((domain->deferred_hours >> hours & 1) != 0 &&
            (domain->last_deferred / HOUR - hours) * HOUR > accepted)
            return true;
    return false;
}

const char *summary_client_of(const struct domain_row *domain)
{
    const char *deferred = frequent_first(SLOTS(domain->deferred_clients));
    return deferred[0] != '\0' ? deferred : domain->example;
}

/* A stranger may name a recipient in its own domain, which must not make that domain ours. */
bool summary_is_own_domain(const struct summary *summary, struct span name)
{
    const struct recipient_domain_row *domain =
        tally_find(&summary->recipient_domains, dns_name_registered(name));
    return domain != NULL &&
           (domain->from_outside > 0 || is_share(domain->row.count, summary->incoming, 50));
}

bool summary_sees_nat(const struct summary *summary)
{
    return summary->from_private >= MIN_MESSAGES_FOR_NAT &&
           2 * summary->from_private > summary->messages;
}
