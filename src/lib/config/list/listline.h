/*
 * Private to config/: the entries on one line of a list, as people and Postfix's tables write them.
 * Nothing here keeps state.
 */
#ifndef SPFGATE_CONFIG_LIST_LISTLINE_H
#define SPFGATE_CONFIG_LIST_LISTLINE_H

#include "lib/util/ipset.h"

/* A file's line without its comment and final separators; empty if it has no entry. */
struct span config_line_content(struct span line);

/*
 * Leaves in `line` what is to be split by textfile_next_field(), and says whether that is the key
 * of an access table. Returns what is wrong with the line, or NULL.
 */
const char *config_line_prepare(struct span *line, bool of_networks, bool *is_access_key);

/*
 * An address, a network with a prefix or a netmask, or FIRST-LAST; as the key of an access table
 * also the first parts of an address. `network` is set as written, or to IP_NONE for a range.
 */
bool config_line_parse_range(struct span text, bool is_access_key, struct ip_range *range,
                             struct ip_network *network);

#endif
