"""Model-written Postfix sites, in the shapes that real ones have.

Each is Debian's master.cf with changes. @DIR@ stands for a directory with the files in TABLES.
"""

import dataclasses

MILTER, POLICY = "inet:127.0.0.1:8893", "check_policy_service inet:127.0.0.1:8895"
DKIM, DMARC = "inet:127.0.0.1:8891", "inet:127.0.0.1:8893"
GREYLIST = "check_policy_service inet:127.0.0.1:10023"
OWN = "permit_mynetworks, permit_sasl_authenticated"
AS_POLICY_SERVICE = {"socket": "", "postfix_policy": {"socket": "inet:8895@127.0.0.1"}}

OFFICE, GATEWAY, PARTNER = "203.0.113.5", "203.0.113.9", "198.51.100.77"
TABLES = {
    "partners": f"{PARTNER} OK\n",
    "senders": "spam.example REJECT\n",
    "screen": "0.0.0.0/0 permit\n",
    "no-milters": "0.0.0.0/0 DISABLE\n",
}


@dataclasses.dataclass
class Site:
    # The codes of doctor's findings, for each run until there are none.
    runs: list
    main: str = ""
    master: str = ""
    settings: dict = dataclasses.field(default_factory=dict)
    # Which of amavis, greylist, opendkim and opendmarc see outside mail.
    filters: tuple = ()
    relayers: tuple = ()
    # Outside clients whose mail for the site is accepted though it fails SPF.
    forwarders: tuple = ()
    # Text that Postfix's files must still have after the cures.
    keeps: tuple = ()


def smtpd(name, *options, kind="inet n"):
    return f"{name} {kind} - y - - smtpd\n" + "".join(f"  -o {each}\n" for each in options)


def submission(*options):
    return smtpd(
        "submission",
        "syslog_name=postfix/submission",
        "smtpd_sasl_auth_enable=yes",
        "smtpd_relay_restrictions=permit_sasl_authenticated,reject",
        *options,
    )


def reinjection(*options):
    return smtpd(
        "127.0.0.1:10025",
        "content_filter=",
        "smtpd_authorized_xforward_hosts=127.0.0.0/8",
        "smtpd_client_restrictions=permit_mynetworks,reject",
        "smtpd_recipient_restrictions=permit_mynetworks,reject",
        *options,
    )


def postscreen(*options):
    return "smtp inet n - y - 1 postscreen\n" + smtpd("smtpd", *options, kind="pass -")


def policyd_spf(name, interpreter=""):
    return f"{name} unix - n n - 0 spawn\n  user=nobody argv={interpreter}/usr/bin/policyd-spf\n"


SCREENED = "postscreen_access_list = permit_mynetworks, cidr:@DIR@/screen\n"
AMAVIS = "content_filter = amavis:[127.0.0.1]:10024\n"
TO_AMAVIS = "amavis unix - - y - 2 smtp\n  -o smtp_send_xforward_command=yes\n"
PROXIED = smtpd("smtp", "smtpd_proxy_filter=127.0.0.1:10024") + reinjection("smtpd_milters=")
UNFILTERED = submission("smtpd_milters=")
WITH_PARTNER = (
    f"smtpd_relay_restrictions = {OWN},\n"
    "  check_client_access texthash:@DIR@/partners, reject_unauth_destination\n"
)
ABSENT, TAKEN = ["socket-mismatch"], ["port-taken"]

