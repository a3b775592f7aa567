/*
 * What is done with a message that has a verdict. This is the one place that makes a dry run dry:
 * whatever acts on a message goes by the handling, never by the verdict's action. It keeps no
 * state.
 */
#ifndef SPFGATE_DECIDE_HANDLING_H
#define SPFGATE_DECIDE_HANDLING_H

#include "lib/decide/transaction.h"

enum handling {
    HANDLING_DELIVER, /* The message gets its result headers, and nothing else. */
    HANDLING_ON_PASS, /* The message is delivered, and is due postfix_policy.on_pass. */
    HANDLING_TAG,
    HANDLING_QUARANTINE,
    HANDLING_REFUSE, /* The message is rejected or deferred. */
};

enum handling handling_of(const struct transaction *transaction, const struct verdict *verdict);

#endif
