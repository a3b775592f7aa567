#include "tools/doctor/hosts.h"

#include "lib/dns/special.h"
#include "lib/util/textfile.h"

enum { MAX_FILE = 64 << 20 };

size_t hosts_read(struct hosts_entry entries[HOSTS_MAX_ENTRIES])
{
    struct textfile_error error;
    struct strbuf text = strbuf_growing(MAX_FILE);
    struct hosts_entry entry;
    size_t count = 0;
    struct span rest = textfile_read("/etc/hosts", &text, &error) ? strbuf_span(&text) : SPAN("");
    while (rest.len > 0) {
        struct span line = span_cut(&rest, '\n');
        line = span_cut(&line, '#');
        if (!ip_parse(span_word(&line), &entry.address) || !ip_is_internal(&entry.address))
            continue;
        for (struct span word; count < HOSTS_MAX_ENTRIES && (word = span_word(&line)).len > 0;)
            if (dns_name_set_domain(&entry.name, word) && !span_starts(word, "localhost") &&
                !dns_name_is_never_public(dns_name_span(&entry.name)))
                entries[count++] = entry;
    }
    strbuf_free(&text);
    return count;
}
