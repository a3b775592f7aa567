/*
 * Tells `spfgate doctor` whether its test session with the MTA has reached the daemon. The daemon
 * makes up a local part, which doctor then gives as the sender. The daemon expects one probe at a
 * time. Nothing here allocates or fails. Safe from any thread.
 */
#ifndef SPFGATE_DAEMON_SERVICE_PROBE_H
#define SPFGATE_DAEMON_SERVICE_PROBE_H

#include "lib/mail/envelope.h"

enum probe_state { PROBE_UNKNOWN, PROBE_EXPECTED, PROBE_SEEN };

/* Adds a new local part to `out`, and expects it for two minutes. */
void probe_expect(struct strbuf *out);
enum probe_state probe_state_of(struct span local_part);
/* Call it for each new message. Returns whether the message is the probe. */
bool probe_note(const struct envelope *envelope);

#endif
