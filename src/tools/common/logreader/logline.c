#include "tools/common/logreader/logline.h"

#include "lib/util/log.h"
#include "tools/common/logreader/flatjson.h"

#include <string.h>

/* A timestamp, a time zone, a host name and a priority may stand before the program tag. */
enum { MAX_WORDS_BEFORE_TAG = 7, MICROSECOND_DIGITS = 6 };

struct parser {
    struct log_entry *entry;
    struct strbuf storage;
    size_t next_key; /* The key that most likely comes next. The search for a name starts there. */
    bool damaged;
};

/*
 * Decodes the log's \xNN escapes. The JSON form escapes no printable byte except the backslash. In
 * JSON, text that looks like the escape of another printable byte is therefore kept as it is.
 */
static void add_unescaped(struct strbuf *out, struct span text, bool is_json)
{
    while (text.len > 0) {
        const size_t plain = span_find(text, '\\');
        uint32_t byte;
        strbuf_add(out, span_head(text, plain));
        text = span_skip(text, plain);
        if (text.len >= 4 && text.ptr[1] == 'x' &&
            span_to_hex(span_head(span_skip(text, 2), 2), &byte) &&
            (!is_json || !is_printable((char)byte) || byte == '\\')) {
            strbuf_addc(out, (char)byte);
            text = span_skip(text, 4);
        } else {
            strbuf_add(out, span_head(text, 1));
            text = span_skip(text, 1);
        }
    }
}

static void set_value(struct parser *parser, struct span name, struct span escaped, bool is_json)
{
    struct log_entry *entry = parser->entry;
    size_t key = parser->next_key;
    for (size_t tried = 0; !span_is(name, log_key_names[key]); key = (key + 1) % KEY_COUNT)
        if (++tried == KEY_COUNT)
            return;
    const size_t start = parser->storage.len;
    add_unescaped(&parser->storage, escaped, is_json);
    parser->damaged |= entry->values[key].ptr != NULL || parser->storage.overflow;
    parser->next_key = (key + 1) % KEY_COUNT;
    entry->values[key] = (struct span){parser->storage.data + start, parser->storage.len - start};
    if (escaped.len >= LOG_MAX_VALUE && span_ends(escaped, "..."))
        entry->envelope_is_cut |= key == KEY_FROM || key == KEY_HELO || key == KEY_RCPT ||
                                  key == KEY_DECIDING_RCPT || key == KEY_REFUSED_FIRST;
}

static void read_text(struct parser *parser, struct span rest)
{
    while (rest.len > 0 && !parser->damaged) {
        const struct span name = span_cut(&rest, '=');
        const bool quoted = span_take(&rest, "\"");
        parser->damaged = span_has(name, ' ') || rest.len == 0 || (quoted && !span_has(rest, '"'));
        const struct span value = span_cut(&rest, quoted ? '"' : ' ');
        parser->damaged |= quoted && rest.len > 0 && !span_take(&rest, " ");
        set_value(parser, name, !quoted && span_is(value, "-") ? SPAN("") : value, false);
    }
}

static void read_json(struct parser *parser, struct span rest)
{
    char storage[4 * LOG_MAX_VALUE];
    struct span name;
    struct span value;
    enum flatjson_step step;
    while ((step = flatjson_next(&rest, &name, &value)) == FLATJSON_MEMBER) {
        struct strbuf text = STRBUF_ON(storage);
        flatjson_add_value(&text, value);
        set_value(parser, name, strbuf_span(&text), true);
    }
    parser->damaged |= step == FLATJSON_DAMAGED;
}

/* Sets the entry's typed fields. Fails if a required value is missing or invalid. */
static bool read_typed_fields(struct log_entry *entry)
{
    const struct span *values = entry->values;
    const int result = span_index_nocase(values[KEY_RESULT], spf_result_names, SPF_RESULT_COUNT);
    const int action = span_index_nocase(values[KEY_ACTION], config_action_names, ACTION_COUNT);
    const bool has_address = ip_parse(values[KEY_CLIENT], &entry->client);
    if (!has_address)
        entry->client = (struct ip){.family = IP_NONE};
    entry->result = result >= 0 ? (unsigned)result : RESULT_SKIPPED;
    entry->action = action >= 0 ? (enum action)action : ACTION_ACCEPT;
    entry->reason = reason_named(values[KEY_REASON]);
    return values[KEY_CLIENT].ptr != NULL && (has_address || values[KEY_CLIENT].len == 0) &&
           values[KEY_FROM].len > 0 && action >= 0 &&
           (result >= 0 || span_is(values[KEY_RESULT], LOG_RESULT_SKIPPED)) &&
           span_index_nocase(values[KEY_OUTCOME], message_end_names, END_COUNT) >= 0;
}

/* `line` has no syslog prefix. Our lines start with the id, or with the time and then the id. */
static enum logline_kind parse_bare(struct span line, struct logtime *clock,
                                    struct log_entry *entry)
{
    struct parser parser = {.entry = entry, .storage = STRBUF_ON(entry->storage)};
    const bool is_json = span_starts(line, "{");
    memset(entry->values, 0, sizeof entry->values);
    entry->envelope_is_cut = false;
    if (is_json) {
        read_json(&parser, line);
    } else {
        struct span start = line;
        if (span_starts(start, "time="))
            span_cut(&start, ' ');
        if (!span_starts(start, "id="))
            return LOGLINE_OTHER;
        read_text(&parser, line);
    }
    if (entry->values[KEY_ID].ptr == NULL ||
        (entry->values[KEY_QUEUE_ID].ptr == NULL && is_json && !parser.damaged))
        return LOGLINE_OTHER;
    if (entry->values[KEY_TIME].len > 0)
        entry->time = logtime_parse(clock, entry->values[KEY_TIME]);
    return !parser.damaged && read_typed_fields(entry) ? LOGLINE_MESSAGE : LOGLINE_DAMAGED;
}

