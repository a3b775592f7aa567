#include "lib/mail/received.h"

/*
 * The forms, up to "by". The client chooses HELO, NAME (by its PTR record) and USER (by ident).
 *
 *     Postfix, Sendmail, OpenSMTPD   from HELO (NAME [ADDRESS]), or with USER@NAME or no name
 *     Sendmail, for an empty HELO    (from NAME [ADDRESS])
 *     Exim                           from NAME ([ADDRESS]:PORT helo=HELO ident=USER)
 *                                    from [ADDRESS] (port=PORT helo=HELO ident=USER)
 *     qmail, Zimbra                  from NAME (HELO HELO) (USER@ADDRESS), also with EHLO or LHLO
 *     Yahoo                          from ADDRESS (EHLO HELO)
 *     Exchange, getmail              from HELO (ADDRESS), or with ADDRESS:PORT
 *     fetchmail                      from NAME [ADDRESS]
 *
 * None of these lets a blank or a parenthesis of the client's stand before the address. But a
 * client can make one form look like another, as with the PTR name "EHLO". The comment that follows
 * "by HOST" then decides, since the client has no say in it.
 */

/* Postfix breaks a line of 998 bytes wherever it has got to. The field's name is not counted. */
enum { BROKEN_LINE = 980 };

/* The parts of a line. Comments are without their parentheses. */
struct parts {
    struct span name;    /* The word after "from". */
    struct span literal; /* The word between the name and "by", if there is one. */
    unsigned comments;   /* The number of comments before "by". */
    struct span first_comment;
    struct span second_comment;
    unsigned later_addresses; /* How many comments after the first hold an address. */
    struct ip later_address;
    struct span program; /* The comment after "by HOST". */
    struct span protocol;
};

/*
 * Mends the lines that an MTA broke for their length. It began the next line with a space, and
 * Sendmail also ended the broken line with "!". A fold with a tab stays as LF, since no client can
 * cause one. Other folds go, since an MTA may have made them of a client's bare CR.
 */
