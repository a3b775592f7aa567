/*
 * The load generator: the MTA's side of the milter protocol.
 *
 *     load SOCKET CASES CLIENTS MILLISECONDS checked|unchecked
 *
 * Each message has a connection of its own. With 0 milliseconds it sends each case once. It prints
 * messages a second, and the median microseconds from connecting to the reply to MAIL. A refusal,
 * or if checked a result other than the case's, ends it with an error.
 */
#include "cases.h"

#include "lib/config/socket.h"
#include "lib/util/clock.h"
#include "lib/util/system.h"

#include <arpa/inet.h>
#include <errno.h>
#include <libmilter/mfapi.h>
#include <netinet/tcp.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum { HEADERS = 15, BODY_SIZE = 8192, MAX_CLIENTS = 256, MAX_MESSAGES = 1 << 21 };

static struct endpoint milter;
static struct bench_cases cases;
static bool checked;
static usec_t deadline;
static size_t limit;
static atomic_size_t next_message;
static usec_t latencies[MAX_MESSAGES];

struct session {
    int fd;
    uint32_t steps;
    struct strbuf output; /* sent when a reply is due, as Postfix does */
    char input[8192];
    struct span unread;
};

static void queue(struct session *session, char command, struct span data)
{
    const uint32_t len = htonl((uint32_t)data.len + 1);
    strbuf_add(&session->output, (struct span){(const char *)&len, sizeof len});
    strbuf_addc(&session->output, command);
    strbuf_add(&session->output, data);
}

static void flush(struct session *session)
{
    if (!system_write_all(session->fd, strbuf_span(&session->output)))
        bench_fail("cannot write: %s", ERROR_TEXT(errno));
    strbuf_rewind(&session->output, 0);
}

static struct span take(struct session *session, size_t count)
{
    while (session->unread.len < count) {
        const size_t kept = session->unread.len;
        memmove(session->input, session->unread.ptr, kept);
        const ssize_t got = read(session->fd, session->input + kept, sizeof session->input - kept);
        if (got <= 0)
            bench_fail("the milter closed the connection");
        session->unread = (struct span){session->input, kept + (size_t)got};
    }
    const struct span taken = span_head(session->unread, count);
    session->unread = span_skip(session->unread, count);
    return taken;
}

static uint32_t number_at(struct span bytes, size_t offset)
{
    uint32_t number;
    memcpy(&number, bytes.ptr + offset, sizeof number);
    return ntohl(number);
}

static struct span receive(struct session *session)
{
    flush(session);
    return take(session, number_at(take(session, sizeof(uint32_t)), 0));
}

static void step(struct session *session, char command, struct span data, uint32_t skip,
                 uint32_t no_reply)
{
    if ((session->steps & skip) != 0)
        return;
    queue(session, command, data);
    if ((session->steps & no_reply) == 0 && receive(session).ptr[0] != SMFIR_CONTINUE)
        bench_fail("the milter did not continue after command %c", command);
}

static void send_envelope(struct session *session, const struct bench_case *message)
{
    char storage[512];
    struct strbuf data = STRBUF_ON(storage);
    queue(session, SMFIC_OPTNEG, SPAN("\0\0\0\6\0\0\1\xff\0\x1f\xff\xff"));
    session->steps = number_at(receive(session), 9);
    queue(session, SMFIC_MACRO, SPAN("Cj\0mx.example.org\0"));
    strbuf_addf(&data, "[%s]%c499%s%c", message->client, 0, message->client, 0);
    step(session, SMFIC_CONNECT, strbuf_span(&data), SMFIP_NOCONNECT, SMFIP_NR_CONN);
    strbuf_rewind(&data, 0);
    strbuf_addf(&data, "mail.%s%c", message->domain.ptr, 0);
    step(session, SMFIC_HELO, strbuf_span(&data), SMFIP_NOHELO, SMFIP_NR_HELO);
    strbuf_rewind(&data, 0);
    strbuf_addf(&data, "M{mail_addr}%cuser@%s%c", 0, message->domain.ptr, 0);
    queue(session, SMFIC_MACRO, strbuf_span(&data));
    strbuf_rewind(&data, 0);
    strbuf_addf(&data, "<user@%s>%c", message->domain.ptr, 0);
    step(session, SMFIC_MAIL, strbuf_span(&data), SMFIP_NOMAIL, SMFIP_NR_MAIL);
}

