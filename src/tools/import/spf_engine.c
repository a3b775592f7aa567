/* The options of spf-engine, which is policyd-spf and pyspf-milter. Their case matters. */
#include "tools/import/spf_engine.h"

#include "lib/util/textfile.h"

#define SKIP_ADDRESSES "127.0.0.0/8,::1" /* its default */

enum { MOST_SECONDS = 25 /* below Postfix's timeout for milters */ };

/* The mildest result that is rejected, or how the identity is treated instead. */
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
    const char *always; /* what every rule that sets a policy must also have */
};

static enum strictness take_strictness(struct importer *importer, const char *name, bool for_helo)
{
    static const char *const words[] = {"False",        "Fail", "Softfail",
                                        "SPF_Not_Pass", "Null", "No_Check"};
    const struct foreign_option *option = import_take(importer, name);
    for (enum strictness each = 0; option != NULL && each < COUNT_OF(words); each++)
        if (span_is(option->value, words[each]) && (each != BOUNCES_ONLY || for_helo))
            return each;
    import_lacks(importer, option,
                 "spf-engine does not know this value, and then rejects no fail; imported so");
    return option != NULL ? ERRORS_ONLY : REJECT_FAIL;
}

static bool take_flag(struct importer *importer, const char *name)
{
    const struct foreign_option *option = import_take(importer, name);
    if (option != NULL && !span_is(option->value, "True") && !span_is(option->value, "False"))
        import_lacks(importer, option, "spf-engine takes all but True for False; imported so");
    return option != NULL && span_is(option->value, "True");
}

/* The value of policy.helo or policy.mail_from. It names every action that another might set. */
static const char *actions_of(struct importer *importer, const struct engine_settings *settings,
                              enum strictness strictness, bool may_reject)
{
    const enum strictness level = strictness == BOUNCES_ONLY  ? REJECT_FAIL
                                  : strictness == ERRORS_ONLY ? REJECT_NOTHING
                                                              : strictness;
    const char *const actions[] = {"accept", may_reject ? "reject" : "accept"};
    if (strictness == REJECT_NOTHING || strictness == NO_CHECK)
        return "\"accept\"";
    return IMPORT_TEXT(importer,
                       "{ fail = \"%s\"; softfail = \"%s\"; neutral = \"%s\";\n"
                       "                    temperror = \"%s\"; permerror = \"%s\"; }",
                       actions[level >= REJECT_FAIL], actions[level >= REJECT_SOFTFAIL],
                       actions[level >= REJECT_NEUTRAL],
                       settings->defer_temperror ? "defer" : "accept",
                       actions[settings->reject_permerror]);
}

static void add_policy_rule(struct importer *importer, const struct engine_settings *settings,
                            const char *comment, const char *name, const char *conditions,
                            const char *helo, const char *sender)
{
    import_rule(importer, comment,
                "name = \"%s\"; %s%s\n    policy = {\n%s%s%s      mail_from = %s;\n    };", name,
                conditions, settings->always, helo != NULL ? "      helo      = " : "",
                helo != NULL ? helo : "", helo != NULL ? ";\n" : "", sender);
}