static struct span unfold(struct arena *arena, struct span value)
{
    const size_t size = value.len + 1;
    char *storage = arena_alloc(arena, size);
    if (storage == NULL)
        return SPAN("");
    struct strbuf out = strbuf_new(storage, size, size - 1);
    for (size_t unbroken = 0; value.len > 0;) {
        struct span line = span_cut(&value, '\n');
        if (span_ends(line, "\r"))
            line.len--;
        unbroken += line.len;
        if (unbroken >= BROKEN_LINE && span_take(&value, " ")) {
            strbuf_add(&out, span_ends(line, "!") ? span_head(line, line.len - 1) : line);
            continue;
        }
        strbuf_add(&out, line);
        if (span_starts(value, "\t"))
            strbuf_addc(&out, '\n');
        unbroken = 0;
    }
    return span_trim(strbuf_span(&out));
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

/* ADDRESS, or an IPv4 ADDRESS:PORT */
static bool parse_bare_address(struct span word, struct ip *address)
{
    struct span port = word;
    const struct span host = span_cut(&port, ':');
    return parse_address(span_all(port, is_digit) ? host : word, address);
}

static struct span after_user(struct span word)
{
    return span_has(word, '@') ? span_skip(word, span_find_last(word, '@') + 1) : word;
}

/* NAME [ADDRESS] ..., or USER@[ADDRESS] ..., or USER@ADDRESS. The user is optional. */
static bool find_address(struct span comment, struct ip *address)
{
    const struct span first = after_user(span_word(&comment));
    const struct span second = span_word(&comment);
    return parse_literal(first, address) || parse_literal(second, address) ||
           (second.len == 0 && parse_bare_address(first, address));
}

static bool starts_with_exims_word(struct span text)
{
    return span_starts(text, "helo=") || span_starts(text, "port=") || span_starts(text, "ident=");
}

static bool is_exims_comment(struct span comment)
{
    if (span_starts(comment, "["))
        span_word(&comment);
    return starts_with_exims_word(span_trim(comment));
}

/* Takes a comment, with those nested in it, off the start of `rest`. */
static bool take_comment(struct span *rest, struct span *inside)
{
    size_t depth = 0;
    for (size_t i = 0; i < rest->len; i++) {
        if (rest->ptr[i] == '(')
            depth++;
        if (rest->ptr[i] == ')' && --depth == 0) {
            *inside = span_skip(span_head(*rest, i), 1);
            *rest = span_trim(span_skip(*rest, i + 1));
            return true;
        }
    }
    return false;
}

/*
 * The parentheses in the first comment need not match. Exim writes the HELO name and the ident
 * reply as they came. Sendmail cuts the comment at 366 bytes, even within "(may be forged)". Both
 * put a fold after the comment.
 */
static bool take_first_comment(struct span *rest, struct span *inside)
{
    struct span after = *rest;
    struct span line = span_cut(&after, '\n');
    const bool is_closed = take_comment(&(struct span){line.ptr, line.len}, inside);
    const bool is_before_by = span_starts(after, "\tby ");
    if (!span_unwrap(&line, '(', ')') || (is_closed && !(is_before_by && is_exims_comment(line))))
        return take_comment(rest, inside);
    *inside = line;
    *rest = after;
    return true;
}

static bool take_later_comment(struct span *rest, struct parts *parts)
{
    struct span comment;
    struct ip address;
    if (!take_comment(rest, &comment))
        return false;
    if (parts->comments == 1)
        parts->second_comment = comment;
    if (find_address(comment, &address)) {
        parts->later_address = address;
        parts->later_addresses++;
    }
    return true;
}

/* Leaves what follows "by". */
static bool take_from_clause(struct span *rest, struct parts *parts)
{
    if (span_take(rest, "(from ")) {
        parts->first_comment = span_cut(rest, '\n');
        if (!span_ends(parts->first_comment, ")"))
            return false;
        parts->first_comment.len--;
        parts->comments++;
    } else if (span_is_nocase(span_word(rest), "from")) {
        parts->name = span_word(rest);
    } else {
        return false;
    }
    if (span_starts(span_trim(*rest), "["))
        parts->literal = span_word(rest);
    for (; span_starts(*rest = span_trim(*rest), "("); parts->comments++)
        if (parts->comments == 0 ? !take_first_comment(rest, &parts->first_comment)
                                 : !take_later_comment(rest, parts))
            return false;
    return span_is_nocase(span_word(rest), "by");
}

/* What follows the protocol may be the sender's text, so the reading stops there. */
static void read_by_clause(struct span rest, struct parts *parts)
{
    span_word(&rest);
    for (rest = span_trim(rest); span_starts(rest, "(");)
        if (!take_comment(&rest, &parts->program))
            return;
    if (span_is_nocase(span_word(&rest), "with")) {
        struct span protocol = span_word(&rest);
        parts->protocol = span_cut(&protocol, ';');
    }
}

/* Whether the program begins a comment with the client's NAME or USER. Sendmail gives only its
 * version. */
static bool writes_name_first(struct span program)
{
    return span_starts(program, "Postfix") || span_starts(program, "OpenSMTPD") ||
           span_starts(program, "qmail") || span_starts(program, "8.");
}

/* Leaves `helo` alone if the comment gives no HELO name. */
static void find_exims_helo(struct span comment, struct span *helo)
{
    for (struct span word; (word = span_word(&comment)).len > 0 && !span_starts(word, "ident=");) {
        if (span_take(&word, "helo=")) {
            *helo = word;
            return;
        }
    }
}

/* HELO NAME, EHLO NAME or LHLO NAME. The name may be empty. */
static bool parse_greeting(struct span comment, struct span *helo)
{
    const struct span verb = span_word(&comment);
    *helo = span_word(&comment);
    return (span_is(verb, "HELO") || span_is(verb, "EHLO") || span_is(verb, "LHLO")) &&
           span_word(&comment).len == 0;
}

/* The forms that have the address in a comment, and the HELO name before it or in Exim's words. */
static bool read_usual_form(const struct parts *parts, struct received_hop *hop)
{
    if (!find_address(parts->first_comment, &hop->address)) {
        hop->address = parts->later_address;
        return parts->later_addresses == 1;
    }
    if (span_starts(parts->first_comment, "["))
        find_exims_helo(parts->first_comment, &hop->helo);
    /* Sendmail notes a login in its second comment. */
    struct span note = parts->second_comment;
    hop->authenticated = span_is(span_word(&note), "authenticated");
    return parts->later_addresses == 0;
}

static bool read_hop(const struct parts *parts, struct received_hop *hop)
{
    struct span greeted;
    const bool has_greeting = parse_greeting(parts->first_comment, &greeted);
    hop->helo = parts->name;
    if (parts->comments == 0)
        return parse_literal(parts->literal.len > 0 ? parts->literal : parts->name, &hop->address);
    if (has_greeting && parts->later_addresses > 0) {
        hop->helo = greeted;
        hop->address = parts->later_address;
        return parts->later_addresses == 1;
    }
    if (writes_name_first(parts->program))
        return read_usual_form(parts, hop);
    if (starts_with_exims_word(parts->first_comment) && parse_literal(parts->name, &hop->address)) {
        find_exims_helo(parts->first_comment, &hop->helo);
        return parts->later_addresses == 0;
    }
    if (has_greeting && parse_address(parts->name, &hop->address)) {
        hop->helo = greeted;
        return true;
    }
    /* Some other programs write "from [ADDRESS] (HELO HELO)", which leaves a doubt. */
    return !(has_greeting && parts->program.len > 0) && read_usual_form(parts, hop);
}

static bool is_qmails_note(struct span line)
{
    return span_take(&line, "(qmail ") && span_all(span_word(&line), is_digit) &&
           span_starts(span_trim(line), "invoked from network)");
}

static bool shows_login(struct span protocol)
{
    /* The first four are from RFC 3848 and RFC 6531. The others are Exim's. */
    static const char *const names[] = {"ESMTPA",  "ESMTPSA",    "UTF8SMTPA",   "UTF8SMTPSA",
                                        "essmtpa", "utf8esmtpa", "utf8esmtpsa", "utf8essmtpa"};
    return span_index_nocase(protocol, names, COUNT_OF(names)) >= 0;
}

enum received_kind received_parse(struct arena *arena, struct span value, struct received_hop *hop)
{
    struct span rest = unfold(arena, value);
    struct parts parts = {0};
    if (is_qmails_note(rest))
        return RECEIVED_QMAIL_QUEUE;
    if (!take_from_clause(&rest, &parts))
        return RECEIVED_UNREADABLE;
    read_by_clause(rest, &parts);
    *hop = (struct received_hop){.protocol = parts.protocol};
    if (!read_hop(&parts, hop))
        return RECEIVED_UNREADABLE;
    hop->authenticated |= shows_login(parts.protocol);
    return RECEIVED_HOP;
}
