/* Reading the configuration. */
#include "unit.h"

#include "lib/config/config.h"
#include "lib/config/load.h"

static const struct config *parse(const char *text, struct strbuf *messages)
{
    struct config_report report;
    const struct config *config =
        config_parse(&(struct config_source){.path = "f"}, span_of(text), &report);
    config_report_format(messages, &report);
    config_report_free(&report);
    return config;
}

/* The effective settings of a file that must be flawless. */
static const char *shown(const char *text)
{
    struct strbuf out = strbuf_growing(1 << 20);
    const struct config *config = parse(text, &out);
    ck_assert_str_eq(strbuf_text(&out), "");
    config_show(&out, config);
    const char *copy = repeated(out.data, "", 0, "");
    config_release(config);
    strbuf_free(&out);
    return copy;
}

START_TEST(the_defaults_are_the_documented_ones)
{
    ck_assert_str_eq(shown(""),
                     shown("socket = \"inet:8893@127.0.0.1\"; socket_mode = \"0660\"; dry_run = "
                           "false; check_helo = true;\n"
                           "trusted_networks = [\"127.0.0.0/8\", \"::1\"]; trust_authenticated = "
                           "true; rules = ();\n"
                           "policy = { helo = { fail = \"reject\"; }; mail_from = { fail = "
                           "\"reject\"; temperror = \"defer\"; }; };\n"
                           "tag = { subject = \"[SPF:{result}]\"; header = \"\"; }; quarantine = { "
                           "mailbox = \"\"; }; replies = { };\n"
                           "headers = { received_spf = true; authentication_results = true; "
                           "remove_forged = true;\n"
                           "            include_helo = false; include_local_part = false; };\n"
                           "limits = { time = 20; lookups = 10; void_lookups = 2; }; dns = { "
                           "servers = []; timeout = 5; };\n"
                           "cache = { size = \"64M\"; min_ttl = 0; max_ttl = \"1d\"; "
                           "max_negative_ttl = \"1h\"; serve_stale = \"1h\"; };\n"
                           "log = { to = \"stderr\"; facility = \"mail\"; level = \"info\"; format "
                           "= \"text\"; };"));
}

/* A spelling, and what it is shown as. */
static const char *const spellings[][2] = {
    {"dry_run : TRUE # no final newline", "dry_run = true;"},
    {"/* a\n b */ dry_run\xc2\xa0=\ttrue // c\n", "dry_run = true;"},
    {"# r\xe9sum\xe9 \"\ndry_run = true", "dry_run = true;"},
    {"trusted_networks = \"10.0.0.0/8\"", "trusted_networks = [\"10.0.0.0/8\"];"},
    {"trusted_networks = (\" ::1 \",\n\"10.0.0.1\",\n);",
     "trusted_networks = [\"::1\", \"10.0.0.1\"];"},
    {"dry_run = true,;\n; # spare\nrules = [, { client = \"::2\"; skip = true } ,, ]",
     "skip = true;"},
    {"replies = { fail = { text = \"\\a\\b\\v\"; }; };", "text = \"\\\\a\\\\b\\\\v\";"},
    {"trusted_networks = \"\";", "trusted_networks = [];"},
    {"limits = { time = 0.5, lookups = 12, };",
     "time = 0.5;\n  lookups = 12;\n  void_lookups = 2;"},
    {"cache = { max_ttl = \"1h 30m\"; }", "max_ttl = \"90m\";"},
    {"dns = { timeout = \"250ms\"; }", "timeout = 0.25;"},
#if SIZE_MAX > UINT32_MAX
    {"cache = { size = 4294967296; }", "size = \"4G\";"},
#endif
    {"cache = { size = \"1.5 MiB\"; }", "size = \"1536K\";"},
    {"socket_mode = \"666\";", "socket_mode = \"0666\";"},
    {"hostname = \"mx.b\303\274cher.example\";", "hostname = \"mx.xn--bcher-kva.example\";"},
    {"log = { level = \"DEBUG\"; }", "level = \"debug\";"},
    {"policy = { mail_from = { SoftFail = \"Tag\"; }; };",
     "fail = \"reject\";\n    softfail = \"tag\";"},
    {"policy = \"accept\";", "mail_from = {\n    pass = \"accept\";\n    fail = \"accept\";"},
    {"policy = \"accept\"; replies = { Fail = { code = 450; }; };",
     "code = 450;\n    status = \"4.7.23\";"},
    {"replies = { fail = { text = \"a \\\"b\\\" \\\\ #{ip}\"; }; };",
     "text = \"a \\\"b\\\" \\\\ #{ip}\";"},
    {"dns = { servers = [\"::1\", \"[::1]:54\", \"192.0.2.1:54\"]; };",
     "\"[::1]:54\", \"192.0.2.1:54\"]"},
    {"rules = ({ sender = \"<>\"; sends_no_mail = false; evaluate_as = \"::ffff:192.0.2.1\";\n"
     "  policy = { helo = \"tag\"; }; },);",
     "name = \"rule-1\";\n    sender = [\"<>\"];\n    sends_no_mail = false;\n    evaluate_as = "
     "\"192.0.2.1\";"},
};