/* Takes a list. spf-engine splits it at commas and trims nothing, so it overlooks " ENTRY". */
static const struct foreign_option *take_list(struct importer *importer, const char *name,
                                              const char *remark_on_spaces)
{
    const struct foreign_option *option = import_take(importer, name);
    if (option != NULL && span_has_any(option->value, " \t"))
        import_lacks(importer, option,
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
    for (struct span rest = option != NULL ? option->value : SPAN(""); rest.len > 0;) {
        const struct span entry = span_cut(&rest, ',');
        if (!span_has_any(entry, " \t"))
            import_add_entry(importer, option, "sender", entry, &list);
    }
    for (int no_mail = settings->only_no_mail;
         no_mail >= 0 && list.len > 0 && settings->sender != NO_CHECK; no_mail--)
        add_policy_rule(
            importer, settings, NULL,
            no_mail ? "Reject_Not_Pass_Domains-No_Mail" : "Reject_Not_Pass_Domains",
            IMPORT_TEXT(importer, "sender = [%s];%s", list.data,
                        no_mail ? " sends_no_mail = true;" : ""),
            NULL,
            actions_of(importer, settings, REJECT_NEUTRAL, no_mail || !settings->only_no_mail));
    if (list.len > 0 && settings->helo != NO_CHECK)
        import_lacks(importer, option, "imported for senders, but not for a HELO name in the list");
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
        import_lacks(
            importer, import_take(importer, "No_Mail"),
            "imported for senders and bounces; other mail is not refused for its HELO name");
    if (settings->always[0] != '\0')
        import_rule(importer, NULL, "name = \"others\";%s policy = {};", settings->always);
}

static void import_whitelists(struct importer *importer)
{
    static const char *const lists[][2] = {{"Whitelist", "client"},
                                           {"HELO_Whitelist", "helo"},
                                           {"Domain_Whitelist", "authorized_by"},
                                           {"Domain_Whitelist_PTR", "client_name"}};
    const char *const remark = "imported, so that its mail is now unchecked";
    const struct foreign_option *local = take_list(importer, "skip_addresses", remark);
    import_local_networks(importer, local, "skip_addresses",
                          local != NULL ? local->value : SPAN(SKIP_ADDRESSES));
    for (size_t i = 0; i < COUNT_OF(lists); i++) {
        const struct foreign_option *option = take_list(importer, lists[i][0], remark);
        const bool by_name = span_is(span_of(lists[i][1]), "client_name");
        struct strbuf list = strbuf_growing(IMPORT_MAX_LIST);
        const char *name = lists[i][0];
        size_t count = 0;
        for (struct span rest = option != NULL ? option->value : SPAN(""); rest.len > 0;) {
            (by_name ? import_add_suffix : import_add_entry)(importer, option, lists[i][1],
                                                             span_cut(&rest, ','), &list);
            if (span_is(span_of(lists[i][1]), "authorized_by") && ++count % LIST_MAX_DOMAINS == 0) {
                import_list_rule(importer, name, lists[i][1], &list, "skip = true;");
                list = strbuf_growing(IMPORT_MAX_LIST);
                name = IMPORT_TEXT(importer, "%s-%zu", lists[i][0], count / LIST_MAX_DOMAINS + 1);
            }
        }
        import_list_rule(importer, name, lists[i][1], &list, "skip = true;");
        if (by_name)
            import_lacks(
                importer, option,
                "imported, but the name must now be forward-confirmed, and match by whole labels");
    }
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

/* In InternalHosts an exclusion counts wherever it stands; in our lists it must come first. */
static void import_internal_hosts(struct importer *importer)
{
    const struct foreign_option *option = import_take(importer, "InternalHosts");
    struct strbuf list = strbuf_growing(IMPORT_MAX_LIST);
    struct span entry;
    if (option != NULL && is_in_skip_addresses(importer, option->value))
        return; /* as in Debian's file; the rule could never match */
    for (int exclusions = 1; option != NULL && exclusions >= 0; exclusions--) {
        for (struct span rest = option->value; textfile_next_field(&rest, &entry);) {
            span_take(&entry, "csl:");
            if (span_starts(entry, "/"))
                entry = span_of(IMPORT_TEXT(importer, "file:%.*s", SPAN_ARG(entry)));
            if (span_starts(entry, "!") == exclusions)
                import_add_entry(importer, option, "client", entry, &list);
        }
    }
    import_list_rule(importer, "InternalHosts", "client", &list, "skip = true;");
}

/* The condition under which pyspf-milter checks at all; empty if it always does. */
static const char *take_macro_condition(struct importer *importer)
{
    const struct foreign_option *option = import_take(importer, "MacroList");
    struct strbuf list = strbuf_growing(IMPORT_MAX_LIST);
    struct span values = option != NULL ? option->value : SPAN("");
    if (span_has(values, ',')) {
        import_lacks(importer, option,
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
    static const char *const of_the_unit[] = {"PidFile", "UserID"};
    const struct foreign_option *mask = import_take(importer, "UMask");
    uint64_t bits;
    import_socket(importer, import_take(importer, "Socket"),
                  "local:/run/pyspf-milter/pyspf-milter.sock");
    if (mask != NULL && span_to_number(mask->value, 0777, &bits))
        import_set(importer, NULL, "socket_mode = \"%04o\";", (unsigned)(~bits & 0666));
    for (size_t i = 0; i < COUNT_OF(of_the_unit); i++)
        import_lacks(importer, import_take(importer, of_the_unit[i]),
                     "left out, since the service runs as spfgate and needs no pid file; see user "
                     "and pid_file");
    import_lacks(importer, import_take(importer, "Mail_From_pass_restriction"),
                 "a milter cannot name a restriction");
    import_internal_hosts(importer);
}

static void import_front_end(struct importer *importer, const struct engine_settings *settings,
                             bool is_milter)
{
    const struct foreign_option *type = import_take(importer, "Header_Type");
    const struct foreign_option *id = import_take(importer, "Authserv_Id");
    const bool none = (type != NULL && span_is(type->value, "None")) ||
                      import_take(importer, "Prospective") != NULL;
    const bool results = !none && (is_milter || (type != NULL && span_is(type->value, "AR")));
    const char *own_id =
        id != NULL && !span_is(id->value, "HOSTNAME")
            ? IMPORT_TEXT(importer, " authserv_id = %s;", import_string(importer, id->value))
            : "";
    import_set(importer, "Header_Type and Authserv_Id",
               "headers = { received_spf = %s; authentication_results = %s;%s };",
               !none && !results ? "true" : "false", results ? "true" : "false",
               import_loads(importer, id, IMPORT_TEXT(importer, "headers = {%s };", own_id))
                   ? own_id
                   : "");
    if (is_milter) {
        import_milter_options(importer);
        return;
    }
    const struct foreign_option *class = import_take(importer, "Mail_From_pass_restriction");
    const char *on_pass =
        class != NULL && settings->sender != NO_CHECK
            ? IMPORT_TEXT(importer, " on_pass = %s;", import_string(importer, class->value))
            : "";
    if (!import_loads(importer, class, IMPORT_TEXT(importer, "postfix_policy = {%s };", on_pass)))
        on_pass = "";
    if (on_pass[0] != '\0')
        import_lacks(importer, class,
                     "imported, but it now serves a bounce whose HELO name passes, too");
    import_set(
        importer,
        "In main.cf, write check_policy_service inet:127.0.0.1:8895 in the place of the old one.",
        "postfix_policy = { socket = \"inet:8895@127.0.0.1\"; header = \"%s\";%s };",
        none      ? "none"
        : results ? "authentication_results"
                  : "received_spf",
        on_pass);
}

static void import_limits_and_log(struct importer *importer)
{
    const struct foreign_option *time = import_take(importer, "Lookup_Time");
    const struct foreign_option *voids = import_take(importer, "Void_Limit");
    const struct span level = import_value(importer, "debugLevel", "1");
    uint64_t seconds = 20;
    uint64_t limit = 2;
    if (time != NULL && (!span_to_number(time->value, MOST_SECONDS, &seconds) || seconds == 0)) {
        seconds = MOST_SECONDS;
        import_lacks(importer, time,
                     "imported as 25, since limits.time covers both identities and must stay below "
                     "what the MTA waits");
    }
    if (voids != NULL && !span_to_number(voids->value, 100, &limit)) {
        limit = 2;
        import_lacks(importer, voids, "left out, since it is no number up to 100");
    }
    if (time != NULL || voids != NULL)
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
    const bool plain = span_is(import_value(importer, "SPF_Enhanced_Status_Codes", "Yes"), "No");
    if (message != NULL &&
        !import_loads(importer, message,
                      IMPORT_TEXT(importer, "replies = { fail = {%s }; };",
                                  reply_text(importer, message->value, "rejected"))))
        message = NULL;
    if (message == NULL && !plain)
        return;
    import_set(importer, "Reason_Message and SPF_Enhanced_Status_Codes", "replies = {");
    for (size_t i = 0; i < COUNT_OF(results); i++) {
        const bool temporary = results[i] == SPF_TEMPERROR;
        import_set(importer, NULL, "  %s = {%s%s };", spf_result_names[results[i]],
                   !plain      ? ""
                   : temporary ? " status = \"4.7.1\";"
                               : " status = \"5.7.1\";",
                   message != NULL
                       ? reply_text(importer, message->value, temporary ? "deferred" : "rejected")
                       : "");
    }
    import_set(importer, NULL, "};");
}

static void import_the_rest(struct importer *importer)
{
    static const char *const without_equal[][2] = {
        {"HELO_pass_restriction", "left out, since on_pass goes by MAIL FROM alone"},
        {"Per_User", "left out; write rules with recipient and policy"},
        {"Whitelist_Lookup_Time", "left out, since rules share limits.time"},
        {"Mock", "left out; use the milter if a later milter does not see our header"}};
    const struct span old_switch = import_value(importer, "defaultSeedOnly", "1");
    if (span_is(
            import_value(importer, "TestOnly", IMPORT_TEXT(importer, "%.*s", SPAN_ARG(old_switch))),
            "0"))
        import_set(importer, "TestOnly = 0", "dry_run = true;");
    import_set(importer,
               "spf-engine checks authenticated clients too. Remove this if the MTA kept them away "
               "from it, "
               "and spfgate is to see them.",
               "trust_authenticated = false;");
    for (size_t i = 0; i < COUNT_OF(without_equal); i++)
        import_lacks(importer, import_take(importer, without_equal[i][0]), without_equal[i][1]);
    /* We never show the recipient, and always log the queue id. */
    import_take(importer, "Hide_Receiver");
    import_take(importer, "QueueID");
}

void import_spf_engine(struct importer *importer, bool is_milter)
{
    const struct foreign_option *prospective = import_take(importer, "Prospective");
    const char *as = prospective != NULL ? IMPORT_TEXT(importer, " evaluate_as = %s;",
                                                       import_string(importer, prospective->value))
                                         : "";
    const char *macro = is_milter ? take_macro_condition(importer) : "";
    struct engine_settings settings = {.helo = take_strictness(importer, "HELO_reject", true)};
    settings.sender = take_strictness(importer, "Mail_From_reject", false);
    settings.defer_temperror = take_flag(importer, "TempError_Defer");
    if (settings.defer_temperror && settings.helo != NO_CHECK && settings.helo != REJECT_NOTHING)
        import_lacks(
            importer, import_take(importer, "TempError_Defer"),
            "imported, but mail whose sender is rejected is now rejected even if DNS fails "
            "for its HELO name");
    import_lacks(importer, import_take(importer, "Prospective"),
                 "imported, but whitelists now go by the real client, not by this address");
    settings.reject_permerror = take_flag(importer, "PermError_reject");
    settings.only_no_mail = take_flag(importer, "No_Mail");
    settings.always = IMPORT_TEXT(
        importer, "%s%s", macro,
        import_loads(importer, prospective, IMPORT_TEXT(importer, "rules = ({%s });", as)) ? as
                                                                                           : "");
    import_front_end(importer, &settings, is_milter);
    if (is_milter && settings.helo != NO_CHECK)
        import_set(importer,
                   "pyspf-milter checks the client's host name in the place of its HELO name. "
                   "spfgate checks the HELO name.",
                   "check_helo = true;");
    import_the_rest(importer);
    import_whitelists(importer);
    import_policy(importer, &settings);
    if (macro[0] != '\0')
        import_rule(importer, NULL, "name = \"MacroList\"; skip = true;");
    import_limits_and_log(importer);
    import_replies(importer);
}
