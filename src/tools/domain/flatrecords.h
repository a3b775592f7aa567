/*
 * Puts the terms of a flat policy into TXT records. Terms that do not fit into the domain's own
 * record go into further records. These records are chained by redirect, because a redirect keeps
 * the order of the terms and their qualifiers.
 *
 * Results are stored in the caller's arena, which also records whether memory ran out. Nothing here
 * keeps state, so any thread may call it.
 */
#ifndef SPFGATE_TOOLS_DOMAIN_FLATRECORDS_H
#define SPFGATE_TOOLS_DOMAIN_FLATRECORDS_H

#include "lib/util/arena.h"

struct spf_flat_term {
    struct span anywhere;  /* A spelling that means the same in any record. */
    struct span at_domain; /* The spelling for the domain's own record. */
    bool needs_domain;     /* The term has %{p}, which means something else in a further record. */
};

struct spf_flat_terms {
    struct spf_flat_term *items; /* If there is an all or a redirect, it is last. */
    size_t count;
    struct span explanation; /* The exp term, or empty text. */
};

struct spf_flat_record {
    struct span name;
    struct span text;
};

struct spf_flat_records {
    struct spf_flat_record *items; /* The domain's own record is first. */
    size_t count;
};

/*
 * Keeps each TXT answer within SPF_LARGE_ANSWER. `other_txt_size` is the size of the domain's other
 * TXT records. It is ignored if those records leave no room even for a redirect. Returns the reason
 * why the terms cannot be put into records, or NULL on success.
 */
const char *spf_split_into_records(const struct spf_flat_terms *terms, struct span domain,
                                   size_t other_txt_size, struct arena *arena,
                                   struct spf_flat_records *records);

/*
 * Adds a record in the form of a zone file: as quoted strings of at most 255 bytes each. A string
 * ends after a space, unless a single term is too long for that.
 */
void spf_add_strings(struct strbuf *out, struct span record);
/* Adds a domain name in the form of a zone file, with its final dot. */
void spf_add_owner_name(struct strbuf *out, struct span name);

#endif
