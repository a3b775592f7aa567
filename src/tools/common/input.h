/*
 * Reads addresses, names and records in the forms in which people paste them from logs, headers and
 * dig. Returned text points into the given text or the given arena. Nothing here prints an error or
 * keeps state, so any thread may call it.
 */
#ifndef SPFGATE_TOOLS_COMMON_INPUT_H
#define SPFGATE_TOOLS_COMMON_INPUT_H

#include "lib/dns/name.h"
#include "lib/mail/mailbox.h"
#include "lib/util/ip.h"

/*
 * Accepts a bare IP address, "[192.0.2.1]", "IPv6:..." and a log's "client=name[192.0.2.1]:port".
 * Fails on other text.
 */
bool input_address(struct span text, struct ip *ip);
/*
 * Returns the sender as an SMTP client would have written it. Accepts a bare address,
 * "<user@example.com>", "from=<...>", "Name <...>" and "<>". A bare domain stands for the
 * postmaster of that domain.
 */
struct span input_sender(struct arena *arena, struct span text);
/* Finds the domain in any text that input_sender() accepts. Fails if the domain is invalid. */
bool input_domain(struct span text, struct dns_name *domain);
/* Accepts a bare name and "helo=<name>". Returns empty text for a log's "-". */
struct span input_helo(struct span text);
/*
 * Accepts one bare record, or TXT records as dig and host print them, with a line of quoted strings
 * for each record. Adds the records to `records`, framed as lib/dns/answer.h describes. Returns an
 * error message, or NULL on success.
 */
const char *input_record(struct span text, struct strbuf *records, bool *has_long_string);

#endif
