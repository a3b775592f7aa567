/*
 * A mail site for unit tests: the daemon's service with a zone in the place of DNS, and an MTA that
 * takes a message through the sequence of message.h. A test opens one site.
 *
 * In the zone, pass.test, fail.test, soft.test and all.test give 192.0.2.1 those results. DNS fails
 * for down.test. stale.test has an expired record that fails everyone, and DNS now fails for it.
 */
#ifndef SPFGATE_TESTS_SITE_H
#define SPFGATE_TESTS_SITE_H

#include "lib/message/message.h"

/* Settings are written with single quotes. */
#define RULES(rules) "rules = (" rules ");"
#define FOR(recipient, action) \
    "{ name = '" recipient "'; recipient = '" recipient "@'; policy = '" action "'; }"
#define ALWAYS(action) "policy = '" action "';"
#define DRY "dry_run = true;"
#define RELAY "relay = { networks = '203.0.113.0/24'; };"
#define HOP(address) "Received: from h.test (r.test [" address "]) by relay.test with ESMTP"

enum { SITE_MAX_STEPS = 8 };

void site_open(const char *settings);
/* From now on no DNS question can be asked. */
void site_overload(void);

/* What became of a message, in words. */
struct site_outcome {
    char replies[512]; /* The code of each reply, from MAIL to the end of the message. */
    char verdict[512]; /* What the log would say. */
    char client[512];  /* The client that was checked. */
    char edits[4096];
};

/*
 * The first step is the sender, and then any of client=IP, helo=NAME, name=NAME and auth. A further
 * step is a recipient in angle brackets, which the MTA's form of it may follow, or else a header.
 */
void site_send(const char *const steps[SITE_MAX_STEPS], struct site_outcome *outcome);

#endif
