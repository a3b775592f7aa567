#include "tools/check/envelopeline.h"

#include "lib/util/escape.h"
#include "lib/util/textfile.h"
#include "tools/common/input.h"

enum role {
    ROLE_NONE,
    ROLE_CLIENT,
    ROLE_SENDER,
    ROLE_HELO,
    ROLE_RECIPIENT,
    ROLE_CLIENT_NAME,
    ROLE_LOGIN,
    ROLE_COUNT
};

/* The labels that our log, Postfix's log, Postfix's policy protocol and result headers use. */
static const char *const labels[ROLE_COUNT] = {
    [ROLE_NONE] = "",
    [ROLE_CLIENT] = "client client-ip client_ip client_address ip address",
    [ROLE_SENDER] = "from sender envelope-from mail_from mailfrom smtp.mailfrom",
    [ROLE_HELO] = "helo ehlo helo_name smtp.helo",
    [ROLE_RECIPIENT] = "rcpt to recipient",
    [ROLE_CLIENT_NAME] = "client_name",
    [ROLE_LOGIN] = "authenticated sasl_username",
};

struct fields {
    struct span given[ROLE_COUNT]; /* A field's `ptr` is NULL if it was not given. */
    struct span unlabelled[ENVELOPELINE_MAX_FIELDS]; /* The words that have no label. */
    size_t unlabelled_count;
};

static enum role role_named(struct span label)
{
    for (enum role role = ROLE_CLIENT; role < ROLE_COUNT && label.len > 0; role++)
        for (struct span rest = span_of(labels[role]); rest.len > 0;)
            if (span_equal_nocase(span_word(&rest), label))
                return role;
    return ROLE_NONE;
}

static enum role role_of(struct span word)
{
    return span_has(word, '=') ? role_named(span_cut(&word, '=')) : ROLE_NONE;
}

bool envelopeline_is_labelled(struct span word)
{
    return role_of(word) != ROLE_NONE;
}

/* A cell of a table may contain blanks. Two tabs in a row enclose an empty cell. */
static bool next_cell(struct span *rest, struct span *cell)
{
    bool quoted = false;
    size_t len = 0;
    for (; len < rest->len && (quoted || !is_one_of(rest->ptr[len], ",;\t")); len++)
        if (rest->ptr[len] == '"')
            quoted = !quoted;
    *cell = textfile_trim(span_head(*rest, len));
    const bool found = rest->len > 0;
    *rest = span_skip(*rest, len + 1);
    return found;
}

bool envelopeline_read_header(struct span line, struct envelope_columns *columns)
{
    struct envelope_columns found = {0};
    struct span cell;
    bool has_role[ROLE_COUNT] = {false};
    while (found.count < ENVELOPELINE_MAX_FIELDS && next_cell(&line, &cell)) {
        const enum role role = role_named(textfile_unquote(cell));
        found.roles[found.count++] = (uint8_t)role;
        has_role[role] = true;
    }
    const bool is_header = has_role[ROLE_CLIENT] && has_role[ROLE_SENDER];
    if (is_header)
        *columns = found;
    return is_header;
}

static const char *split(struct span line, struct arena *arena, struct fields *fields)
{
    struct span word;
    while (textfile_next_field(&line, &word) && !span_starts(word, "#")) {
        const enum role role = role_of(word);
        if (role == ROLE_NONE && fields->unlabelled_count < ENVELOPELINE_MAX_FIELDS) {
            fields->unlabelled[fields->unlabelled_count++] = word;
        } else if (role != ROLE_NONE) {
            const struct span label = span_cut(&word, '=');
            if (fields->given[role].ptr != NULL)
                return arena_printf(arena, "%s= is given twice", SHOWN(label));
            fields->given[role] = word;
        }
    }
    return NULL;
}

static bool looks_like_a_sender(struct span word)
{
    return span_has(word, '@') || span_is(textfile_unquote(word), "<>");
}

/*
 * Gives roles to the words that have no label: first the client, then the sender and the HELO name.
 */
static const char *assign_unlabelled_words(struct fields *fields)
{
    struct span *given = fields->given;
    const struct span *word = fields->unlabelled;
    const struct span *end = word + fields->unlabelled_count;
    struct ip address;
    if (given[ROLE_SENDER].ptr != NULL) {
        /* If the sender has a label, the other words may just be the rest of a log line. */
        for (; given[ROLE_CLIENT].ptr == NULL && word < end; word++)
            if (input_address(*word, &address))
                given[ROLE_CLIENT] = *word;
        if (given[ROLE_HELO].ptr == NULL && end - word == 1 && fields->unlabelled_count <= 2 &&
            !span_has(*word, '='))
            given[ROLE_HELO] = *word;
        return NULL;
    }
    if (given[ROLE_CLIENT].ptr == NULL && word < end)
        given[ROLE_CLIENT] = *word++;
    const struct span *sender = word;
    while (sender < end && !looks_like_a_sender(*sender))
        sender++;
    if (sender == end)
        sender = word; /* The sender is a bare domain. */
    if (sender == end)
        return NULL;
    given[ROLE_SENDER] = *sender;
    /* Words before the sender are its display name, or a HELO name, which the log puts first. */
    const bool helo_first = sender == word + 1 && sender + 1 == end &&
                            (span_has_any(*word, ".[") || !span_starts(*sender, "<")) &&
                            !span_has(*word, ' ');
    const struct span *helo = helo_first ? word : sender + 1;
    if (sender > word && !helo_first && !span_starts(*sender, "<"))
        return "there is more than IP SENDER [HELO]";
    while (end > sender + 1 && end[-1].len == 0)
        end--;
    if (end > sender + 2 || (helo < end && given[ROLE_HELO].ptr != NULL))
        return "there is more than IP SENDER [HELO]";
    if (helo < end)
        given[ROLE_HELO] = *helo;
    return NULL;
}

