/*
 * Finds what the daemon would do with one envelope, by running the envelope through the daemon's
 * own sequence of calls (lib/message/message.h).
 *
 * A simulation borrows its input and its context, and owns its results until simulation_free(). It
 * fails only if memory runs out. Simulations are independent of each other, and only one thread at
 * a time may use each.
 */
#ifndef SPFGATE_TOOLS_CHECK_SIMULATION_H
#define SPFGATE_TOOLS_CHECK_SIMULATION_H

#include "lib/message/message.h"
#include "tools/common/context.h"

#include <jansson.h>

/*
 * The most DNS questions that one simulation may have in flight. The number allows for two
 * identities and the rules, each of which may ask ahead.
 */
enum { SIMULATION_QUESTIONS = 40 };

/*
 * What is known about the message. The text is borrowed, and may be in any form that people paste.
 * Any of the text may be empty.
 */
struct simulation_input {
    struct ip client;
    struct span sender;
    struct span helo;
    struct span recipients[3];
    struct span client_name;
    bool authenticated;
    struct span macros;  /* The MTA's macros, as NAME=VALUE,NAME=VALUE. */
    struct span headers; /* The header lines, as in a saved message. */
    bool is_verbatim;    /* The sender and HELO name are exactly as the client gave them. */
    bool only_verdict;   /* Leave out results and explanations that the daemon would not need. */
    bool trace;
};

struct simulation {
    struct simulation_input input; /* Start with a zeroed simulation, and set this field. */

    struct message message;
    struct dns_session session;
    struct check_traces traces;
    const struct smtp_reply *refusal; /* The reply, or NULL if the message is accepted. */
    struct edits edits;               /* The changes to the message. None if it is refused. */
};

/* Returns the input that the options of `check` give to every message. */
struct simulation_input simulation_input_of(const struct arguments *arguments);
/* Fails if memory runs out. */
bool simulation_run(struct simulation *simulation, const struct context *context);
void simulation_free(struct simulation *simulation);

enum spf_result simulation_result(const struct simulation *simulation);
/* Returns a new reference. */
json_t *simulation_json(const struct simulation *simulation);

#endif