SITES = {
    "stock": Site([ABSENT]),
    "amavis": Site([ABSENT], AMAVIS, TO_AMAVIS + reinjection() + submission(), filters=("amavis",)),
    "amavis-and-we-are-everywhere": Site(
        [["own-mail", "own-mail"]],
        AMAVIS + f"smtpd_milters = {MILTER}, {DKIM}\nnon_smtpd_milters = $smtpd_milters\n",
        TO_AMAVIS + reinjection() + submission(f"smtpd_milters={DKIM}"),
        filters=("amavis", "opendkim"),
    ),
    "proxy-filter": Site([ABSENT, ABSENT], "", PROXIED + submission(), filters=("amavis",)),
    "proxy-filter-and-the-milter": Site(
        [["proxy-filter"], ["proxy-filter"]],
        f"smtpd_milters = {MILTER}\n",
        PROXIED + UNFILTERED,
        filters=("amavis",),
    ),
    "opendkim-for-all-mail": Site(
        [ABSENT],
        f"smtpd_milters = {DKIM}\nnon_smtpd_milters = $smtpd_milters\n"
        "milter_default_action = accept\n",
        submission(),
        filters=("opendkim",),
        keeps=("non_smtpd_milters = $smtpd_milters", "milter_default_action = accept"),
    ),
    "like-mail-in-a-box": Site(
        [TAKEN, ABSENT],
        f"smtpd_milters = {DKIM} {DMARC}\nnon_smtpd_milters = $smtpd_milters\n"
        "milter_default_action = accept\n"
        f"smtpd_relay_restrictions = {OWN}, reject_unauth_destination\n"
        "smtpd_sender_restrictions = reject_non_fqdn_sender\n"
        f"smtpd_recipient_restrictions = {OWN}, reject_unlisted_recipient, {GREYLIST}\n",
        submission(f"smtpd_milters={DKIM}", "cleanup_service_name=authclean")
        + "authclean unix n - - - 0 cleanup\n  -o nested_header_checks=\n",
        filters=("opendkim", "opendmarc", "greylist"),
    ),
    "like-docker-mailserver": Site(
        [TAKEN, ["socket-mismatch", "other-checker"], ["other-checker"]],
        SCREENED + AMAVIS + "dkim_milter = inet:localhost:8891\n"
        "dmarc_milter = inet:localhost:8893\n"
        "smtpd_milters = $dkim_milter,$dmarc_milter\nnon_smtpd_milters = $dkim_milter\n"
        "milter_default_action = accept\n"
        f"smtpd_recipient_restrictions = {OWN}, reject_unauth_destination,\n"
        "  check_policy_service unix:private/policyd-spf, reject_unauth_pipelining\n",
        postscreen()
        + submission("smtpd_milters=$dkim_milter")
        + TO_AMAVIS
        + reinjection("receive_override_options=no_header_body_checks,no_milters")
        + policyd_spf("policyd-spf"),
        filters=("amavis", "opendkim", "opendmarc"),
        keeps=("$dkim_milter,$dmarc_milter",),
    ),
    "like-iredmail": Site(
        [ABSENT],
        SCREENED + AMAVIS + f"smtpd_helo_restrictions = {OWN}, reject_non_fqdn_helo_hostname\n"
        f"smtpd_sender_restrictions = reject_non_fqdn_sender, {OWN},\n"
        "  check_sender_access texthash:@DIR@/senders\n"
        "smtpd_relay_restrictions =\n"
        f"smtpd_recipient_restrictions = reject_non_fqdn_recipient, {GREYLIST},\n"
        f"  {OWN}, reject_unauth_destination\n",
        postscreen()
        + smtpd(
            "submission",
            "smtpd_sasl_auth_enable=yes",
            "smtpd_client_restrictions=permit_sasl_authenticated,reject",
        )
        + TO_AMAVIS
        + reinjection("smtpd_sender_restrictions="),
        AS_POLICY_SERVICE,
        filters=("amavis", "greylist"),
    ),
    "like-mailcow": Site(
        [["mynetworks", "socket-mismatch"]],
        SCREENED + "mynetworks = 127.0.0.0/8 [::1]/128 203.0.113.0/29\n"
        f"smtpd_milters = {DKIM}\nnon_smtpd_milters = {DKIM}\nsmtpd_sasl_auth_enable = yes\n",
        postscreen("smtpd_sasl_auth_enable=no")
        + "10125 inet n - n - 1 postscreen\n  -o postscreen_upstream_proxy_protocol=haproxy\n"
        + submission()
        + smtpd(
            "10587",
            "smtpd_upstream_proxy_protocol=haproxy",
            "smtpd_client_restrictions=permit_mynetworks,permit_sasl_authenticated,reject",
        )
        + smtpd("590", "smtpd_client_restrictions=permit_mynetworks,reject", "smtpd_milters="),
        filters=("opendkim",),
        relayers=(OFFICE,),
        keeps=("-o smtpd_milters=\n",),
    ),
    "policyd-spf-as-policy": Site(
        [["socket-mismatch", "other-checker"]],
        "smtpd_sasl_auth_enable = yes\n"
        f"smtpd_recipient_restrictions = {OWN}, reject_unauth_destination,\n"
        f"  check_policy_service unix:private/policy, {GREYLIST}\n",
        submission() + policyd_spf("policy", "/usr/bin/python3 "),
        AS_POLICY_SERVICE,
        filters=("greylist",),
    ),
    "policyd-spf-among-sender-restrictions": Site(
        [["socket-mismatch", "other-checker"]],
        "smtpd_sasl_auth_enable = yes\n"
        f"smtpd_sender_restrictions = {OWN}, check_policy_service unix:private/spfcheck\n",
        submission() + policyd_spf("spfcheck"),
        # This is what config import makes of policyd-spf's file.
        {**AS_POLICY_SERVICE, "trust_authenticated": False},
    ),
    "policyd-spf-beside-us": Site(
        [["timeout", "bare-sender", "other-checker", "other-checker"]],
        "smtpd_policy_service_timeout = 10s\nsmtpd_restriction_classes = spf\n"
        "spf = check_policy_service unix:private/policy-spf\n"
        f"smtpd_recipient_restrictions = {OWN}, {POLICY}, spf,\n"
        "  check_policy_service unix:private/policy-spf\n",
        policyd_spf("policy-spf"),
        AS_POLICY_SERVICE,
    ),
    "policyd-spf-behind-a-map": Site(
        [["other-checker"]],
        f"smtpd_milters = {MILTER}\nsmtpd_restriction_classes = spf\n"
        "spf = check_policy_service unix:private/policy-spf\n"
        f"smtpd_recipient_restrictions = {OWN},\n"
        "  check_recipient_access inline:{example.org=spf}\n",
        UNFILTERED + policyd_spf("policy-spf"),
    ),
    "a-forwarder-skips-policyd-spf": Site(
        [["socket-mismatch", "other-checker"]] * 2,
        f"smtpd_recipient_restrictions = {OWN}, reject_unauth_destination,\n"
        "  check_client_access texthash:@DIR@/partners, check_policy_service unix:private/spf\n",
        policyd_spf("spf"),
        forwarders=(PARTNER,),
    ),
    "a-map-accepts-and-the-rest-is-refused": Site(
        [ABSENT],
        f"smtpd_recipient_restrictions = {OWN}, reject_unauth_destination,\n"
        f"  check_recipient_access inline:{{example.org=OK}}, {POLICY}, reject\n",
        submission(),
        AS_POLICY_SERVICE,
    ),
    "milter-maps-with-another-milter": Site(
        [ABSENT, ABSENT],
        f"smtpd_milter_maps = cidr:{{{{127.0.0.0/8 DISABLE}},{{0.0.0.0/0 {DKIM}}}}}\n",
        filters=("opendkim",),
    ),
    "a-map-lets-a-host-relay": Site(
        [ABSENT], WITH_PARTNER, submission(), AS_POLICY_SERVICE, relayers=(PARTNER,)
    ),
    "a-map-lets-a-host-relay-and-we-are-a-milter": Site(
        [ABSENT, ABSENT], WITH_PARTNER, submission(), relayers=(PARTNER,)
    ),
    "a-map-among-recipient-restrictions": Site(
        [ABSENT, ABSENT],
        "smtpd_relay_restrictions =\n" + WITH_PARTNER.replace("smtpd_relay_", "smtpd_recipient_"),
        submission(),
        relayers=(PARTNER,),
    ),
    "chroot": Site(
        [ABSENT],
        "smtpd_milters = unix:@DIR@/spfgate/milter.sock\n",
        UNFILTERED,
        {"socket": "unix:@DIR@/spfgate/milter.sock"},
    ),
    "chroot-and-no-entry-yet": Site(
        [ABSENT * 2, ABSENT], "", submission(), {"socket": "unix:@DIR@/spfgate/milter.sock"}
    ),
    "chroot-and-the-policy-service": Site(
        [ABSENT, ["bare-sender"]],
        f"smtpd_recipient_restrictions = {OWN},\n"
        "  check_policy_service unix:@DIR@/spfgate/policy.sock\n",
        submission(),
        {"socket": "", "postfix_policy": {"socket": "unix:@DIR@/spfgate/policy.sock"}},
    ),
    "our-old-entries": Site(
        [ABSENT * 3],
        f"smtpd_milters = unix:spfgate/old.sock, {DKIM}\nsmtpd_recipient_restrictions = {OWN},\n"
        f"  check_policy_service unix:spfgate/policy.sock, {GREYLIST}\n",
        submission(f"smtpd_milters={DKIM}"),
        filters=("opendkim", "greylist"),
    ),
    "variables-and-apostrophes": Site(
        [ABSENT],
        f"ours = {OWN}\n"
        "smtpd_recipient_restrictions = $ours, ${stress?reject_unauth_pipelining},\n"
        "  check_sender_access inline:{ {spam.example = REJECT we don't want `it`} },\n"
        f"  ${{stress?{{sleep 1}}:{{{GREYLIST}}}}}\n",
        submission(),
        AS_POLICY_SERVICE,
        filters=("greylist",),
        keeps=("$ours, ${stress?reject_unauth_pipelining},", "we don't want `it`"),
    ),
    "no-milters": Site(
        [["bypassed"]],
        f"smtpd_milters = {MILTER}\nreceive_override_options = no_address_mappings, no_milters\n",
        submission(),
    ),
    "no-milters-and-another-milter": Site(
        [["bypassed"], ["bypassed"]],
        f"smtpd_milters = {MILTER}, {DKIM}\nreceive_override_options = no_milters\n",
        submission(),
    ),
    "milter-maps": Site(
        [["bypassed"]],
        f"smtpd_milters = {MILTER}\nsmtpd_milter_maps = static:DISABLE\n",
        submission(),
    ),
    "milter-maps-in-a-file": Site(
        [["bypassed"], ["bypassed"]],
        f"smtpd_milters = {MILTER}\nsmtpd_milter_maps = cidr:@DIR@/no-milters\n",
        submission(),
    ),
    "warn-if-reject": Site(
        [["bypassed"]],
        f"smtpd_recipient_restrictions = {OWN}, reject_non_fqdn_sender,\n"
        f"  warn_if_reject {POLICY}\n",
        submission(),
        AS_POLICY_SERVICE,
    ),
    "users-on-port-25": Site(
        [["mynetworks", "socket-mismatch"]],
        "smtpd_sasl_auth_enable = yes\nmynetworks = 127.0.0.0/8 203.0.113.0/29\n",
        relayers=(OFFICE,),
    ),
    "a-map-before-permit-auth-destination": Site(
        [ABSENT],
        f"smtpd_relay_restrictions =\nsmtpd_recipient_restrictions = {OWN},\n"
        "  check_client_access texthash:@DIR@/partners, permit_auth_destination, reject\n",
        submission(),
        AS_POLICY_SERVICE,
        relayers=(PARTNER,),
    ),
    "the-public-service-has-its-own-lists": Site(
        [["unchecked-when-down", "own-mail"]],
        AMAVIS + f"filters = {MILTER} {DKIM}\nnon_smtpd_milters = $filters\n",
        smtpd("smtp", "{ smtpd_milters = $filters }", "milter_default_action=accept")
        + TO_AMAVIS
        + reinjection()
        + submission(),
        filters=("amavis", "opendkim"),
    ),
    "a-chroot-and-an-unprivileged-daemon": Site(
        [ABSENT],
        "smtpd_milters = unix:@DIR@/spfgate/milter.sock\n",
        UNFILTERED,
        {"socket": "unix:@DIR@/spfgate/milter.sock", "user": "spfgate"},
    ),
    "mynetworks-with-an-exclusion": Site(
        [["mynetworks"]],
        f"smtpd_milters = {MILTER}\nmynetworks = 127.0.0.0/8 !{GATEWAY} 203.0.113.0/24\n",
        UNFILTERED,
        relayers=(OFFICE,),
    ),
    "we-come-last-and-an-old-entry-stays": Site(
        [["socket-mismatch", "milter-order", "unchecked-when-down"]],
        f"smtpd_milters = {DKIM}, unix:spfgate/old.sock, {MILTER}\n"
        "milter_default_action = accept\n",
        submission(f"smtpd_milters={DKIM}"),
        filters=("opendkim",),
    ),
}
