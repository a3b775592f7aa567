/*
 * Input as people paste it from logs, headers and dig. Nothing here keeps state.
 */
#ifndef SPFGATE_CLI_PASTE_H
#define SPFGATE_CLI_PASTE_H

#include "policy/mailbox.h"
#include "util/ip.h"

/* Also "[192.0.2.1]", "IPv6:..." and a log's "name[192.0.2.1]". */
bool paste_address(struct span text, struct ip *ip);
/* Also "<user@example.com>", "from=<...>", "Name <...>", "<>", and a bare domain for its
 * postmaster. */
struct mailbox paste_sender(struct arena *arena, struct span text);
/* Plain, or in quoted strings as a zone file has them. Returns what is wrong, or NULL. */
const char *paste_record(struct span text, struct strbuf *record);

#endif
