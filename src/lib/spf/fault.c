#include "lib/spf/fault.h"

#include "lib/util/escape.h"

/* The version must start within this many bytes for the text to count as a near miss. */
enum { LONGEST_LEAD_IN = 4 };

static const struct {
    const char *cause;
    const char *cure;
} faults[FAULT_COUNT] = {
    [FAULT_CHARACTER] = {"",
                         "Retype the record in plain ASCII, with ordinary spaces between terms."},
    [FAULT_UNKNOWN_MECHANISM] =
        {"unknown mechanism",
         "Use all, include, a, mx, ptr, ip4, ip6 or exists, or remove a space within a term."},
    [FAULT_MODIFIER_NAME] = {"a modifier's name must start with a letter",
                             "Write the modifier as name=value, without a qualifier."},
    [FAULT_REPEATED_MODIFIER] = {"this modifier may appear only once", "Remove one of the two."},
    [FAULT_TRAILING_TEXT] = {"unexpected text after the mechanism",
                             "Remove it, or put a space before it if it is the next term."},
    [FAULT_NO_DOMAIN] = {"the domain is missing",
                         "Name the domain straight after the colon or equals sign, with no space."},
    [FAULT_DOMAIN] = {"not a full domain name",
                      "Give a name such as mail.example.com; addresses go in ip4: or ip6:."},
    [FAULT_MACRO] = {"invalid macro",
                     "Write a macro as %{d}, with one of the letters s l o d i p v h, and a "
                     "percent sign as %%."},
    [FAULT_ADDRESS] = {"invalid address",
                       "Write it as ip4:192.0.2.0/24 or ip6:2001:db8::/32, with a space after it."},
    [FAULT_PREFIX] = {"invalid prefix length",
                      "Use /0 to /32 for IPv4 and /0 to /128 for IPv6, without leading zeros."},
};

static const char *name_character(struct span text)
{
    uint32_t c = UINT32_MAX;
    utf8_decode(text, &c);
    if ((c >= 0x2018 && c <= 0x201f) || (c >= 0x91 && c <= 0x94))
        return "a curly quote";
    if (c == 0xa0 || c == 0x202f)
        return "a non-breaking space";
    if ((c >= 0x2010 && c <= 0x2015) || c == 0x2212)
        return "a typographic dash";
    if (c == 0xfeff || (c >= 0x200b && c <= 0x200d))
        return "an invisible character";
    if (c == '"' || c == '\'')
        return "a quotation mark";
    if (c == '\n' || c == '\r')
        return "a line break";
    if (c == ' ' || c == '\t')
        return c == ' ' ? "a space" : "a tab";
    if (c >= 0x80)
        return "a character beyond ASCII";
    return is_control((char)c) ? "a control character" : "a stray character";
}

static struct span from_bad_byte(const struct spf_record *record, const struct spf_term *term)
{
    return span_skip(span_head(record->text, term->end), term->spec_start);
}

void spf_fault_describe(struct strbuf *out, const struct spf_record *record,
                        const struct spf_term *term)
{
    if (term->fault == FAULT_CHARACTER)
        strbuf_addf(out, "it contains %s", name_character(from_bad_byte(record, term)));
    else
        strbuf_adds(out, faults[term->fault].cause);
}

const char *spf_fault_cure(const struct spf_term *term)
{
    return faults[term->fault].cure;
}

bool spf_fault_near_miss(struct strbuf *out, struct span text)
{
    for (size_t lead_in = 0; lead_in <= LONGEST_LEAD_IN && !spf_is_record(text); lead_in++) {
        struct span rest = span_skip(text, lead_in);
        if (!span_take_nocase(&rest, "v=spf1"))
            continue;
        if (lead_in > 0)
            strbuf_addf(out, "it starts with %s", name_character(text));
        else if (is_visible(rest.ptr[0]))
            strbuf_adds(out, "no space follows v=spf1");
        else
            strbuf_addf(out, "v=spf1 is followed by %s, not a space", name_character(rest));
        return true;
    }
    return false;
}
