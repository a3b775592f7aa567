#include "lib/mail/received.h"

/*
 * The forms, up to "by":
 *
 *     Postfix, Sendmail, OpenSMTPD   from HELO (NAME [ADDRESS]), or with USER@NAME or no name
 *     Exim                           from NAME ([ADDRESS]:PORT helo=HELO)
 *                                    from [ADDRESS] (helo=HELO)
 *     qmail                          from NAME (HELO HELO) (USER@ADDRESS)
 *     Exchange                       from HELO (ADDRESS)
 *     fetchmail                      from NAME [ADDRESS]
 *
 * None of these lets a blank or a parenthesis of the client's stand before the address.
 */

/* Postfix breaks a line of 998 bytes wherever it has got to. The field's name is not counted. */
enum { BROKEN_LINE = 980 };

struct reading {
    struct received_hop *hop;
    struct ip bare_address; /* outside parentheses, which counts only if there is none inside */
    unsigned addresses;     /* inside parentheses */
    unsigned comments;
    bool in_exims_form;
};

/* Mends the lines that Postfix broke. Other folds stay, as LF and a blank. */
static struct span unfold(struct span value, struct strbuf *out)
{
    while (value.len > 0 && !out->overflow) {
        struct span line = span_cut(&value, '\n');
        line.len -= span_ends(line, "\r");
        strbuf_add(out, line);
        if (line.len >= BROKEN_LINE && span_starts(value, " "))
            value = span_skip(value, 1);
        else
            strbuf_addc(out, '\n');
    }
    return span_trim(strbuf_span(out));
}

/* Takes a comment, with those nested in it, off the start of `rest`. */
static bool take_comment(struct span *rest, struct span *inside)
{
    size_t depth = 0;
    for (size_t i = 0; i < rest->len; i++) {
        depth += rest->ptr[i] == '(';
        if (rest->ptr[i] == ')' && --depth == 0) {
            *inside = span_skip(span_head(*rest, i), 1);
            *rest = span_trim(span_skip(*rest, i + 1));
            return true;
        }
    }
    return false;
}

/* Also with a zone, as in fe80::1%5. */
static bool parse_address(struct span text, struct ip *address)
{
    return !span_has_any(text, "[]") && ip_parse(span_cut(&text, '%'), address);
}

/* [ADDRESS] or [ADDRESS]:PORT */
static bool parse_literal(struct span word, struct ip *address)
{
    if (!span_take(&word, "[") || !span_has(word, ']'))
        return false;
    const struct span inside = span_cut(&word, ']');
    return (word.len == 0 || (span_take(&word, ":") && span_all(word, is_digit))) &&
           parse_address(inside, address);
}

static struct span after_user(struct span word)
{
    return span_has(word, '@') ? span_skip(word, span_find_last(word, '@') + 1) : word;
}

static bool is_exims_word(struct span word)
{
    return span_starts(word, "helo=") || span_starts(word, "port=") || span_starts(word, "ident=");
}

/* Exim writes the HELO name and the ident reply as they came, parentheses too. But they cannot hold
 * a fold, and it puts one between this comment and "by". */
static bool take_exims_comment(struct span *rest, struct span *inside)
{
    struct span after = *rest;
    struct span line = span_trim(span_cut(&after, '\n'));
    if (!span_unwrap(&line, '(', ')') || !span_starts(span_trim(after), "by "))
        return false;
    struct span words = line;
    const struct span first = span_word(&words);
    if (!is_exims_word(span_starts(first, "[") ? span_word(&words) : first))
        return false;
    *inside = line;
    *rest = after;
    return true;
}

static void find_exims_helo(struct received_hop *hop, struct span comment)
{
    for (struct span word; (word = span_word(&comment)).len > 0 && !span_starts(word, "ident=");) {
        if (span_take(&word, "helo=")) {
            hop->helo = word;
            return;
        }
    }
}

/* The address is in the first comment, or in the second after qmail's HELO. */
static void read_comment(struct reading *reading, struct span comment)
{
    struct received_hop *hop = reading->hop;
    struct span rest = comment;
    const struct span first = span_word(&rest);
    const struct span second = span_word(&rest);
    const bool is_first = reading->comments++ == 0;
    struct ip address;
    if (is_first && is_exims_word(first)) {
        reading->in_exims_form = true;
        find_exims_helo(hop, comment);
    } else if (is_first && span_is(first, "HELO") && span_trim(rest).len == 0) {
        hop->helo = second;
    } else if (parse_literal(second, &address) || parse_literal(after_user(first), &address) ||
               (second.len == 0 && parse_address(after_user(first), &address))) {
        hop->address = address;
        reading->addresses++;
        find_exims_helo(hop, span_starts(first, "[") ? comment : SPAN(""));
    } else if (reading->addresses == 1 && reading->comments == 2) {
        /* Sendmail's. */
        hop->authenticated = span_is(first, "authenticated");
    }
}

/* Leaves what follows "by". */
static bool read_from_clause(struct reading *reading, struct span *rest)
{
    struct span comment;
    reading->hop->helo = span_word(rest);
    if (!parse_literal(reading->hop->helo, &reading->bare_address))
        reading->bare_address.family = IP_NONE;
    for (unsigned words = 0; (*rest = span_trim(*rest)).len > 0;) {
        if (span_starts(*rest, "(")) {
            if (!(reading->comments == 0 && take_exims_comment(rest, &comment)) &&
                !take_comment(rest, &comment))
                return false;
            read_comment(reading, comment);
            continue;
        }
        const struct span word = span_word(rest);
        if (span_is_nocase(word, "by"))
            return true;
        if (words++ > 0 || reading->comments > 0 || !parse_literal(word, &reading->bare_address))
            return false;
    }
    return false;
}

/* What follows the protocol may be the sender's text, so the reading stops there. */
static struct span find_protocol(struct span rest)
{
    struct span comment;
    span_word(&rest);
    for (rest = span_trim(rest); span_starts(rest, "(");)
        if (!take_comment(&rest, &comment))
            return SPAN("");
    if (!span_is_nocase(span_word(&rest), "with"))
        return SPAN("");
    struct span protocol = span_word(&rest);
    return span_cut(&protocol, ';');
}

static bool is_qmails_note(struct span line)
{
    return span_take(&line, "(qmail ") && span_all(span_word(&line), is_digit) &&
           span_starts(span_trim(line), "invoked from network)");
}

enum received_kind received_parse(struct span value, struct received_hop *hop)
{
    /* RFC 3848 and RFC 6531. */
    static const char *const with_login[] = {"ESMTPA", "ESMTPSA", "UTF8SMTPA", "UTF8SMTPSA"};
    struct strbuf unfolded = STRBUF_ON(hop->storage);
    struct span rest = unfold(value, &unfolded);
    struct reading reading = {.hop = hop};
    hop->authenticated = false;
    if (is_qmails_note(rest))
        return RECEIVED_QMAIL_QUEUE;
    if (!span_is_nocase(span_word(&rest), "from") || !read_from_clause(&reading, &rest))
        return RECEIVED_UNREADABLE;
    /* Beside any other comment, a literal in the place of the name is the client's HELO. */
    const bool bare = reading.addresses == 0 && (reading.comments == 0 || reading.in_exims_form);
    if (bare)
        hop->address = reading.bare_address;
    if (bare ? hop->address.family == IP_NONE : reading.addresses != 1 || reading.in_exims_form)
        return RECEIVED_UNREADABLE;
    hop->protocol = find_protocol(rest);
    hop->authenticated |= span_index_nocase(hop->protocol, with_login, COUNT_OF(with_login)) >= 0;
    return RECEIVED_HOP;
}
