/* util/: strings, durations, escaping, text files, suggestions, log lines and shell words. */
#include "unit.h"

#include "daemon/service/histogram.h"
#include "lib/util/arena.h"
#include "lib/util/duration.h"
#include "lib/util/log.h"
#include "lib/util/suggest.h"
#include "lib/util/textfile.h"
#include "tools/common/shell.h"

#include <stdio.h>

static const struct {
    const char *text;
    uint64_t max;
    bool valid;
} numbers[] = {
    {"0", 0, true},
    {"7", 5, false},
    {"255", 255, true},
    {"256", 255, false},
    {"", 9, false},
    {"-1", 9, false},
    {"1x", 99, false},
    {"18446744073709551615", UINT64_MAX, true},
    {"18446744073709551616", UINT64_MAX, false},
};

START_TEST(numbers_keep_their_bounds)
{
    uint64_t number;
    ck_assert_int_eq(span_to_number(span_of(numbers[_i].text), numbers[_i].max, &number),
                     numbers[_i].valid);
    if (numbers[_i].valid)
        ck_assert_uint_eq(number, numbers[_i].max);
}

enum { NO_DURATION = -1 };

static const struct {
    const char *text;
    int64_t seconds;
} durations[] = {
    {"0", 0},
    {"90", 90},
    {"90s", 90},
    {"5m", 300},
    {"2h", 7200},
    {"1d", 86400},
    {"1w", 604800},
    {"1H30M", 5400},
    {"30m1h", 5400},
    {"1m30", 90},
    {"4294967295", UINT32_MAX},
    {"7101w3d6h28m15s", UINT32_MAX},
    {"4294967296", NO_DURATION},
    {"7101w3d6h28m16s", NO_DURATION},
    {"4294967295w", NO_DURATION},
    {"", NO_DURATION},
    {"h", NO_DURATION},
    {"1y", NO_DURATION},
    {"1ms", NO_DURATION},
    {"1.5h", NO_DURATION},
    {"-1", NO_DURATION},
    {"1h 30m", NO_DURATION},
};

START_TEST(durations_add_up_their_units)
{
    uint32_t seconds;
    const bool valid = duration_parse(span_of(durations[_i].text), &seconds);
    ck_assert_int_eq(valid ? (int64_t)seconds : NO_DURATION, durations[_i].seconds);
}

START_TEST(spans_are_cut_by_length_not_by_nul)
{
    struct span rest = SPAN("a\0b:c  d ");
    assert_span(span_cut(&rest, ':'), "a\\x00b");
    assert_span(span_word(&rest), "c");
    assert_span(span_word(&rest), "d");
    assert_span(span_word(&rest), "");
    ck_assert(!span_has_any(SPAN("a\0"), "xyz"));
    ck_assert(!span_starts_nocase(SPAN("ab"), "abc") && span_starts_nocase(SPAN("ABc"), "ab"));
}

START_TEST(an_overflow_sticks_and_shows)
{
    char storage[8];
    struct strbuf buf = STRBUF_ON(storage);
    strbuf_addf(&buf, "%s", "1234567");
    ck_assert(!buf.overflow);
    strbuf_addc(&buf, '8');
    ck_assert(buf.overflow);
    strbuf_mark_cut(&buf);
    ck_assert_str_eq(storage, "1234...");
    strbuf_rewind(&buf, 2);
    strbuf_addf(&buf, "%d", 123456789);
    ck_assert(buf.overflow);
    ck_assert_str_eq(storage, "1212345");
}

START_TEST(a_builder_moves_to_the_heap_up_to_its_limit)
{
    char storage[4];
    struct strbuf buf = strbuf_new(storage, sizeof storage, 1000);
    for (int i = 0; i < 500; i++)
        strbuf_adds(&buf, "ab");
    ck_assert(!buf.overflow);
    ck_assert_str_eq(buf.data, repeated("", "ab", 500, ""));
    strbuf_add_number(&buf, 1);
    ck_assert(buf.overflow && buf.len == 1000);
    strbuf_free(&buf);
}

