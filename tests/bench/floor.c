/*
 * The floor: the least that a plain libmilter filter can do and still see what an SPF milter must.
 * It checks nothing and adds two fixed headers.
 *
 *     floor SOCKET
 */
#include "lib/util/span.h"

#include <libmilter/mfapi.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <stdlib.h>
#include <sys/stat.h>

static bool over_tcp;

static sfsistat on_negotiate(SMFICTX *context, unsigned long offered_actions,
                             unsigned long offered_steps, unsigned long unused2,
                             unsigned long unused3, unsigned long *actions, unsigned long *steps,
                             unsigned long *reserved2, unsigned long *reserved3)
{
    (void)context, (void)unused2, (void)unused3;
    *actions = offered_actions & SMFIF_ADDHDRS;
    *steps = offered_steps &
             (SMFIP_NOBODY | SMFIP_NOEOH | SMFIP_NOUNKNOWN | SMFIP_NORCPT | SMFIP_NR_CONN |
              SMFIP_NR_HELO | SMFIP_NR_HDR | (over_tcp ? 0 : SMFIP_NODATA));
    *reserved2 = *reserved3 = 0;
    return SMFIS_CONTINUE;
}

static sfsistat on_connect(SMFICTX *context, char *name, struct sockaddr *address)
{
    (void)context, (void)name, (void)address;
    return SMFIS_NOREPLY;
}

static sfsistat on_helo(SMFICTX *context, char *name)
{
    (void)context, (void)name;
    return SMFIS_NOREPLY;
}

static sfsistat on_mail(SMFICTX *context, char **arguments)
{
    (void)context, (void)arguments;
    return SMFIS_CONTINUE;
}

static sfsistat on_data(SMFICTX *context)
{
    (void)context;
    return SMFIS_CONTINUE;
}

static sfsistat on_header(SMFICTX *context, char *name, char *value)
{
    (void)context, (void)name, (void)value;
    return SMFIS_NOREPLY;
}

static sfsistat on_end_of_message(SMFICTX *context)
{
    smfi_insheader(context, 0, "Received-SPF",
                   "none (mx.example.org: example.com has no SPF record for 192.0.2.1)\n"
                   "\treceiver=mx.example.org; client-ip=192.0.2.1; helo=mail.example.net;\n"
                   "\tenvelope-from=\"user@example.com\"; identity=mailfrom");
    smfi_insheader(context, 0, "Authentication-Results",
                   "mx.example.org; spf=none smtp.mailfrom=example.com");
    return SMFIS_CONTINUE;
}

int main(int argc, char **argv)
{
    const struct smfiDesc description = {.xxfi_name = "floor",
                                         .xxfi_version = SMFI_VERSION,
                                         .xxfi_flags = SMFIF_ADDHDRS,
                                         .xxfi_negotiate = on_negotiate,
                                         .xxfi_connect = on_connect,
                                         .xxfi_helo = on_helo,
                                         .xxfi_envfrom = on_mail,
                                         .xxfi_data = on_data,
                                         .xxfi_header = on_header,
                                         .xxfi_eom = on_end_of_message};
    const int on = 1;
    umask(0);
    if (argc != 2 || smfi_setconn(argv[1]) != MI_SUCCESS ||
        smfi_register(description) != MI_SUCCESS || smfi_opensocket(true) != MI_SUCCESS)
        return EXIT_FAILURE;
    /* The same remedies for TCP's delays behind Postfix as spfgate has. */
    for (int fd = 3; fd < 16; fd++)
        over_tcp |= setsockopt(fd, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on) == 0;
    return smfi_main() == MI_SUCCESS ? EXIT_SUCCESS : EXIT_FAILURE;
}