/* Parses "Suppressed 123 messages from spfgate.service". */
static enum logline_kind parse_journal_note(struct span line, struct log_entry *entry)
{
    const bool is_about_us = span_take(&line, "Suppressed ") &&
                             span_to_number(span_word(&line), UINT32_MAX, &entry->suppressed) &&
                             span_is(span_word(&line), "messages") &&
                             span_is(span_word(&line), "from") &&
                             span_ends(line, "spfgate.service");
    return is_about_us ? LOGLINE_SUPPRESSED : LOGLINE_OTHER;
}

enum writer { WRITER_OTHER, WRITER_SPFGATE, WRITER_JOURNAL };

static enum writer writer_of(struct span tag)
{
    if (span_has(tag, '/'))
        tag = span_skip(tag, span_find_last(tag, '/') + 1);
    if (span_starts(tag, "spfgate"))
        return WRITER_SPFGATE;
    return span_starts(tag, "systemd-journal") ? WRITER_JOURNAL : WRITER_OTHER;
}

/* `line` has no syslog prefix. */
static enum logline_kind parse_as(enum writer writer, struct span line, struct logtime *clock,
                                  struct log_entry *entry)
{
    if (writer == WRITER_JOURNAL)
        return parse_journal_note(line, entry);
    return writer == WRITER_SPFGATE ? parse_bare(line, clock, entry) : LOGLINE_OTHER;
}

/* Parses a line of `journalctl -o json`. */
static enum logline_kind parse_journal(struct span rest, struct logtime *clock,
                                       struct log_entry *entry)
{
    char storage[LOGLINE_STORAGE + 1];
    struct strbuf message = STRBUF_ON(storage);
    struct span name;
    struct span value;
    enum flatjson_step step;
    enum writer writer = WRITER_SPFGATE;
    while ((step = flatjson_next(&rest, &name, &value)) == FLATJSON_MEMBER) {
        if (span_is(name, "MESSAGE") && message.len == 0)
            flatjson_add_value(&message, value);
        span_unwrap(&value, '"', '"');
        if (span_is(name, "SYSLOG_IDENTIFIER"))
            writer = writer_of(value);
        if (span_is(name, "__REALTIME_TIMESTAMP") && value.len > MICROSECOND_DIGITS)
            entry->time = logtime_parse(clock, span_head(value, value.len - MICROSECOND_DIGITS));
    }
    const enum logline_kind kind = parse_as(writer, strbuf_span(&message), clock, entry);
    return kind == LOGLINE_MESSAGE && step == FLATJSON_DAMAGED ? LOGLINE_DAMAGED : kind;
}

/* Takes syslog's prefix off the line, and returns who wrote the line. */
static enum writer take_prefix(struct span *line, struct logtime *clock, int64_t *time)
{
    /* An RFC 5424 prefix has the version, time, host, program, process, message id and data. */
    if (span_take(line, "1 ")) {
        *time = logtime_parse(clock, span_cut(line, ' '));
        span_cut(line, ' ');
        const enum writer writer = writer_of(span_cut(line, ' '));
        span_cut(line, ' ');
        span_cut(line, ' ');
        *line =
            span_trim(span_skip(*line, span_starts(*line, "[") ? span_find(*line, ']') + 1 : 1));
        return writer;
    }
    const struct span start = *line;
    for (unsigned words = 0; words <= MAX_WORDS_BEFORE_TAG; words++) {
        const struct span word = span_word(line);
        if (!span_ends(word, ":"))
            continue;
        const enum writer writer = writer_of(word);
        if (writer != WRITER_OTHER)
            *time = logtime_parse(clock, start);
        *line = span_trim(*line);
        return writer;
    }
    return WRITER_OTHER;
}

static bool is_nul(char c)
{
    return c == '\0';
}

enum logline_kind logline_parse(struct span line, struct logtime *clock, struct log_entry *entry)
{
    entry->time = 0;
    /* A crash, or rotation by copying, leaves NULs before a line. */
    line = span_skip(line, span_run(line, is_nul));
    if (span_starts(line, "<") && span_find(line, '>') <= 4)
        span_cut(&line, '>');
    /* The journal indents the continuation lines of another program's message. */
    if (line.len == 0 || is_space(line.ptr[0]))
        return LOGLINE_OTHER;
    line = span_trim(line);
    if (span_starts(line, "{") &&
        memmem(line.ptr, line.len, "\"MESSAGE\"", SPAN("\"MESSAGE\"").len) != NULL &&
        !span_starts(line, "{\"time\"") && !span_starts(line, "{\"id\""))
        return parse_journal(line, clock, entry);
    if (span_starts(line, "{") || span_starts(line, "id=") || span_starts(line, "time="))
        return parse_bare(line, clock, entry);
    if (span_starts(line, "Suppressed "))
        return parse_journal_note(line, entry);
    const enum writer writer = take_prefix(&line, clock, &entry->time);
    return parse_as(writer, line, clock, entry);
}

struct span log_entry_recipient(const struct log_entry *entry)
{
    if (log_entry_has(entry, KEY_DECIDING_RCPT))
        return entry->values[KEY_DECIDING_RCPT];
    return entry->values[KEY_RCPT];
}

struct span log_entry_domain(const struct log_entry *entry)
{
    const struct span from = entry->values[KEY_FROM];
    if (span_is(from, "<>"))
        return entry->values[KEY_HELO];
    return span_has(from, '@') ? span_skip(from, span_find_last(from, '@') + 1) : from;
}
