/*
 * Arguments and lines as people paste them from logs, headers and dig. Nothing here keeps state.
 */
#ifndef SPFGATE_TOOLS_COMMON_INPUT_H
#define SPFGATE_TOOLS_COMMON_INPUT_H

#include "lib/dns/name.h"
#include "lib/mail/mailbox.h"
#include "lib/util/ip.h"

/* Also "[192.0.2.1]", "IPv6:..." and a log's "client=name[192.0.2.1]:port". */
bool input_address(struct span text, struct ip *ip);
/*
 * Also "<user@example.com>", "from=<...>", "Name <...>", "<>", and a bare domain for its
 * postmaster. Returns what a client would have written.
 */
struct span input_sender(struct arena *arena, struct span text);
/* The domain of anything that input_sender() takes. */
bool input_domain(struct span text, struct dns_name *domain);
/* Also "helo=<name>"; empty for a log's "-". */
struct span input_helo(struct span text);
/*
 * One bare record, or a line of quoted strings for each, as dig and host print them. They are
 * added in the framing of lib/dns/answer.h. Returns what is wrong, or NULL.
 */
const char *input_record(struct span text, struct strbuf *records, bool *has_long_string);

#endif
