#include "lib/decide/transaction.h"

#include <assert.h>

/* RFC 8767 suggests 1.8 s for a single question; a check needs several in a row. */
#define STALE_AFTER SECOND

/* What the steps below work on. */
struct task {
    struct transaction *transaction;
    const struct mailbox *recipient;
    enum identity identity;
    struct decision decision;
};

static struct facts facts_of(const struct task *task, const struct dns_source *source)
{
    return (struct facts){task->transaction->config, &task->transaction->envelope, task->recipient,
                          source, &task->transaction->dmarc};
}

static usec_t stale_after(const struct config *config)
{
    return clock_min(STALE_AFTER, config->dns.timeout / 3);
}

static void run_until_complete(struct task *task, dns_step *step)
{
    struct transaction *transaction = task->transaction;
    const struct config *config = transaction->config;
    const usec_t start = clock_now();
    const struct dns_timeouts timeouts = {
        .deadline = start + config->limits.time - transaction->elapsed,
        .stale_after = stale_after(config),
        .before_wait = transaction->before_wait,
    };
    dns_session_run(transaction->session, step, task, &timeouts);
    transaction->elapsed += clock_now() - start;
}

static bool decide_step(void *context, const struct dns_source *source)
{
    struct task *task = context;
    const struct facts facts = facts_of(task, source);
    task->decision = decide(&facts, &task->transaction->checks);
    return task->decision.complete;
}

struct verdict transaction_decide(struct transaction *transaction, const struct mailbox *recipient)
{
    struct task task = {.transaction = transaction, .recipient = recipient};
    run_until_complete(&task, decide_step);
    assert(task.decision.complete);
    return task.decision.verdict;
}

static bool check_both_step(void *context, const struct dns_source *source)
{
    struct task *task = context;
    const struct facts facts = facts_of(task, source);
    const bool sender_done = checks_run(&task->transaction->checks, &facts, IDENTITY_MAIL_FROM);
    return checks_run(&task->transaction->checks, &facts, IDENTITY_HELO) && sender_done;
}

void transaction_check_anyway(struct transaction *transaction)
{
    run_until_complete(&(struct task){.transaction = transaction}, check_both_step);
}

static bool explain_step(void *context, const struct dns_source *source)
{
    struct task *task = context;
    const struct facts facts = facts_of(task, source);
    struct strbuf explanation = STRBUF_ON(task->transaction->explanations[task->identity]);
    return checks_explain(&task->transaction->checks, &facts, task->identity, &explanation);
}

void transaction_explain(struct transaction *transaction, enum identity identity)
{
    const struct checks *checks = &transaction->checks;
    const bool overloaded = transaction->session->basis.overloaded;
    if (transaction->explained[identity] || !checks->done[identity] ||
        !checks->outcomes[identity].offers_explanation)
        return;
    run_until_complete(&(struct task){.transaction = transaction, .identity = identity},
                       explain_step);
    transaction->explained[identity] = true;
    /* An explanation that was given up must not defer the next recipient. */
    transaction->session->basis.overloaded = overloaded;
}

static bool helo_step(void *context, const struct dns_source *source)
{
    struct task *task = context;
    const struct facts facts = facts_of(task, source);
    return checks_run(&task->transaction->checks, &facts, IDENTITY_HELO);
}

void transaction_prefetch_helo(struct transaction *transaction)
{
    struct task task = {.transaction = transaction};
    const struct facts facts = facts_of(&task, NULL);
    if (!checks_include(&facts, IDENTITY_HELO) || !decision_needs_check(&facts))
        return;
    checks_use_address(&transaction->checks, &transaction->envelope.client);
    dns_session_try(transaction->session, helo_step, &task, DNS_AHEAD,
                    stale_after(transaction->config), clock_now());
}
