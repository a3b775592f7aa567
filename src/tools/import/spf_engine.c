/*
 * Imports the options of spf-engine, which is policyd-spf and pyspf-milter. The names of its
 * options are case-sensitive.
 */
#include "tools/import/spf_engine.h"

#include "lib/dns/name.h"
#include "lib/util/escape.h"
#include "lib/util/textfile.h"

#define SKIP_ADDRESSES "127.0.0.0/8,::1" /* The default of skip_addresses. */

/* An imported time limit must stay below Postfix's timeout for milters. */
enum { MAX_LOOKUP_SECONDS = 25 };

/*
 * The value of HELO_reject or Mail_From_reject. A REJECT value names the mildest result that is
 * rejected. ERRORS_ONLY stands for a value that spf-engine does not know. With such a value, only
 * temperror and permerror can be refused.
 */
enum strictness {
    REJECT_NOTHING,
    REJECT_FAIL,
    REJECT_SOFTFAIL,
    REJECT_NEUTRAL,
    BOUNCES_ONLY,
    NO_CHECK,
    ERRORS_ONLY
};

struct engine_settings {
    enum strictness helo;
    enum strictness sender;
    bool defer_temperror;
    bool reject_permerror;
    bool only_no_mail;
    /* The text that every rule with a policy must include: the macro condition and evaluate_as. */
    const char *in_every_rule;
};

static enum strictness take_strictness(struct importer *importer, const char *name, bool for_helo)
{
    static const char *const words[] = {"False",        "Fail", "Softfail",
                                        "SPF_Not_Pass", "Null", "No_Check"};
    const struct foreign_option *option = import_take(importer, name);
    for (enum strictness each = 0; option != NULL && each < COUNT_OF(words); each++)
        if (span_is(option->value, words[each]) && (each != BOUNCES_ONLY || for_helo))
            return each;
    import_warn(importer, option,
                "spf-engine does not know this value, and then rejects no fail; imported so");
    return option != NULL ? ERRORS_ONLY : REJECT_FAIL;
}

static bool take_flag(struct importer *importer, const char *name)
{
    const struct foreign_option *option = import_take(importer, name);
    if (option != NULL && !span_is(option->value, "True") && !span_is(option->value, "False"))
        import_warn(importer, option, "spf-engine takes all but True for False; imported so");
    return option != NULL && span_is(option->value, "True");
}

/*
 * Returns the value for policy.helo or policy.mail_from. The value names every result that any
 * imported policy sets, so that a rule inherits no refusal from the top level.
 */
static const char *actions_of(struct importer *importer, const struct engine_settings *settings,
                              enum strictness strictness, bool may_reject)
{
    if (strictness == REJECT_NOTHING || strictness == NO_CHECK)
        return "\"accept\"";
    enum strictness level = strictness;
    if (strictness == BOUNCES_ONLY)
        level = REJECT_FAIL;
    else if (strictness == ERRORS_ONLY)
        level = REJECT_NOTHING;
    const char *refusal = may_reject ? "reject" : "accept";
    const char *fail = level >= REJECT_FAIL ? refusal : "accept";
    const char *softfail = level >= REJECT_SOFTFAIL ? refusal : "accept";
    const char *neutral = level >= REJECT_NEUTRAL ? refusal : "accept";
    const char *temperror = settings->defer_temperror ? "defer" : "accept";
    const char *permerror = settings->reject_permerror ? refusal : "accept";
    return IMPORT_TEXT(importer,
                       "{ fail = \"%s\"; softfail = \"%s\"; neutral = \"%s\";\n"
                       "                    temperror = \"%s\"; permerror = \"%s\"; }",
                       fail, softfail, neutral, temperror, permerror);
}

static void add_policy_rule(struct importer *importer, const struct engine_settings *settings,
                            const char *comment, const char *name, const char *conditions,
                            const char *helo, const char *sender)
{
    import_rule(importer, comment,
                "name = \"%s\"; %s%s\n    policy = {\n%s%s%s      mail_from = %s;\n    };", name,
                conditions, settings->in_every_rule, helo != NULL ? "      helo      = " : "",
                helo != NULL ? helo : "", helo != NULL ? ";\n" : "", sender);
}

