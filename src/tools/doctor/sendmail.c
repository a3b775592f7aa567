#include "tools/doctor/sendmail.h"

#include "tools/doctor/milters.h"

#include "lib/config/socket.h"
#include "lib/util/escape.h"
#include "lib/util/textfile.h"

enum { MAX_FILE = 16 << 20, DEFAULT_READ_TIMEOUT = 10, DEFAULT_END_TIMEOUT = 300 };

/* Takes a line with its continuations. */
static struct span next_line(struct span *rest)
{
    const struct span start = *rest;
    do
        span_cut(rest, '\n');
    while (span_starts(*rest, " ") || span_starts(*rest, "\t"));
    return span_trim(span_head(start, start.len - rest->len));
}

/*
 * Sendmail recognizes a field by the first letter of its name. The result's `ptr` is NULL if there
 * is no such field.
 */
static struct span field_of(struct span fields, char separator, char equals, char letter)
{
    while (fields.len > 0) {
        struct span value = span_trim(span_cut(&fields, separator));
        if (span_has(value, equals) && span_cut(&value, equals).ptr[0] == letter)
            return span_trim(value);
    }
    return (struct span){NULL, 0};
}

static bool take_option(struct span *line, const char *name)
{
    struct span rest = *line;
    if (!span_take(&rest, "O ") || !span_is_nocase(span_trim(span_cut(&rest, '=')), name))
        return false;
    *line = span_trim(rest);
    return true;
}

static const char *filter_line(struct doctor *doctor)
{
    char storage[160];
    struct strbuf socket = STRBUF_ON(storage);
    const struct endpoint address = doctor_reachable_address(&doctor->config->socket);
    if (address.size == 0)
        return "Sendmail needs the milter, so put in spfgate.conf:\nsocket = "
               "\"inet:8893@127.0.0.1\";";
    config_socket_format(&socket, &address);
    return DOCTOR_TEXT(doctor,
                       "Put this first among the filters in sendmail.mc, and rebuild sendmail.cf:\n"
                       "INPUT_MAIL_FILTER(`spfgate', `S=%s, F=T, T=S:30s;R:%us;E:5m')dnl",
                       storage, milters_advised_timeout(doctor));
}

/* Finds the X line that names our socket, and gives the filter's name and its fields. */
static bool find_our_filter(const struct doctor *doctor, struct span text, struct span *name,
                            struct span *fields)
{
    while (text.len > 0) {
        struct endpoint address;
        *fields = next_line(&text);
        if (!span_take(fields, "X"))
            continue;
        *name = span_trim(span_cut(fields, ','));
        if (config_socket_parse(&address, field_of(*fields, ',', '=', 'S')) == NULL &&
            milters_socket_reaches(&address, &doctor->config->socket))
            return true;
    }
    return false;
}

static void examine_filter(struct doctor *doctor, struct span fields)
{
    const struct span flags = field_of(fields, ',', '=', 'F');
    const struct span timeouts = field_of(fields, ',', '=', 'T');
    const struct span reading = field_of(timeouts, ';', ':', 'R');
    const struct span ending = field_of(timeouts, ';', ':', 'E');
    if (!span_has_any(flags, "T4"))
        doctor_report(doctor, SEVERITY_WARNING, "unchecked-when-down",
                      span_has(flags, 'R')
                          ? "With F=R, Sendmail refuses all mail for good while spfgate is down."
                          : "Without F=T, mail passes unchecked while spfgate is down.",
                      filter_line(doctor));
    milters_examine_timeout(
        doctor, "T=R:", reading.ptr != NULL ? milters_parse_timeout(reading) : DEFAULT_READ_TIMEOUT,
        filter_line(doctor));
    if (config_has_relays(doctor->config))
        milters_examine_timeout(
            doctor,
            "T=E:", ending.ptr != NULL ? milters_parse_timeout(ending) : DEFAULT_END_TIMEOUT,
            filter_line(doctor));
}

/* Returns whether the list has our filter. */
static bool examine_list(struct doctor *doctor, struct span list, char separator, struct span ours)
{
    size_t position = SIZE_MAX;
    size_t count = 0;
    for (; list.len > 0; count++)
        if (span_equal(span_trim(span_cut(&list, separator)), ours))
            position = count;
    if (position != SIZE_MAX)
        milters_examine_order(doctor, position, count, "InputMailFilters", filter_line(doctor));
    return position != SIZE_MAX;
}

/* A listener may have its own list of filters, which replaces InputMailFilters. */
static bool is_in_use(struct doctor *doctor, struct span text, struct span ours)
{
    struct span general = SPAN("");
    bool in_use = false;
    bool has_listeners = false;
    bool general_applies = false;
    while (text.len > 0) {
        struct span line = next_line(&text);
        if (take_option(&line, "InputMailFilters")) {
            general = line;
        } else if (take_option(&line, "DaemonPortOptions")) {
            const struct span own = field_of(line, ',', '=', 'I');
            has_listeners = true;
            general_applies |= own.ptr == NULL;
            in_use |= examine_list(doctor, own, ';', ours);
        }
    }
    if (general_applies || !has_listeners)
        in_use |= examine_list(doctor, general, ',', ours);
    return in_use;
}

bool doctor_examine_sendmail(struct doctor *doctor, const char *path, struct strbuf *error)
{
    struct textfile_error mistake;
    struct strbuf text = strbuf_growing(MAX_FILE);
    struct span name;
    struct span fields;
    const bool read = textfile_read(path, &text, &mistake);
    if (!read) {
        strbuf_addf(error, "%s: %s", path, mistake.cause);
    } else if (!find_our_filter(doctor, strbuf_span(&text), &name, &fields)) {
        doctor_report(doctor, SEVERITY_ERROR, "socket-mismatch",
                      DOCTOR_TEXT(doctor,
                                  "No filter in %s names spfgate's socket, so no mail is checked.",
                                  path),
                      filter_line(doctor));
    } else if (!is_in_use(doctor, strbuf_span(&text), name)) {
        doctor_report(
            doctor, SEVERITY_ERROR, "socket-mismatch",
            DOCTOR_TEXT(doctor, "The filter %s is not in InputMailFilters, so no mail is checked.",
                        SHOWN(name)),
            filter_line(doctor));
    } else {
        doctor_report_working(
            doctor, DOCTOR_TEXT(doctor, "Sendmail uses spfgate, as the filter %s.", SHOWN(name)));
        examine_filter(doctor, fields);
    }
    strbuf_free(&text);
    return read;
}
