/*
 * What the daemon would make of one envelope: `check` runs it through the daemon's own sequence
 * (lib/message/message.h). Simulations are independent, and each belongs to one thread at a time.
 */
#ifndef SPFGATE_TOOLS_CHECK_SIMULATION_H
#define SPFGATE_TOOLS_CHECK_SIMULATION_H

#include "lib/message/message.h"
#include "tools/common/context.h"

#include <jansson.h>

/* That one may have in flight: two identities and the rules, each asking ahead. */
enum { SIMULATION_QUESTIONS = 40 };

/* What is known of the message. The text is as pasted, and borrowed; any of it may be empty. */
struct simulation_input {
    struct ip client;
    struct span sender;
    struct span helo;
    struct span recipients[3];
    struct span client_name;
    bool authenticated;
    struct span macros;  /* NAME=VALUE,NAME=VALUE */
    struct span headers; /* as in a saved message */
    bool is_verbatim;    /* the sender and HELO name are as the client gave them */
    bool only_verdict;   /* results and explanations that the daemon would not need are left out */
    bool trace;
};

struct simulation {
    struct simulation_input input; /* start zeroed, and set this */

    struct message message;
    struct dns_session session;
    struct check_traces traces;
    const struct smtp_reply *refusal; /* NULL if the message is accepted */
    struct edits edits;               /* empty if it is refused */
};

/* What the options of `check` say of every message. */
struct simulation_input simulation_input_of(const struct arguments *arguments);
/* Fails without memory. */
bool simulation_run(struct simulation *simulation, const struct context *context);
void simulation_free(struct simulation *simulation);

enum spf_result simulation_result(const struct simulation *simulation);
/* Returns a new reference. */
json_t *simulation_json(const struct simulation *simulation);

#endif