/*
 * Takes an option that is a list. spf-engine splits a list at commas and trims nothing, so it
 * overlooks an entry with a space beside it.
 */
static const struct foreign_option *take_list(struct importer *importer, const char *name,
                                              const char *remark_on_spaces)
{
    const struct foreign_option *option = import_take(importer, name);
    if (option != NULL && span_has_any(option->value, " \t"))
        import_warn(importer, option,
                    IMPORT_TEXT(importer,
                                "spf-engine overlooks an entry with a space beside it; %s",
                                remark_on_spaces));
    return option;
}

static void import_strict_domains(struct importer *importer, const struct engine_settings *settings)
{
    const struct foreign_option *option =
        take_list(importer, "Reject_Not_Pass_Domains", "left out, so that no more mail is refused");
    struct strbuf list = strbuf_growing(IMPORT_MAX_LIST);
    bool has_parent = false;
    for (struct span rest = option != NULL ? option->value : SPAN(""); rest.len > 0;) {
        const struct span entry = span_cut(&rest, ',');
        if (!span_has_any(entry, " \t"))
            import_add_entry(importer, option, "sender", entry, &list);
        has_parent |= span_has(dns_name_parent(entry), '.');
    }
    if (has_parent)
        import_warn(importer, option,
                    "spf-engine is also strict with the domains above a listed one; list those too "
                    "if you want that");
    if (list.len > 0 && settings->sender != NO_CHECK) {
        if (settings->only_no_mail)
            add_policy_rule(
                importer, settings, NULL, "Reject_Not_Pass_Domains-No_Mail",
                IMPORT_TEXT(importer, "sender = [%s]; sends_no_mail = true;", list.data), NULL,
                actions_of(importer, settings, REJECT_NEUTRAL, true));
        add_policy_rule(importer, settings, NULL, "Reject_Not_Pass_Domains",
                        IMPORT_TEXT(importer, "sender = [%s];", list.data), NULL,
                        actions_of(importer, settings, REJECT_NEUTRAL, !settings->only_no_mail));
    }
    if (list.len > 0 && settings->helo != NO_CHECK)
        import_warn(importer, option, "imported for senders, but not for a HELO name in the list");
    strbuf_free(&list);
}

static void import_policy(struct importer *importer, const struct engine_settings *settings)
{
    const bool may_reject = !settings->only_no_mail;
    if (settings->helo == NO_CHECK)
        import_set(importer, "HELO_reject", "check_helo = false;");
    import_set(importer, "HELO_reject, Mail_From_reject, TempError_Defer and PermError_reject.",
               "policy = {\n      helo      = %s;\n      mail_from = %s;\n};",
               actions_of(importer, settings,
                          settings->helo == BOUNCES_ONLY ? NO_CHECK : settings->helo, may_reject),
               actions_of(importer, settings, settings->sender, may_reject));
    if (settings->only_no_mail)
        add_policy_rule(importer, settings, NULL, "bounces-No_Mail",
                        "sender = \"<>\"; sends_no_mail = true;",
                        actions_of(importer, settings, settings->helo, true), "\"accept\"");
    add_policy_rule(importer, settings, "For a bounce, only HELO_reject counts.", "bounces",
                    "sender = \"<>\";", actions_of(importer, settings, settings->helo, may_reject),
                    "\"accept\"");
    import_strict_domains(importer, settings);
    if (settings->only_no_mail)
        add_policy_rule(importer, settings, NULL, "No_Mail", "sends_no_mail = true;", NULL,
                        actions_of(importer, settings, settings->sender, true));
    if (settings->only_no_mail && settings->helo != NO_CHECK && settings->helo != REJECT_NOTHING &&
        settings->helo != BOUNCES_ONLY)
        import_warn(
            importer, import_take(importer, "No_Mail"),
            "imported for senders and bounces; other mail is not refused for its HELO name");
    if (settings->in_every_rule[0] != '\0')
        import_rule(importer, NULL, "name = \"others\";%s policy = {};", settings->in_every_rule);
}

