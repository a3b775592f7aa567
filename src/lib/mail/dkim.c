#include "lib/mail/dkim.h"

bool dkim_covers_subject(struct span tags)
{
    while (tags.len > 0) {
        struct span names = span_cut(&tags, ';');
        if (!span_is(span_trim(span_cut(&names, '=')), "h"))
            continue;
        while (names.len > 0)
            if (span_is_nocase(span_trim(span_cut(&names, ':')), "Subject"))
                return true;
    }
    return false;
}
