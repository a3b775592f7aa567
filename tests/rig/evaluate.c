/*
 * The bare evaluator, for the test suites: evaluate IP SENDER HELO
 *
 * It writes each question as a line "TYPE NAME", and reads the answer as a line "timeout",
 * "nxdomain", or "records" followed by the data of each. Names and data are in hex, after an "x".
 * At the end it writes "result RESULT EXPLANATION".
 */
#include "lib/dns/message.h"
#include "lib/mail/envelope.h"
#include "lib/spf/check.h"

#include <sodium.h>
#include <stdio.h>
#include <stdlib.h>

enum { MAX_ANSWERS = 256 };

static struct dns_answer *answers[MAX_ANSWERS];
static size_t answer_count;

static struct dns_answer *read_answer(enum dns_type type, struct span line)
{
    static char rdata[UINT16_MAX];
    const struct span status = span_word(&line);
    struct strbuf records = strbuf_growing(1 << 20);
    if (span_is_nocase(status, "timeout"))
        return dns_answer_failure(DNS_TIMEOUT);
    for (struct span hex = span_word(&line); span_take_nocase(&hex, "x"); hex = span_word(&line)) {
        struct span data = {rdata, 0};
        if (sodium_hex2bin((unsigned char *)rdata, sizeof rdata, hex.ptr, hex.len, NULL, &data.len,
                           NULL) != 0 ||
            !dns_rdata_decode(data, data, type, &records))
            abort();
    }
    const enum dns_status absence = span_is_nocase(status, "nxdomain") ? DNS_NO_NAME : DNS_NO_DATA;
    struct dns_answer *answer =
        dns_answer_new(records.len > 0 ? DNS_FOUND : absence, 0, strbuf_span(&records));
    strbuf_free(&records);
    return answer;
}

static const struct dns_answer *lookup(const struct dns_source *source,
                                       const struct dns_question *question, enum dns_need need)
{
    static char line[1 << 18];
    (void)source;
    (void)need;
    printf("%s x%s\n", dns_type_name(question->type),
           sodium_bin2hex(line, sizeof line, (const unsigned char *)question->name.ptr,
                          question->name.len));
    if (fflush(stdout) != 0 || fgets(line, sizeof line, stdin) == NULL ||
        answer_count == MAX_ANSWERS)
        abort();
    struct dns_answer *answer = answers[answer_count++] =
        read_answer(question->type, span_of(line));
    return question->type != DNS_TXT || spf_record_attach(answer) ? answer : NULL;
}

int main(int argc, char **argv)
{
    char storage[512];
    struct strbuf explanation = STRBUF_ON(storage);
    struct arena arena = {0};
    struct spf_request request = {
        .max_lookups = SPF_MAX_LOOKUPS, .max_voids = SPF_MAX_VOIDS, .explanation = &explanation};
    struct spf_outcome outcome;
    if (argc != 4 || !ip_parse(span_of(argv[1]), &request.client))
        return EXIT_FAILURE;
    const struct envelope envelope = {.sender = mailbox_parse(&arena, span_of(argv[2]), NULL),
                                      .helo = span_of(argv[3])};
    request.local_part = envelope.sender.local_part;
    request.domain = envelope_domain(&envelope, IDENTITY_MAIL_FROM);
    request.helo = envelope.helo;
    const bool complete = spf_check(&request, &(struct dns_source){.lookup = lookup}, &outcome);
    printf("result %s %s\n", spf_result_names[outcome.result], storage);
    while (answer_count > 0)
        dns_answer_release(answers[--answer_count]);
    arena_free(&arena);
    return complete ? EXIT_SUCCESS : EXIT_FAILURE;
}
