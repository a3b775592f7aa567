/* An SPF record that every name publishes: parsed, evaluated with a trace, and audited. */
#include "fuzz.h"

#include "lib/spf/check.h"
#include "tools/domain/audit.h"

struct answers {
    struct dns_answer *txt;
    struct dns_answer *address;
    struct dns_answer *host;
    struct dns_answer *nothing;
};

static const struct dns_answer *lookup(const struct dns_source *source,
                                       const struct dns_question *question, enum dns_need need)
{
    const struct answers *answers = source->context;
    struct dns_name name;
    (void)need;
    REQUIRE(dns_name_set(&name, question->name) &&
            span_equal(dns_name_span(&name), question->name));
    if (name.len % 7 == 0)
        return dns_answer_failure(DNS_TIMEOUT);
    if (name.len % 5 == 0 || question->type == DNS_AAAA)
        return answers->nothing;
    if (question->type == DNS_A)
        return answers->address;
    return question->type == DNS_TXT ? answers->txt : answers->host;
}

static struct dns_answer *answer_with(struct span record)
{
    struct strbuf records = strbuf_growing(1 << 17);
    dns_records_add(&records, record);
    struct dns_answer *answer = spf_record_answer(strbuf_span(&records));
    strbuf_free(&records);
    return answer;
}

static void evaluate(const struct dns_source *source)
{
    char storage[100];
    struct strbuf explanation = STRBUF_ON(storage);
    struct spf_trace trace = {0};
    struct spf_outcome outcome;
    const struct spf_request request = {.client = {IP_V4, {192, 0, 2, 1}},
                                        .local_part = SPAN("a.b-c"),
                                        .domain = SPAN("example.com"),
                                        .max_lookups = SPF_MAX_LOOKUPS,
                                        .max_voids = SPF_MAX_VOIDS,
                                        .explanation = &explanation,
                                        .trace = &trace};
    REQUIRE(spf_check(&request, source, &outcome));
    REQUIRE((outcome.result >= SPF_TEMPERROR) == (outcome.problem[0] != '\0'));
    REQUIRE(span_all(span_of(outcome.problem), is_printable) &&
            span_all(span_of(outcome.mechanism), is_printable));
    REQUIRE(outcome.lookups <= SPF_MAX_LOOKUPS + 1);
    spf_trace_clear(&trace);
}

static void audit(const struct dns_source *source)
{
    struct spf_survey survey = {0};
    struct dns_name domain;
    dns_name_set(&domain, SPAN("example.com"));
    REQUIRE(spf_survey(&survey, &domain, source));
    const struct spf_audit findings = spf_audit(&survey, "spfgate flatten example.com --minimal");
    for (size_t i = 0; i < findings.count; i++) {
        REQUIRE(span_all(span_of(findings.findings[i].message), is_printable));
        for (struct span lines = span_of(findings.findings[i].cure); lines.len > 0;)
            REQUIRE(span_all(span_cut(&lines, '\n'), is_printable));
    }
    spf_survey_clear(&survey);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    struct answers answers = {answer_with(span_head(fuzz_input(data, size), SPF_RECORD_MAX)),
                              answer_with(SPAN("\xc0\0\2\2")),
                              answer_with(SPAN("mmx.example.com.a")),
                              dns_answer_new(DNS_NO_NAME, 60, SPAN(""))};
    const struct dns_source source = {.lookup = lookup, .context = &answers};
    evaluate(&source);
    audit(&source);
    dns_answer_release(answers.txt);
    dns_answer_release(answers.address);
    dns_answer_release(answers.host);
    dns_answer_release(answers.nothing);
    return 0;
}