static bool reports(struct span packet, enum spf_result result)
{
    const char *found = memmem(packet.ptr, packet.len, "spf=", 4);
    return found != NULL && span_starts_nocase(span_skip(packet, (size_t)(found - packet.ptr) + 4),
                                               spf_result_names[result]);
}

static void send_content(struct session *session, const struct bench_case *message)
{
    static const char body[BODY_SIZE] = "text";
    bool right = !checked;
    struct span packet;
    step(session, SMFIC_RCPT, SPAN("<someone@example.org>\0"), SMFIP_NORCPT, SMFIP_NR_RCPT);
    step(session, SMFIC_DATA, SPAN(""), SMFIP_NODATA, SMFIP_NR_DATA);
    for (int i = 0; i < HEADERS; i++)
        step(session, SMFIC_HEADER,
             SPAN("X-Header\0a value of about the usual length, as headers have\0"), SMFIP_NOHDRS,
             SMFIP_NR_HDR);
    step(session, SMFIC_EOH, SPAN(""), SMFIP_NOEOH, SMFIP_NR_EOH);
    step(session, SMFIC_BODY, (struct span){body, sizeof body}, SMFIP_NOBODY, SMFIP_NR_BODY);
    queue(session, SMFIC_MACRO, SPAN("Ei\0ABCDEF1234\0"));
    queue(session, SMFIC_BODYEOB, SPAN(""));
    while (is_one_of((packet = receive(session)).ptr[0], "himp"))
        right |= reports(packet, message->result);
    if (!is_one_of(packet.ptr[0], "ca") || !right)
        bench_fail("%s from %s did not get %s", message->domain.ptr, message->client,
                   spf_result_names[message->result]);
    queue(session, SMFIC_QUIT, SPAN(""));
    flush(session);
}

static void *run_client(void *unused)
{
    const int on = 1;
    struct session session = {.output = strbuf_growing(1 << 16)};
    for (size_t number; clock_now() < deadline && (number = next_message++) < limit;) {
        const struct bench_case *message = &cases.items[number % cases.count];
        const usec_t start = clock_now();
        session.unread = SPAN("");
        session.fd = socket(milter.any.sa_family, SOCK_STREAM, 0);
        if (connect(session.fd, &milter.any, milter.size) != 0)
            bench_fail("cannot connect: %s", ERROR_TEXT(errno));
        if (milter.any.sa_family != AF_UNIX)
            setsockopt(session.fd, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
        send_envelope(&session, message);
        latencies[number] = clock_now() - start;
        send_content(&session, message);
        close(session.fd);
    }
    strbuf_free(&session.output);
    return unused;
}

static int compare_times(const void *a, const void *b)
{
    return (*(const usec_t *)a > *(const usec_t *)b) - (*(const usec_t *)a < *(const usec_t *)b);
}

int main(int argc, char **argv)
{
    pthread_t threads[MAX_CLIENTS];
    if (argc != 6 || config_socket_parse(&milter, span_of(argv[1])) != NULL ||
        bench_number(argv[3]) > MAX_CLIENTS)
        bench_fail("Usage: load SOCKET CASES CLIENTS MILLISECONDS checked|unchecked");
    const unsigned clients = bench_number(argv[3]);
    const usec_t duration = bench_number(argv[4]) * MILLISECOND;
    cases = bench_read_cases(argv[2]);
    checked = strcmp(argv[5], "checked") == 0;
    limit = duration > 0 || cases.count > MAX_MESSAGES ? MAX_MESSAGES : cases.count;
    const usec_t start = clock_now();
    deadline = duration > 0 ? start + duration : NEVER;
    for (unsigned i = 0; i < clients; i++)
        if (!system_spawn(&threads[i], run_client, NULL))
            bench_fail("cannot start a thread");
    for (unsigned i = 0; i < clients; i++)
        pthread_join(threads[i], NULL);
    const double seconds = clock_seconds(clock_now() - start);
    const size_t sent = next_message < limit ? next_message : limit;
    qsort(latencies, sent, sizeof *latencies, compare_times);
    printf("%.1f %lld\n", (double)sent / seconds, (long long)latencies[sent / 2]);
    return EXIT_SUCCESS;
}