static void import_whitelist(struct importer *importer, const struct foreign_option *option,
                             const char *option_name, const char *condition)
{
    const bool by_client_name = span_is(span_of(condition), "client_name");
    const bool by_domain = span_is(span_of(condition), "authorized_by");
    struct strbuf list = strbuf_growing(IMPORT_MAX_LIST);
    const char *name = option_name;
    size_t count = 0;
    for (struct span rest = option != NULL ? option->value : SPAN(""); rest.len > 0;) {
        const struct span entry = span_cut(&rest, ',');
        if (by_client_name)
            import_add_suffix(importer, option, condition, entry, &list);
        else
            import_add_entry(importer, option, condition, entry, &list);
        count++;
        /* One rule may name only LIST_MAX_DOMAINS domains, so a longer list needs more rules. */
        if (by_domain && count % LIST_MAX_DOMAINS == 0) {
            import_list_rule(importer, name, condition, &list, "skip = true;");
            list = strbuf_growing(IMPORT_MAX_LIST);
            name = IMPORT_TEXT(importer, "%s-%zu", option_name, count / LIST_MAX_DOMAINS + 1);
        }
    }
    import_list_rule(importer, name, condition, &list, "skip = true;");
    if (by_client_name)
        import_warn(importer, option,
                    "imported, but the name must now be forward-confirmed, and matches by whole "
                    "labels in any letter case");
}

/* Whether Python's ipaddress module takes the text for a network. */
static bool is_strict_network(struct span text)
{
    struct ip_network network;
    if (span_has_any(text, "[!Ii") || !ip_parse_network(text, &network))
        return false;
    const struct ip first = ip_network_first(&network);
    return ip_equal(&first, &network.address);
}

static bool is_lower_case_name(struct span text)
{
    for (size_t i = 0; i < text.len; i++)
        if (is_upper(text.ptr[i]))
            return false;
    return !span_starts(text, ".") && !span_ends(text, ".");
}

/* Warns of the first entry that exempts mail here, though spf-engine goes on checking that mail. */
static void warn_of_idle_entry(struct importer *importer, const char *name,
                               bool (*is_understood)(struct span), const char *why)
{
    const struct foreign_option *option = import_take(importer, name);
    if (option == NULL || span_has_any(option->value, " \t"))
        return;
    for (struct span rest = option->value; rest.len > 0;) {
        const struct span entry = span_cut(&rest, ',');
        if (!is_understood(entry)) {
            import_warn(
                importer, option,
                IMPORT_TEXT(importer,
                            "spf-engine %s \"%s\"; imported, so that more mail is now unchecked",
                            why, SHOWN(entry)));
            return;
        }
    }
}

static void import_whitelists(struct importer *importer)
{
    static const struct {
        const char *name;
        const char *condition;
    } lists[] = {{"Whitelist", "client"},
                 {"HELO_Whitelist", "helo"},
                 {"Domain_Whitelist", "authorized_by"},
                 {"Domain_Whitelist_PTR", "client_name"}};
    const char *const remark = "imported, so that its mail is now unchecked";
    const struct foreign_option *local = take_list(importer, "skip_addresses", remark);
    import_local_networks(importer, local, "skip_addresses",
                          local != NULL ? local->value : SPAN(SKIP_ADDRESSES));
    for (size_t i = 0; i < COUNT_OF(lists); i++) {
        const struct foreign_option *option = take_list(importer, lists[i].name, remark);
        import_whitelist(importer, option, lists[i].name, lists[i].condition);
    }
    warn_of_idle_entry(importer, "skip_addresses", is_strict_network, "stops reading the list at");
    warn_of_idle_entry(importer, "Whitelist", is_strict_network, "stops reading the list at");
    warn_of_idle_entry(importer, "HELO_Whitelist", is_lower_case_name,
                       "takes only the exact spelling");
}