START_TEST(spellings_are_understood_and_load_back)
{
    const char *settings = shown(spellings[_i][0]);
    ck_assert_msg(strstr(settings, spellings[_i][1]) != NULL, "no %s", spellings[_i][1]);
    ck_assert_int_eq(strcmp(shown(settings), settings), 0);
}

/* Each gives one message, which starts so. */
static const char *const mistakes[][2] = {
    {"\ndryrun = true;", "f:2: error: dryrun: unknown setting; did you mean dry_run?"},
    {"authserv_id = \"x\";",
     "f:1: error: authserv_id: unknown setting here; did you mean headers.authserv_id?"},
    {"TestOnly = 0",
     "f:1: error: TestOnly: unknown setting, an option of another SPF checker; use dry_run"},
    {"dry_run = yes;", "f:1: error: dry_run: found yes; write true or false"},
    {"dry_run = \"true\";", "f:1: error: dry_run: found a string"},
    {"dry_run = 1;", "f:1: error: dry_run: found a number"},
    {"dry_run = ;", "f:1: error: dry_run has no value"},
    {"dry_run true", "f:1: error: missing ="},
    {"limits.time = 3;", "f:1: error: a name cannot hold a dot"},
    {"dry_run = true;\ndry_run = false;", "f:2: error: dry_run: duplicate of line 1"},
    {"limits = { time = 1; };\ntag = {\nheader = \"\";\n header = \"\"; };",
     "f:4: error: tag.header: duplicate of line 3"},
    {"policy = { helo = \"tag\";\nHELO = \"tag\"; };",
     "f:2: error: policy.HELO: duplicate of line 1"},
    {"HELO_reject = Fail",
     "f:1: error: HELO_reject: unknown setting, an option of another SPF checker"},
    {"\nWhitelistIP 10.0.0.0/8", "f:2: error: WhitelistIP: unknown setting, an option of another"},
    {"hostname \"mx\";", "f:1: error: missing ="},
    {"limits = { time = 1 2 };", "f:1: error: found 2 where the name of a setting should stand"},
    {"limits = {\n time =\n};", "f:2: error: time has no value"},
    {"trusted_networks = [\"::1\";\n];", "f:1: error: a semicolon in a list"},
    {"trusted_networks = [::1];", "f:1: error: trusted_networks: found ::1; put it in double"},
    {"; dry_run = true", "f:1: error: a semicolon starts no comment"},
    {"@include \"/\"", "f:1: error: @include is not supported"},
    {"/* open\ndry_run = true;", "f:1: error: this comment is never closed"},
    {"\nhostname = \"mx;\ndry_run = true;", "f:2: error: this quote is never closed"},
    {"dry_run = true;\"\ncheck_helo = false;", "f:1: error: a quote stands where"},
    {"hostname = \"mx\";\"\n", "f:1: error: a quote stands where"},
    {"limits = {\n time = 3;\n", "f:1: error: this { is never closed"},
    {"trusted_networks = [\"::1\"\n);", "f:2: error: found ) while the [ of line 1 is open"},
    {"dry_run = true; };", "f:1: error: this } closes nothing"},
    {"trusted_networks = [\"::1\"\n \"::2\"];", "f:2: error: missing comma"},
    {"hostname = \"a\" \"b\";", "f:1: error: missing comma"},
    {"hostname = \"a\\x00b\";", "f:1: error: hostname: the string holds a control character"},
    {"hostname = \"a\\nb\";", "f:1: error: hostname: the string holds a control character"},
    {"hostname = \"\xe9\";", "f:1: error: hostname: \"\\xe9\" is not UTF-8"},
    {"hostname = \xe2\x80\x9cmx\xe2\x80\x9d;", "f:1: error: hostname: found curly quotes"},
    {"hostname = \"a b\";", "f:1: error: hostname: \"a b\" is not a host name"},
    {"limits = { lookups = 4294967297; };",
     "f:1: error: limits.lookups: 4294967297 is out of range"},
    {"limits = { lookups = 18446744073709551617; };",
     "f:1: error: limits.lookups: found 18446744073709551617"},
    {"limits = { lookups = 2.5; };", "f:1: error: limits.lookups: found a fraction"},
    {"limits = { lookups = 010; };", "f:1: error: limits.lookups: found 010"},
    {"limits = { time = -1; };", "f:1: error: limits.time: out of range"},
    {"limits = { time = \"soon\"; };", "f:1: error: limits.time: cannot read"},
    {"limits = 3;", "f:1: error: limits: found a number; write a group"},
    {"cache = { size = 64M; };", "f:1: error: cache.size: found 64M"},
    {"socket_mode = 0660;",
     "f:1: error: socket_mode: found 0660; write three octal digits in quotes"},
    {"socket_mode = \"0680\";", "f:1: error: socket_mode: not a file mode"},
    {"socket = \"inet:70000@127.0.0.1\";",
     "f:1: error: socket: \"inet:70000@127.0.0.1\" has no valid port"},
    {"user = \"no-such-user\";", "f:1: error: user: there is no user"},
    {"socket_group = \"no-such-group\";", "f:1: error: socket_group: there is no group"},
    {"trusted_networks = [\"::1\",\n\"10.0.0/8\"\n\n];",
     "f:2: error: trusted_networks: \"10.0.0/8\" is not an address"},
    {"trusted_networks = [\"::1\", 10];", "f:1: error: trusted_networks: found a number"},
    {"trusted_networks = \"file:/no/such\";",
     "f:1: error: trusted_networks: /no/such: cannot read it: No such file"},
    {"trusted_networks = \"file:/\";", "f:1: error: trusted_networks: /: it is a directory"},
    {"dns = { servers = \"ns.example\"; };",
     "f:1: error: dns.servers: \"ns.example\" is not a name server's address"},
    {"best_guess = \"v=spf1 ipv4:192.0.2.1\";",
     "f:1: error: best_guess: ipv4:192.0.2.1: unknown mechanism"},
    {"policy = { mailfrom = \"tag\"; };",
     "f:1: error: policy.mailfrom: unknown identity; did you mean mail_from?"},
    {"policy = { helo = { fail = \"discard\"; }; };",
     "f:1: error: policy.helo.fail: \"discard\" is not known; use accept, tag"},
    {"replies = { fail = { code = 550;\n status = \"4.7.1\"; }; };",
     "f:2: error: replies.fail: code 550 and status 4.7.1 are of mixed class"},
    {"replies = { fail = { code = 250; status = \"4.7.1\"; }; };",
     "f:1: error: replies.fail.code: 250 is out of range"},
    {"replies = { fail = { status = \"5.7\"; }; };",
     "f:1: error: replies.fail.status: \"5.7\" is not a status"},
    {"replies = { fail = { text = \"{url}\"; }; };",
     "f:1: error: replies.fail.text: unknown placeholder {url}"},
    {"tag = { subject = \"{result\"; };",
     "f:1: error: tag.subject: unknown placeholder {result; close it"},
    {"tag = { header = \"X-Spam\"; };", "f:1: error: tag.header: not a header"},
    {"quarantine = { mailbox = \"a b@c\"; };",
     "f:1: error: quarantine.mailbox: \"a b@c\" is not a mailbox"},
    {"log = { to = \"syslgo\"; };", "f:1: error: log.to: \"syslgo\" is no destination"},
    {"log = { to = \"/\"; };", "f:1: error: / is a directory"},
    {"socket = \"/m\"; control_socket = \"/m\";",
     "f:1: error: control_socket is the same as socket"},
    {"postfix_policy = { socket = \"/m\"; }; control_socket = \"/./m\";",
     "f:1: error: control_socket is the same as postfix_policy.socket"},
    {"postfix_policy = { socket = \"//m\"; }; socket = \"/m\";",
     "f:1: error: postfix_policy.socket is the same as socket"},
    {"tag = { header = \"Subject: x\"; };", "f:1: error: tag.header: a second Subject"},
    {"rules = { skip = true; };", "f:1: error: rules: found a group; write a list of rules"},
    {"rules = ({ recipient = \"a@\"; skip = true; });",
     "f:1: error: rules: a rule with recipient may set only policy"},
    {"rules = ({ recipient = \"a@\"; evaluate_as = \"192.0.2.1\"; });",
     "f:1: error: rules: a rule with recipient may set only policy"},
    {"rules = ({ skip = true; }\n{ skip = true; });", "f:2: error: missing comma"},
    {"rules = ({ dmarc = \"strict\"; skip = true; });",
     "f:1: error: rules.dmarc: \"strict\" is not a DMARC policy"},
    {"rules = ({ macro = \"daemon_name\"; skip = true; });",
     "f:1: error: rules.macro: \"daemon_name\" is not a macro test"},
    {"rules = ({ helo = \"a.example or b.example\"; skip = true; });",
     "f:1: error: rules.helo: \"a.example or b.example\" has a column or word that is no entry"},
    {"rules = ({ evaluate_as = \"10.0.0.0/8\"; });",
     "f:1: error: rules.evaluate_as: \"10.0.0.0/8\" is not an address"},

    {"policy = { mail_from = { neutral = \"reject\"; }; };",
     "f:1: warning: policy.mail_from treats neutral more harshly"},
    {"\nlimits = { time = 45; };", "f:2: warning: limits.time is longer than the MTA waits"},
    {"trusted_networks = [\"0.0.0.0/1\", \"128.0.0.0/1\"];",
     "f:1: warning: trusted_networks trusts every address"},
    {"trusted_networks = \"10.1.2.3/8\";", "f:1: warning: 10.1.2.3/8 has host bits set"},
    {"policy = { mail_from = \"reject\"; };", "f:1: warning: policy refuses mail that passes"},
    {"replies = { fail = { code = 450; }; };",
     "f:1: warning: the class of a reply follows the action"},
    {"rules = ({ client = \"::/0\"; skip = true; });",
     "f:1: warning: rule \"rule-1\" skips every address"},
    {"rules = ({ recipient = \"abuse\"; policy = \"accept\"; });",
     "f:1: warning: \"abuse\" is read as a domain"},
    {"rules = ({ sender = \"b-*@a.example\"; skip = true; });", "f:1: warning: the * in"},
    {"control_socket = \"/no/such/c\";", "f:1: warning: there is no directory /no;"},
    {"cache = { size = 64; };", "f:1: warning: cache.size counts bytes"},
    {"pid_file = \"/no/such/pid\";", "f:1: warning: there is no directory /no/such"},
    {"rules = ({ client = \"127.0.0.2\"; skip = true; });",
     "f:1: warning: rule \"rule-1\" can never match: its clients are all in trusted_networks"},
    {"rules = ({ authenticated = true; skip = true; });",
     "f:1: warning: rule \"rule-1\" can never match: trust_authenticated"},
    {"rules = ({ sender = []; skip = true; });",
     "f:1: warning: rule \"rule-1\" can never match: its sender list is empty"},
    {"rules = ({ sender = \".a.example\"; skip = true; },\n{ sender = \"u@b.a.example\"; helo = "
     "\"h.example\"; skip = true; });",
     "f:2: warning: rule \"rule-2\" can never match: rule \"rule-1\" on line 1"},
    {"rules = ({ sender = \"a.example\"; });", "f:1: warning: rule \"rule-1\" has no effect"},
};

