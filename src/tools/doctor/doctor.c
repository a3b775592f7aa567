#include "tools/doctor/doctor.h"

#include "lib/config/socket.h"
#include "lib/config/syntax/quote.h"
#include "tools/common/shell.h"

#include <string.h>

void doctor_free(struct doctor *doctor)
{
    json_decref(doctor->status);
    arena_free(&doctor->arena);
}

void doctor_report(struct doctor *doctor, enum severity severity, const char *code,
                   const char *message, const char *cure)
{
    for (size_t i = 0; i < doctor->count; i++) {
        if (strcmp(doctor->findings[i].message, message) == 0 &&
            strcmp(doctor->findings[i].cure, cure) == 0) {
            if (severity == SEVERITY_ERROR)
                doctor->findings[i].severity = SEVERITY_ERROR;
            return;
        }
    }
    struct finding *all =
        arena_extend(&doctor->arena, doctor->findings, doctor->count, sizeof *all);
    if (all == NULL)
        return;
    all[doctor->count++] =
        (struct finding){.severity = severity, .code = code, .message = message, .cure = cure};
    doctor->findings = all;
}

static void add_sentence(struct doctor *doctor, struct sentences *sentences, const char *sentence)
{
    for (size_t i = 0; i < sentences->count; i++)
        if (span_is(sentences->items[i], sentence))
            return;
    arena_append_copy(&doctor->arena, &sentences->items, &sentences->count, span_of(sentence));
}

void doctor_report_seen(struct doctor *doctor, const char *sentence)
{
    add_sentence(doctor, &doctor->seen, sentence);
}

void doctor_note(struct doctor *doctor, const char *sentence)
{
    add_sentence(doctor, &doctor->notes, sentence);
}

const char *doctor_with_reload(struct doctor *doctor, const char *text)
{
    if (doctor->config_path == NULL)
        return DOCTOR_TEXT(doctor, "%s\nspfgate reload", text);
    return DOCTOR_TEXT(doctor, "%s\nspfgate reload -c %s", text,
                       shell_word(&doctor->arena, span_of(doctor->config_path)));
}

const char *doctor_socket_line(struct doctor *doctor, const struct endpoint *setting,
                               const struct endpoint *address)
{
    char storage[2][512];
    struct strbuf name = STRBUF_ON(storage[0]);
    struct strbuf value = STRBUF_ON(storage[1]);
    config_socket_format(&name, address);
    config_show_string(&value, strbuf_span(&name));
    if (setting == &doctor->config->socket)
        return DOCTOR_TEXT(doctor, "socket = %s;", value.data);
    return DOCTOR_TEXT(doctor, "postfix_policy = { socket = %s; };", value.data);
}

struct endpoint doctor_free_address(const struct doctor *doctor, uint16_t first)
{
    const struct config *config = doctor->config;
    struct endpoint address;
    do
        endpoint_from_host(&address, SPAN("127.0.0.1"), first++);
    while (listeners_find(&doctor->listeners, &address) != NULL ||
           listeners_reaches(&address, &config->socket) ||
           listeners_reaches(&address, &config->postfix_policy.socket));
    return address;
}