static bool is_in_skip_addresses(struct importer *importer, struct span text)
{
    struct span rest = import_value(importer, "skip_addresses", SKIP_ADDRESSES);
    struct ip address;
    struct ip_network network;
    if (!ip_parse(text, &address))
        return false;
    for (struct span entry; textfile_next_field(&rest, &entry);)
        if (ip_parse_network(entry, &network) && ip_in_network(&address, &network))
            return true;
    return false;
}

/* Adds either the entries that start with "!" or the other entries, as `exclusions` says. */
static void add_internal_hosts(struct importer *importer, const struct foreign_option *option,
                               bool exclusions, struct strbuf *list)
{
    struct span entry;
    for (struct span rest = option->value; textfile_next_field(&rest, &entry);) {
        span_take(&entry, "csl:");
        if (span_starts(entry, "/"))
            entry = span_of(IMPORT_TEXT(importer, "file:%.*s", SPAN_ARG(entry)));
        if (span_starts(entry, "!") == exclusions)
            import_add_entry(importer, option, "client", entry, list);
    }
}

/*
 * In InternalHosts, an exclusion counts wherever it stands. In spfgate's lists, an exclusion
 * applies only to later entries, so the exclusions are written first.
 */
static void import_internal_hosts(struct importer *importer)
{
    const struct foreign_option *option = import_take(importer, "InternalHosts");
    struct strbuf list = strbuf_growing(IMPORT_MAX_LIST);
    if (option == NULL)
        return;
    /* Debian's file repeats an address of skip_addresses here. A rule for it could never match. */
    if (is_in_skip_addresses(importer, option->value))
        return;
    add_internal_hosts(importer, option, true, &list);
    add_internal_hosts(importer, option, false, &list);
    import_list_rule(importer, "InternalHosts", "client", &list, "skip = true;");
}

/*
 * Returns the macro condition under which pyspf-milter checks mail. The text is empty if
 * pyspf-milter checks all mail, or if the condition cannot be imported.
 */
static const char *take_macro_condition(struct importer *importer)
{
    const struct foreign_option *option = import_take(importer, "MacroList");
    struct strbuf list = strbuf_growing(IMPORT_MAX_LIST);
    struct span values = option != NULL ? option->value : SPAN("");
    if (span_has(values, ',')) {
        import_warn(importer, option,
                    "left out, since a rule cannot require several macros at once");
        return "";
    }
    const struct span name = span_cut(&values, '|');
    do {
        const struct span value = span_cut(&values, '|');
        if (name.len > 0)
            import_add_entry(importer, option, "macro",
                             span_of(IMPORT_TEXT(importer, "{%.*s}%s%.*s", SPAN_ARG(name),
                                                 value.len > 0 ? "=" : "", SPAN_ARG(value))),
                             &list);
    } while (values.len > 0);
    const char *condition = list.len > 0 ? IMPORT_TEXT(importer, " macro = [%s];", list.data) : "";
    strbuf_free(&list);
    return condition;
}

static void import_milter_options(struct importer *importer)
{
    const struct foreign_option *mask = import_take(importer, "UMask");
    uint64_t bits;
    import_socket(importer, import_take(importer, "Socket"),
                  "local:/run/pyspf-milter/pyspf-milter.sock");
    if (mask != NULL && span_to_number(mask->value, 0777, &bits))
        import_set(importer, NULL, "socket_mode = \"%04o\";", (unsigned)(~bits & 0666));
    import_warn(importer, import_take(importer, "Mail_From_pass_restriction"),
                "a milter cannot name a restriction");
    import_internal_hosts(importer);
}

static const char *prepended_header_name(bool no_header, bool adds_results)
{
    if (no_header)
        return "none";
    return adds_results ? "authentication_results" : "received_spf";
}