START_TEST(a_mistake_is_named_once_with_its_line)
{
    struct strbuf messages = strbuf_growing(1 << 20);
    const struct config *config = parse(mistakes[_i][0], &messages);
    const struct span text = strbuf_span(&messages);
    ck_assert_msg(span_starts_nocase(text, mistakes[_i][1]) &&
                      span_find(text, '\n') + 1 == text.len,
                  "%s", text.ptr);
    ck_assert_int_eq(config != NULL, strstr(mistakes[_i][1], "warning") != NULL);
    config_release(config);
    strbuf_free(&messages);
}

START_TEST(limits_are_stated_when_they_are_passed)
{
    const char *const cases[][2] = {
        {repeated("rules = ", "(", 100000, ""), "nested deeper than the limit of 16"},
        {repeated("", "dry_run = true;", 100000, ""), "limit of 256 settings"},
        {repeated("rules = (", "{},", 5001, ");"), "limit of 5000 rules"},
        {repeated("", "#", 17 << 20, ""), "limit of 16 MiB"},
        {repeated("trusted_networks = [", "\"x\",", 300, "];"), "f: and 200 more"},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct strbuf messages = strbuf_growing(1 << 20);
        ck_assert_ptr_null(parse(cases[i][0], &messages));
        ck_assert_msg(strstr(messages.data, cases[i][1]) != NULL, "no %s", cases[i][1]);
        strbuf_free(&messages);
    }
}

const struct unit_test config_tests[] = {
    SINGLE(the_defaults_are_the_documented_ones),
    TABLE(spellings_are_understood_and_load_back, spellings),
    TABLE(a_mistake_is_named_once_with_its_line, mistakes),
    SINGLE(limits_are_stated_when_they_are_passed),
    {0},
};
