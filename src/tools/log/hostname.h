/*
 * What a host's name says about the host. These are signs, and not proof. Names are in lower case.
 * The functions are pure, so any thread may call them.
 */
#ifndef SPFGATE_TOOLS_LOG_HOSTNAME_H
#define SPFGATE_TOOLS_LOG_HOSTNAME_H

#include "lib/util/ip.h"

/* Returns whether the name has a word such as mx or smtp below its registered domain. */
bool hostname_is_of_mail_server(struct span name);
/*
 * Returns whether the name is of the kind that a provider gives to every customer's address, such
 * as dsl-192-0-2-1.example.net. Such a name says nothing about who runs the host.
 */
bool hostname_is_generic(struct span name, const struct ip *address);

#endif