START_TEST(arena_arrays_keep_their_elements)
{
    struct arena arena = {0};
    struct span *items = NULL;
    size_t count = 0;
    for (int i = 0; i < 1000; i++)
        arena_append_copy(&arena, &items, &count, span_of(arena_printf(&arena, "item %d", i)));
    ck_assert_uint_eq(count, 1000);
    assert_span(items[0], "item 0");
    assert_span(items[999], "item 999");
    arena_free(&arena);
}

static const struct {
    struct span text;
    const char *ascii;
    const char *utf8;
} escapes[] = {
    {BYTES("plain"), "plain", "plain"},
    {BYTES("\033[2J\r\n\0\x7f"), "\\x1b[2J\\x0d\\x0a\\x00\\x7f", "\\x1b[2J\\x0d\\x0a\\x00\\x7f"},
    {BYTES("\xc3\xbc"), "\\xc3\\xbc", "\xc3\xbc"},
    {BYTES("\xc2\x9b"), "\\xc2\\x9b", "\\xc2\\x9b"},
    {BYTES("\xc0\xaf\xff"), "\\xc0\\xaf\\xff", "\\xc0\\xaf\\xff"},
    {BYTES("\xed\xa0\x80"), "\\xed\\xa0\\x80", "\\xed\\xa0\\x80"},
    {BYTES("\xe2\x82"), "\\xe2\\x82", "\\xe2\\x82"},
};

START_TEST(hostile_bytes_are_escaped)
{
    char storage[64];
    struct strbuf utf8 = STRBUF_ON(storage);
    assert_span(escapes[_i].text, escapes[_i].ascii);
    escape_add_utf8(&utf8, escapes[_i].text);
    ck_assert_str_eq(storage, escapes[_i].utf8);
}

static const struct {
    struct span raw;
    const char *text; /* NULL if it is refused */
    unsigned line;
} files[] = {
    {BYTES("a\nb"), "a\nb\n", 0},
    {BYTES("\xef\xbb\xbfz\r\nb\r\n"), "z\nb\n", 0},
    {BYTES("a\rb\r"), "a\nb\n", 0},
    {BYTES("\xff\xfez\0\r\0\n\0\xfc\0"), "z\n\xc3\xbc\n", 0},
    {BYTES("\xfe\xff\0z\xd8\x3d\xde\0"), "z\xf0\x9f\x98\x80\n", 0},
    {BYTES("a\0b\0"), "ab\n", 0},
    {BYTES("\xff\xfe\0\0z\0\0\0"), "z\n", 0},
    {BYTES("# \xe9t\xe9\n\x1a"), "# \xe9t\xe9\n", 0},
    {BYTES(""), "\n", 0},
    {BYTES("a\nbb\0c"), NULL, 2},
    {BYTES("\xff\xfe\0\xd8z\0"), NULL, 1},
    {BYTES("\xff\xfez\0y"), NULL, 1},
};

START_TEST(text_files_are_decoded)
{
    struct textfile_error error;
    struct strbuf text = strbuf_growing(1 << 20);
    ck_assert_int_eq(textfile_decode(files[_i].raw, &text, &error), files[_i].text != NULL);
    if (files[_i].text != NULL)
        ck_assert_str_eq(text.data, files[_i].text);
    else
        ck_assert_uint_eq(error.line, files[_i].line);
    strbuf_free(&text);
}

static const char *const typos[][2] = {
    {"chekc", "check"}, {"stat", "status"}, {"RELAOD", "reload"}, {"banana", NULL}, {"", NULL},
};

START_TEST(the_nearest_word_is_suggested)
{
    static const char *const words[] = {"check", "status", "reload", "serve"};
    ck_assert_pstr_eq(suggest_among(span_of(typos[_i][0]), words, COUNT_OF(words)), typos[_i][1]);
}

static const struct {
    struct span value;
    const char *text;
    const char *json;
} log_values[] = {
    {BYTES(""), "k=-", "{\"k\":null}"},
    {BYTES("a=b@c"), "k=a=b@c", "{\"k\":\"a=b@c\"}"},
    {BYTES("x\" result=pass"), "k=\"x\\x22 result\\x3dpass\"", "{\"k\":\"x\\\" result=pass\"}"},
    {BYTES("\n\xc3\xbc\xff"), "k=\\x0a\\xc3\\xbc\\xff", "{\"k\":\"\\\\x0a\\u00FC\\\\xff\"}"},
};