static void import_front_end(struct importer *importer, const struct engine_settings *settings,
                             bool is_milter)
{
    const struct foreign_option *type = import_take(importer, "Header_Type");
    const struct foreign_option *id = import_take(importer, "Authserv_Id");
    const bool no_header = (type != NULL && span_is(type->value, "None")) ||
                           import_take(importer, "Prospective") != NULL;
    const bool adds_results =
        !no_header && (is_milter || (type != NULL && span_is(type->value, "AR")));
    const char *own_id =
        id != NULL && !span_is(id->value, "HOSTNAME")
            ? IMPORT_TEXT(importer, " authserv_id = %s;", import_string(importer, id->value))
            : "";
    import_set(importer, "Header_Type and Authserv_Id",
               "headers = { received_spf = %s; authentication_results = %s;%s%s };",
               !no_header && !adds_results ? "true" : "false", adds_results ? "true" : "false",
               import_can_load(importer, id, IMPORT_TEXT(importer, "headers = {%s };", own_id))
                   ? own_id
                   : "",
               is_milter ? "" : " remove_forged = false;");
    if (is_milter) {
        import_milter_options(importer);
        return;
    }
    const struct foreign_option *class = import_take(importer, "Mail_From_pass_restriction");
    const char *on_pass =
        class != NULL && settings->sender != NO_CHECK
            ? IMPORT_TEXT(importer, " on_pass = %s;", import_string(importer, class->value))
            : "";
    if (!import_can_load(importer, class,
                         IMPORT_TEXT(importer, "postfix_policy = {%s };", on_pass)))
        on_pass = "";
    if (on_pass[0] != '\0')
        import_warn(importer, class,
                    "imported, but it now serves a bounce whose HELO name passes, too");
    import_set(importer, "policyd-spf is no milter, so no port is opened for one.",
               "socket = \"\";");
    import_set(importer,
               "Once spfgate runs with this file, spfgate doctor gives the lines for Postfix.",
               "postfix_policy = { socket = \"inet:8895@127.0.0.1\"; header = \"%s\";%s };",
               prepended_header_name(no_header, adds_results), on_pass);
}

static void import_limits_and_log(struct importer *importer)
{
    const struct foreign_option *time = import_take(importer, "Lookup_Time");
    const struct foreign_option *void_limit = import_take(importer, "Void_Limit");
    const struct span level = import_value(importer, "debugLevel", "1");
    uint64_t seconds = 20;
    uint64_t limit = 2;
    if (time != NULL &&
        (!span_to_number(time->value, MAX_LOOKUP_SECONDS, &seconds) || seconds == 0)) {
        seconds = MAX_LOOKUP_SECONDS;
        import_warn(importer, time,
                    "imported as 25, since limits.time covers both identities and must stay below "
                    "what the MTA waits");
    }
    if (void_limit != NULL && !span_to_number(void_limit->value, 100, &limit)) {
        limit = 2;
        import_warn(importer, void_limit, "left out, since it is no number up to 100");
    }
    if (time != NULL || void_limit != NULL)
        import_set(importer, "Lookup_Time and Void_Limit",
                   "limits = { time = %u; void_lookups = %u; };", (unsigned)seconds,
                   (unsigned)limit);
    if (span_is(level, "0") || span_starts(level, "-"))
        import_set(importer, "debugLevel", "log = { level = \"%s\"; };",
                   span_is(level, "0") ? "warning" : "error");
}

static const char *reply_text(struct importer *importer, struct span rest, const char *verb)
{
    struct strbuf text = strbuf_growing(IMPORT_MAX_LIST);
    while (rest.len > 0) {
        if (span_take(&rest, "{rejectdefer}")) {
            strbuf_adds(&text, verb);
        } else if (span_take(&rest, "{spf}")) {
            strbuf_adds(&text, "SPF {result} for {domain} from {ip}");
        } else if (span_take(&rest, "{url}")) {
            strbuf_adds(&text, "RFC 7208");
        } else {
            strbuf_addc(&text, rest.ptr[0]);
            rest = span_skip(rest, 1);
        }
    }
    const char *setting =
        IMPORT_TEXT(importer, " text = %s;", import_string(importer, strbuf_span(&text)));
    strbuf_free(&text);
    return setting;
}

