/*
 * Private to config/: finds the entries on one line of a list, as people write them by hand or in
 * Postfix's tables. Each span that is returned points into the line, and each error is constant
 * text. Nothing here keeps state, so any thread may call it.
 */
#ifndef SPFGATE_CONFIG_LIST_LISTLINE_H
#define SPFGATE_CONFIG_LIST_LISTLINE_H

#include "lib/util/ipset.h"

/*
 * Returns a line of a list file without its comment and its final separators. The result is empty
 * if the line has no entry.
 */
struct span config_line_content(struct span line);

/*
 * Cuts `line` down to the part that the caller is to split with textfile_next_field(). Sets
 * `is_access_key` if that part is the key of a Postfix access table. Returns what is wrong with the
 * line, or NULL.
 */
const char *config_line_prepare(struct span *line, bool of_networks, bool *is_access_key);

/*
 * Parses an address, a network with a prefix or a netmask, or FIRST-LAST. The key of an access
 * table may also be the first parts of an address, such as 192.0.2. `network` is set to the network
 * as written. For FIRST-LAST, its family is IP_NONE.
 */
bool config_line_parse_range(struct span text, bool is_access_key, struct ip_range *range,
                             struct ip_network *network);

#endif