START_TEST(log_values_add_no_key_or_line)
{
    char storage[128];
    struct strbuf line = STRBUF_ON(storage);
    const struct log_field field = {.key = "k", .text = log_values[_i].value};
    log_format_fields(&line, FORMAT_TEXT, &field, 1);
    ck_assert_str_eq(storage, log_values[_i].text);
    strbuf_rewind(&line, 0);
    log_format_fields(&line, FORMAT_JSON, &field, 1);
    ck_assert_str_eq(storage, log_values[_i].json);
}

START_TEST(a_bucket_includes_its_bound)
{
    static struct histogram histogram;
    histogram_add(&histogram, histogram_bounds[1]);
    histogram_add(&histogram, histogram_bounds[1] + 1);
    histogram_add(&histogram, 1000 * SECOND);
    ck_assert(histogram.buckets[0] == 0 && histogram.buckets[1] == 1 && histogram.buckets[2] == 1);
    ck_assert(histogram.buckets[HISTOGRAM_BOUNDS] == 1);
}

static const struct {
    struct span text;
    const char *word;
} shell_words[] = {
    {BYTES("u+x@a-b.example:25,/_"), "u+x@a-b.example:25,/_"},
    {BYTES(""), "''"},
    {BYTES("a=b"), "'a=b'"},
    {BYTES("~root"), "'~root'"},
    {BYTES("$a `b` *"), "'$a `b` *'"},
    {BYTES("don't"), "'don'\\''t'"},
    {BYTES("a\0b"), "'a?b'"},
};

START_TEST(a_shell_word_is_quoted_only_if_it_must_be)
{
    struct arena arena = {0};
    ck_assert_str_eq(shell_word(&arena, shell_words[_i].text), shell_words[_i].word);
    arena_free(&arena);
}

/* Each byte is tried alone, and as the first and the last of a longer word. */
START_TEST(a_shell_reads_each_word_back)
{
    struct arena arena = {0};
    struct strbuf command = strbuf_growing(1 << 16);
    char expected[4096];
    char output[sizeof expected];
    struct strbuf words = STRBUF_ON(expected);
    strbuf_adds(&command, "printf '[%s]'");
    for (int byte = 1; byte <= UINT8_MAX; byte++) {
        const char text[] = {(char)byte, 'x', (char)byte};
        for (size_t length = 1; length <= sizeof text; length += 2) {
            const struct span word = {text, length};
            strbuf_addf(&command, " %s", shell_word(&arena, word));
            strbuf_addf(&words, "%.*s", SPAN_ARG(arena_join(&arena, SPAN("["), word, SPAN("]"))));
        }
    }
    ck_assert(!command.overflow && !words.overflow);
    ck_assert(span_all(strbuf_span(&command), is_printable));
    FILE *shell = popen(strbuf_text(&command), "r"); /* NOLINT(cert-env33-c): it is the judge. */
    ck_assert_uint_eq(fread(output, 1, sizeof output, shell), words.len);
    ck_assert_int_eq(pclose(shell), 0);
    ck_assert_mem_eq(output, expected, words.len);
    strbuf_free(&command);
    arena_free(&arena);
}

const struct unit_test text_tests[] = {
    TABLE(numbers_keep_their_bounds, numbers),
    TABLE(durations_add_up_their_units, durations),
    SINGLE(spans_are_cut_by_length_not_by_nul),
    SINGLE(an_overflow_sticks_and_shows),
    SINGLE(a_builder_moves_to_the_heap_up_to_its_limit),
    SINGLE(arena_arrays_keep_their_elements),
    TABLE(hostile_bytes_are_escaped, escapes),
    TABLE(text_files_are_decoded, files),
    TABLE(the_nearest_word_is_suggested, typos),
    TABLE(log_values_add_no_key_or_line, log_values),
    SINGLE(a_bucket_includes_its_bound),
    TABLE(a_shell_word_is_quoted_only_if_it_must_be, shell_words),
    SINGLE(a_shell_reads_each_word_back),
    {0},
};
