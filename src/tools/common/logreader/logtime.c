#include "tools/common/logreader/logtime.h"

#include <time.h>

enum { HOUR = 3600, DAY = 24 * HOUR };

static bool take_number(struct span *rest, size_t most_digits, int max, int *number)
{
    const struct span digits = span_head(*rest, span_run(span_head(*rest, most_digits), is_digit));
    uint64_t value;
    if (!span_to_number(digits, (uint64_t)max, &value))
        return false;
    *number = (int)value;
    *rest = span_skip(*rest, digits.len);
    return true;
}

/* Takes a time of day in the form HH:MM[:SS[.fraction]]. */
static bool take_time_of_day(struct span *rest, struct tm *parts)
{
    if (!take_number(rest, 2, 23, &parts->tm_hour) || !span_take(rest, ":") ||
        !take_number(rest, 2, 59, &parts->tm_min) ||
        (span_take(rest, ":") && !take_number(rest, 2, 60, &parts->tm_sec)))
        return false;
    if (span_take(rest, "."))
        *rest = span_skip(*rest, span_run(*rest, is_digit));
    return true;
}

/* mktime() is slow, so it is called only when the hour changes. */
static int64_t from_local(struct logtime *clock, struct tm parts)
{
    struct tm local = parts;
    const int64_t as_utc = timegm(&parts);
    if (as_utc / HOUR != clock->hour) {
        local.tm_isdst = -1;
        clock->hour = as_utc / HOUR;
        clock->offset = as_utc - mktime(&local);
    }
    return as_utc - clock->offset;
}

static int64_t parse_iso(struct logtime *clock, struct span *rest)
{
    struct tm parts = {0};
    int hours = 0;
    int minutes = 0;
    if (!take_number(rest, 4, 9999, &parts.tm_year) || !span_take(rest, "-") ||
        !take_number(rest, 2, 12, &parts.tm_mon) || !span_take(rest, "-") ||
        !take_number(rest, 2, 31, &parts.tm_mday) || parts.tm_year < 1971 ||
        ((span_take(rest, "T") || span_take(rest, " ")) && !take_time_of_day(rest, &parts)))
        return 0;
    parts.tm_year -= 1900;
    parts.tm_mon--;
    if (span_take(rest, "Z") || span_take(rest, " UTC"))
        return timegm(&parts);
    int sign = 0;
    if (span_take(rest, "+"))
        sign = 1;
    else if (span_take(rest, "-"))
        sign = -1;
    if (sign == 0 || !take_number(rest, 2, 23, &hours))
        return from_local(clock, parts);
    span_take(rest, ":");
    take_number(rest, 2, 59, &minutes);
    return timegm(&parts) - (int64_t)sign * (hours * HOUR + minutes * 60);
}

/*
 * journalctl writes the month in the user's language. These are glibc's abbreviations for English,
 * German, French, Spanish, Italian, Portuguese, Dutch and the Scandinavian languages.
 */
static const char *const month_names[] = {"jan jän janv ene gen",
                                          "feb févr fév fev",
                                          "mar mär mars mrt",
                                          "apr avril avr abr",
                                          "may mai mag mei maj",
                                          "jun juin giu juni",
                                          "jul juil lug juli",
                                          "aug août aoû ago",
                                          "sep sept set",
                                          "oct okt ott out",
                                          "nov",
                                          "dec dez déc dic des"};

/* Returns 0 for January, or -1 if the word is no month. */
static int month_named(struct span word)
{
    if (span_ends(word, "."))
        word.len--;
    for (size_t month = 0; month < COUNT_OF(month_names); month++)
        for (struct span names = span_of(month_names[month]); names.len > 0;)
            if (span_equal_nocase(span_word(&names), word))
                return (int)month;
    return -1;
}

static int64_t parse_syslog(struct logtime *clock, struct span rest)
{
    struct tm parts = {.tm_mon = month_named(span_word(&rest))};
    struct span day = span_word(&rest);
    rest = span_word(&rest);
    if (parts.tm_mon < 0 || !take_number(&day, 2, 31, &parts.tm_mday) ||
        !take_time_of_day(&rest, &parts))
        return 0;
    struct tm today;
    if (clock->year == 0 && localtime_r(&(time_t){(time_t)clock->now}, &today) != NULL)
        clock->year = today.tm_year;
    parts.tm_year = clock->year;
    struct tm this_year = parts;
    if (timegm(&this_year) > clock->now + INT64_C(2) * DAY)
        parts.tm_year--;
    return from_local(clock, parts);
}

int64_t logtime_parse(struct logtime *clock, struct span text)
{
    uint64_t seconds;
    /* A word before a year is the day of the week. */
    const struct span after_word = span_skip(text, span_find(text, ' ') + 1);
    if (text.len > 0 && !is_digit(text.ptr[0]) && span_run(after_word, is_digit) == 4 &&
        span_starts(span_skip(after_word, 4), "-"))
        text = after_word;
    const size_t digits = span_run(text, is_digit);
    if (digits == 10 && span_to_number(span_head(text, digits), INT64_MAX, &seconds))
        return (int64_t)seconds;
    return digits == 4 ? parse_iso(clock, &text) : parse_syslog(clock, text);
}

/* Returns the age in seconds, or 0 if the text is not an age. */
static int64_t parse_age(struct span text)
{
    static const char *const units[] = {"seconds", "minutes", "hours", "days", "weeks"};
    static const int lengths[] = {1, 60, HOUR, DAY, 7 * DAY};
    int64_t age = 0;
    int number;
    span_take(&text, "-");
    if (span_ends_nocase(text, " ago"))
        text.len -= SPAN(" ago").len;
    while (take_number(&text, 6, 999999, &number)) {
        text = span_trim(text);
        const struct span word = span_head(text, span_run(text, is_alpha));
        size_t unit = 0;
        while (unit < COUNT_OF(units) &&
               !span_equal_nocase(word, span_head(span_of(units[unit]), word.len)))
            unit++;
        if (word.len == 0 || unit == COUNT_OF(units))
            return 0;
        age += (int64_t)number * lengths[unit];
        text = span_trim(span_skip(text, word.len));
    }
    return text.len == 0 ? age : 0;
}

int64_t logtime_parse_since(struct logtime *clock, struct span text)
{
    char storage[32];
    text = span_trim(text);
    const int64_t age = parse_age(text);
    const bool yesterday = span_is_nocase(text, "yesterday");
    if (age > 0)
        return age < clock->now ? clock->now - age : 1;
    if (yesterday || span_is_nocase(text, "today"))
        text = span_of(logtime_format(storage, TO_THE_DAY, clock->now - (yesterday ? DAY : 0)));
    const int64_t time = parse_iso(clock, &text);
    return text.len == 0 ? time : 0;
}

const char *logtime_format(char storage[32], enum logtime_precision precision, int64_t time)
{
    struct tm parts;
    const bool known = localtime_r(&(time_t){(time_t)time}, &parts) != NULL;
    if (precision == TO_THE_HOUR)
        parts.tm_min = 0;
    if (!known || strftime(storage, 32, precision == TO_THE_DAY ? "%F" : "%F %R", &parts) == 0)
        storage[0] = '\0';
    return storage;
}
