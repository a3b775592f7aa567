#include "lib/maillog/reason.h"

static const struct reason_words table[] = {
    [REASON_NONE] = {"", "", ""},
    [REASON_TRUSTED] = {"trusted_networks", ", unchecked: the client is in trusted_networks", ""},
    [REASON_AUTHENTICATED] = {"trust_authenticated", ", unchecked: trust_authenticated applies",
                              ""},
    [REASON_NO_ADDRESS] = {"no_client_address", ", unchecked: there is no client address", ""},
    [REASON_SKIP_RULE] = {"skip", ", unchecked: the rule skips the check", ""},
    [REASON_RELAY_UNREADABLE] =
        {"relay_unreadable",
         ", unchecked: no readable Received line names the client before the relay", ""},
    [REASON_BEST_GUESS] = {"best_guess", ", as for pass: best_guess passes", ""},
    [REASON_WIDE_PASS] = {"wide_pass", ", for wide_pass: the term that matched passes too many",
                          ""},
    [REASON_UNANSWERED] = {"rule_unanswered",
                           ", not reject: DNS failed on an exception that might apply",
                           "an exception could not be looked up"},
    [REASON_PTR] = {"ptr_unanswered",
                    ", not reject: DNS failed on the client's name, which the record asks for",
                    "the client's name could not be looked up"},
    [REASON_STALE] = {"stale", ": DNS failed, and an expired answer may only lead to accept",
                      "the current records could not be looked up"},
    [REASON_PRIVATE] = {"private_client", ", not reject: the address is private (private_clients)",
                        "that is a private address, and NAT or a proxy may hide the real client"},
    [REASON_OVERLOAD] = {"overload", ", because of overload", ""},
    [REASON_TOO_LONG] = {"too_long", ", because the envelope is too long", ""},
    [REASON_TOO_MANY_HEADERS] = {"too_many_headers",
                                 ", because too many headers would have to be removed or tagged",
                                 ""},
    [REASON_INTERNAL_FAILURE] = {"internal_failure", ", because of an internal failure", ""},
};

_Static_assert(COUNT_OF(table) == REASON_COUNT, "each reason has its words");

const struct reason_words *reason_words(enum reason reason)
{
    return &table[reason];
}

enum reason reason_named(struct span name)
{
    for (enum reason reason = REASON_NONE; reason < REASON_COUNT; reason++)
        if (span_is(name, table[reason].name))
            return reason;
    return REASON_NONE;
}