static struct span bracketed(struct arena *arena, struct span address)
{
    return span_is(address, "<>") ? SPAN("<>") : arena_join(arena, SPAN("<"), address, SPAN(">"));
}

void envelopeline_from_log(const struct log_entry *entry, struct arena *arena,
                           struct simulation_input *input)
{
    static const enum log_key recipients[] = {KEY_RCPT, KEY_DECIDING_RCPT, KEY_REFUSED_FIRST};
    const struct span *values = entry->values;
    struct ip relay;
    /* A list may name a client behind NAT64 by the address that the MTA saw. */
    if (!ip_parse(values[KEY_NAT64], &input->client))
        input->client = entry->client;
    input->is_verbatim = true;
    input->sender = bracketed(arena, values[KEY_FROM]);
    input->helo = arena_copy(arena, values[KEY_HELO]);
    if (input->client_name.len == 0)
        input->client_name = arena_copy(arena, values[KEY_CLIENT_NAME]);
    input->authenticated |=
        log_entry_has(entry, KEY_AUTHENTICATED) || entry->reason == REASON_AUTHENTICATED;
    const bool has_recipient = input->recipients[0].len > 0;
    for (size_t i = 0; i < COUNT_OF(recipients) && !has_recipient; i++)
        if (values[recipients[i]].len > 0)
            input->recipients[i] = bracketed(arena, values[recipients[i]]);
    /*
     * The relay's Received header is rebuilt, so that the message is handled as relayed mail again.
     */
    if (ip_parse(values[KEY_RELAY], &relay) && !ip_equal(&relay, &entry->client)) {
        input->headers = arena_join(
            arena, SPAN("Received: from "), input->helo,
            span_of(arena_printf(arena, " ([%s]) by relay with ESMTP%s\n", IP_TEXT(&input->client),
                                 input->authenticated ? "A" : "")));
        input->helo = SPAN("");
        input->authenticated = false;
        input->client = relay;
    }
}

static const char *take_fields(const struct span *given, struct arena *arena,
                               struct simulation_input *input)
{
    if (given[ROLE_CLIENT].len == 0)
        return "the client's address is missing";
    if (!input_address(given[ROLE_CLIENT], &input->client))
        return arena_printf(arena, "%s is not an IP address", SHOWN(given[ROLE_CLIENT]));
    if (given[ROLE_SENDER].len == 0)
        return "the sender is missing; write <> for the null sender";
    input->sender = given[ROLE_SENDER];
    input->helo = given[ROLE_HELO].len > 0 ? given[ROLE_HELO] : input->helo;
    if (given[ROLE_RECIPIENT].len > 0 && input->recipients[0].len == 0)
        input->recipients[0] = textfile_unquote(given[ROLE_RECIPIENT]);
    if (given[ROLE_CLIENT_NAME].len > 0 && !span_is(given[ROLE_CLIENT_NAME], "unknown"))
        input->client_name = textfile_unquote(given[ROLE_CLIENT_NAME]);
    input->authenticated |=
        given[ROLE_LOGIN].len > 0 && !span_is_nocase(given[ROLE_LOGIN], "false");
    return NULL;
}

const char *envelopeline_read(struct span line, const struct envelope_columns *columns,
                              struct arena *arena, struct simulation_input *input)
{
    struct fields fields = {0};
    struct log_entry entry;
    struct span cell;
    if (columns->count > 0) {
        for (size_t i = 0; i < columns->count && next_cell(&line, &cell); i++)
            fields.given[columns->roles[i]] = cell;
        return take_fields(fields.given, arena, input);
    }
    line = textfile_trim(line);
    if (logline_parse(line, &(struct logtime){0}, &entry) == LOGLINE_MESSAGE) {
        envelopeline_from_log(&entry, arena, input);
        return entry.envelope_is_cut ? "the log has cut this envelope short" : NULL;
    }
    const char *mistake = split(line, arena, &fields);
    if (mistake == NULL)
        mistake = assign_unlabelled_words(&fields);
    if (mistake == NULL)
        mistake = take_fields(fields.given, arena, input);
    return mistake;
}
