#include "tools/doctor/postfix/smtpd.h"

#include "lib/util/account.h"
#include "lib/util/system.h"

struct smtpd smtpd_read(struct postfix *postfix, struct span service)
{
    static const char *const names[RESTRICTION_LISTS] = {
        "smtpd_client_restrictions",     "smtpd_helo_restrictions",
        "smtpd_sender_restrictions",     "smtpd_relay_restrictions",
        "smtpd_recipient_restrictions",  "smtpd_data_restrictions",
        "smtpd_end_of_data_restrictions"};
    struct smtpd smtpd = {.doctor = postfix->doctor,
                          .postfix = postfix,
                          .service = service,
                          .milters = entries_read(&postfix->postconf, service, MILTERS)};
    for (size_t i = 0; i < RESTRICTION_LISTS; i++)
        smtpd.lists[i] = entries_read(&postfix->postconf, service, names[i]);
    return smtpd;
}

struct span smtpd_value(const struct smtpd *smtpd, const char *name)
{
    return postconf_value(&smtpd->postfix->postconf, smtpd->service, name);
}

bool smtpd_is_on(const struct smtpd *smtpd, const char *name)
{
    return span_is_nocase(smtpd_value(smtpd, name), "yes");
}

bool smtpd_has_class(const struct smtpd *smtpd, const char *name)
{
    return postconf_list_has(smtpd_value(smtpd, RESTRICTION_CLASSES), span_of(name));
}

const char *smtpd_source_of(const struct smtpd *smtpd, const char *name)
{
    return postconf_overrides(&smtpd->postfix->postconf, smtpd->service, name)
               ? DOCTOR_TEXT(smtpd->doctor, "the service %.*s of master.cf",
                             SPAN_ARG(smtpd->service))
               : "main.cf";
}

static bool is_chrooted(const struct smtpd *smtpd)
{
    const struct span service = smtpd->service.len > 0 ? smtpd->service : SPAN("cleanup/unix");
    const struct span field = postconf_field(&smtpd->postfix->postconf, service, "chroot");
    return span_is(field, "y") ||
           (span_is(field, "-") && span_is(smtpd_value(smtpd, "compatibility_level"), "0"));
}

const char *smtpd_socket_name(const struct smtpd *smtpd, const struct endpoint *ours)
{
    char storage[160];
    struct strbuf name = STRBUF_ON(storage);
    const struct endpoint address = listeners_reachable_address(ours);
    endpoint_format(&name, &address);
    struct span text = strbuf_span(&name);
    span_take(&text,
              DOCTOR_TEXT(smtpd->doctor, "%.*s/", SPAN_ARG(smtpd_value(smtpd, "queue_directory"))));
    return DOCTOR_TEXT(smtpd->doctor, "%s:%.*s", ours->any.sa_family == AF_UNIX ? "unix" : "inet",
                       SPAN_ARG(text));
}

static bool take_unix_prefix(struct span *socket)
{
    return span_take(socket, "unix:") || span_take(socket, "local:");
}

size_t smtpd_addresses_of(const struct smtpd *smtpd, struct span entry,
                          struct endpoint addresses[SMTPD_MAX_ADDRESSES])
{
    struct span socket = postconf_socket_of(entry);
    uint16_t port;
    if (take_unix_prefix(&socket)) {
        if (!span_starts(socket, "/") || is_chrooted(smtpd)) {
            span_take(&socket, "/");
            socket = arena_join(&smtpd->doctor->arena, smtpd_value(smtpd, "queue_directory"),
                                SPAN("/"), socket);
        }
        return endpoint_from_path(&addresses[0], socket) ? 1 : 0;
    }
    if (!span_take(&socket, "inet:"))
        return 0;
    if (endpoint_parse(&addresses[0], socket, 0))
        return 1;
    if (!span_is_nocase(span_cut(&socket, ':'), "localhost") || !endpoint_parse_port(socket, &port))
        return 0;
    endpoint_from_host(&addresses[0], SPAN("127.0.0.1"), port);
    endpoint_from_host(&addresses[1], SPAN("::1"), port);
    return 2;
}

bool smtpd_has_permission(const struct smtpd *smtpd, struct span path, mode_t wanted)
{
    struct arena *arena = &smtpd->doctor->arena;
    struct account owner;
    struct stat file;
    return !account_find_user(arena_copy(arena, smtpd_value(smtpd, "mail_owner")).ptr, &owner) ||
           stat(arena_copy(arena, path).ptr, &file) != 0 ||
           account_has_permission(&owner, &file, wanted);
}

static bool may_connect(const struct smtpd *smtpd, const struct endpoint *ours)
{
    const struct span path = span_of(ours->local.sun_path);
    return ours->any.sa_family != AF_UNIX ||
           (smtpd_has_permission(smtpd, path, S_IWOTH) &&
            smtpd_has_permission(smtpd, system_directory_of(path), S_IXOTH));
}

enum smtpd_reach smtpd_reach(const struct smtpd *smtpd, struct span entry,
                             const struct endpoint *ours)
{
    struct endpoint addresses[SMTPD_MAX_ADDRESSES];
    const size_t count = smtpd_addresses_of(smtpd, entry, addresses);
    struct span socket = postconf_socket_of(entry);
    for (size_t i = 0; i < count; i++)
        if (listeners_reaches(&addresses[i], ours))
            return may_connect(smtpd, ours) ? SMTPD_REACHES : SMTPD_FORBIDDEN;
    if (take_unix_prefix(&socket) && span_starts(socket, "/") &&
        endpoint_from_path(&addresses[0], socket) && listeners_reaches(&addresses[0], ours))
        return SMTPD_CHROOTED;
    return SMTPD_ELSEWHERE;
}