static void import_replies(struct importer *importer)
{
    static const enum spf_result results[] = {SPF_FAIL, SPF_SOFTFAIL, SPF_NEUTRAL, SPF_PERMERROR,
                                              SPF_TEMPERROR};
    const struct foreign_option *message = import_take(importer, "Reason_Message");
    const bool generic_status =
        span_is(import_value(importer, "SPF_Enhanced_Status_Codes", "Yes"), "No");
    if (message != NULL &&
        !import_can_load(importer, message,
                         IMPORT_TEXT(importer, "replies = { fail = {%s }; };",
                                     reply_text(importer, message->value, "rejected"))))
        message = NULL;
    if (message == NULL && !generic_status)
        return;
    import_set(importer, "Reason_Message and SPF_Enhanced_Status_Codes", "replies = {");
    for (size_t i = 0; i < COUNT_OF(results); i++) {
        const bool temporary = results[i] == SPF_TEMPERROR;
        const char *status = "";
        const char *text = "";
        if (generic_status)
            status = temporary ? " status = \"4.7.1\";" : " status = \"5.7.1\";";
        if (message != NULL)
            text = reply_text(importer, message->value, temporary ? "deferred" : "rejected");
        import_set(importer, NULL, "  %s = {%s%s };", spf_result_names[results[i]], status, text);
    }
    import_set(importer, NULL, "};");
}

static void import_other_options(struct importer *importer)
{
    importer->is_dry_run = span_is(import_value(importer, "TestOnly", "1"), "0");
    import_set(importer,
               "spf-engine checks authenticated clients too. Remove this if the MTA kept them away "
               "from it, "
               "and spfgate is to see them.",
               "trust_authenticated = false;");
    /*
     * These two options need no setting. spfgate never shows the recipient, and always logs the
     * queue id.
     */
    import_take(importer, "Hide_Receiver");
    import_take(importer, "QueueID");
}

void import_spf_engine(struct importer *importer, bool is_milter)
{
    const struct foreign_option *prospective = import_take(importer, "Prospective");
    const char *evaluate_as = prospective != NULL
                                  ? IMPORT_TEXT(importer, " evaluate_as = %s;",
                                                import_string(importer, prospective->value))
                                  : "";
    const char *macro = is_milter ? take_macro_condition(importer) : "";
    struct engine_settings settings = {.helo = take_strictness(importer, "HELO_reject", true)};
    settings.sender = take_strictness(importer, "Mail_From_reject", false);
    settings.defer_temperror = take_flag(importer, "TempError_Defer");
    if (settings.defer_temperror && settings.helo != NO_CHECK && settings.helo != REJECT_NOTHING)
        import_warn(importer, import_take(importer, "TempError_Defer"),
                    "imported, but mail whose sender is rejected is now rejected even if DNS fails "
                    "for its HELO name");
    import_warn(importer, import_take(importer, "Prospective"),
                "imported, but whitelists now go by the real client, not by this address");
    settings.reject_permerror = take_flag(importer, "PermError_reject");
    settings.only_no_mail = take_flag(importer, "No_Mail");
    if (!import_can_load(importer, prospective,
                         IMPORT_TEXT(importer, "rules = ({%s });", evaluate_as)))
        evaluate_as = "";
    settings.in_every_rule = IMPORT_TEXT(importer, "%s%s", macro, evaluate_as);
    import_front_end(importer, &settings, is_milter);
    if (is_milter && settings.helo != NO_CHECK)
        import_set(importer,
                   "pyspf-milter checks the client's host name in the place of its HELO name. "
                   "spfgate checks the HELO name.",
                   "check_helo = true;");
    import_other_options(importer);
    import_whitelists(importer);
    import_policy(importer, &settings);
    if (macro[0] != '\0')
        import_rule(importer, NULL, "name = \"MacroList\"; skip = true;");
    import_limits_and_log(importer);
    import_replies(importer);
}
