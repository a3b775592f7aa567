/* Imports the options of smf-spf. In that program, a list is written by repeating its option. */
#include "tools/import/smf_spf.h"
#include "lib/config/syntax/migration.h"

static bool is_on(struct importer *importer, const char *name, bool fallback)
{
    static const char *const on[] = {"on", "yes", "true", "1"};
    const struct foreign_option *option = import_take(importer, name);
    return option != NULL ? span_index_nocase(option->value, on, COUNT_OF(on)) >= 0 : fallback;
}

/* Returns the next option called `name` after `option`, or NULL. Start with `option` as NULL. */
static const struct foreign_option *
next_named(struct importer *importer, const struct foreign_option *option, const char *name)
{
    import_take(importer, name);
    for (size_t i = option != NULL ? (size_t)(option - importer->options) + 1 : 0;
         i < importer->count; i++)
        if (span_is_nocase(importer->options[i].name, name))
            return &importer->options[i];
    return NULL;
}

static void import_addresses(struct importer *importer, const char *name, const char *condition,
                             const char *effect)
{
    struct strbuf list = strbuf_growing(IMPORT_MAX_LIST);
    for (const struct foreign_option *option = NULL;
         (option = next_named(importer, option, name)) != NULL;) {
        if (span_has(option->value, '@')) {
            import_add_entry(importer, option, condition, option->value, &list);
        } else if (span_has(option->value, '.')) {
            import_add_suffix(importer, option, condition, option->value, &list);
            import_warn(importer, option, "imported as a domain, not as any part of an address");
        } else {
            import_warn(importer, option, "left out, since parts of an address cannot be matched");
        }
    }
    import_list_rule(importer, name, condition, &list, effect);
}

static void import_whitelists(struct importer *importer)
{
    struct strbuf networks = strbuf_growing(IMPORT_MAX_LIST);
    struct strbuf names = strbuf_growing(IMPORT_MAX_LIST);
    for (const struct foreign_option *option = NULL;
         (option = next_named(importer, option, "WhitelistIP")) != NULL;) {
        struct ip_network network;
        strbuf_addf(&networks, " %.*s", SPAN_ARG(option->value));
        if (span_has(option->value, ':') || !ip_parse_network(option->value, &network))
            import_warn(importer, option,
                        "smf-spf takes only one IPv4 network here; imported, so that more mail is "
                        "now unchecked");
    }
    import_local_networks(importer, import_take(importer, "WhitelistIP"), "WhitelistIP",
                          strbuf_span(&networks));
    strbuf_free(&networks);
    for (const struct foreign_option *option = NULL;
         (option = next_named(importer, option, "WhitelistPTR")) != NULL;)
        import_add_suffix(importer, option, "client_name", option->value, &names);
    import_list_rule(importer, "WhitelistPTR", "client_name", &names, "skip = true;");
    import_addresses(importer, "WhitelistFrom", "sender", "skip = true;");
    if (is_on(importer, "SkipNDR", false))
        import_rule(importer, NULL, "name = \"SkipNDR\"; sender = \"<>\"; skip = true;");
    import_addresses(importer, "WhitelistTo", "recipient", "policy = \"accept\";");
}

/*
 * smf-spf can treat the result none differently for bounces than for other mail. If it does, this
 * returns the condition and the policy of a rule for bounces. Otherwise it returns NULL.
 */
static const char *policy_for_bounces(struct importer *importer)
{
    const bool refuses = is_on(importer, "RefuseSPFNoneHelo", false);
    const char *refusal = is_on(importer, "SoftFail", false) ? "defer" : "reject";
    if (refuses == is_on(importer, "RefuseSPFNone", false))
        return NULL;
    return IMPORT_TEXT(importer,
                       "sender = \"<>\";\n    policy = { mail_from = { none = \"%s\"; }; };",
                       refuses ? refusal : "accept");
}

/*
 * Only the first rule that matches applies. If bounces have their own policy, they therefore need
 * their own copy of the evaluate_as rule.
 */
static void add_evaluate_as_rule(struct importer *importer, const char *name, const char *rule)
{
    const char *for_bounces = policy_for_bounces(importer);
    if (for_bounces != NULL)
        import_rule(importer, NULL, "name = \"%s-bounces\"; %s\n    %s", name, rule, for_bounces);
    import_rule(importer, NULL, "name = \"%s\"; %s", name, rule);
}

static void import_evaluate_as(struct importer *importer, bool skips_logins)
{
    const char *login = skips_logins ? " authenticated = false;" : "";
    const struct foreign_option *fixed = import_take(importer, "FixedClientIP");
    for (const struct foreign_option *option = NULL;
         (option = next_named(importer, option, "ClientIPNAT")) != NULL;) {
        struct span to = option->value;
        const char *from = import_string(importer, span_cut(&to, ':'));
        const char *rule = IMPORT_TEXT(importer, "client = %s;%s evaluate_as = %s;", from, login,
                                       import_string(importer, to));
        if (import_can_load(importer, option, IMPORT_TEXT(importer, "rules = ({ %s });", rule)))
            add_evaluate_as_rule(importer, IMPORT_TEXT(importer, "ClientIPNAT-%u", option->line),
                                 rule);
    }
    if (fixed == NULL)
        return;
    const char *evaluate_as =
        IMPORT_TEXT(importer, "evaluate_as = %s;", import_string(importer, fixed->value));
    if (import_can_load(importer, fixed, IMPORT_TEXT(importer, "rules = ({ %s });", evaluate_as)))
        add_evaluate_as_rule(importer, "FixedClientIP",
                             IMPORT_TEXT(importer,
                                         "client = [\"!127.0.0.0/8\", \"0.0.0.0/0\"];%s %s", login,
                                         evaluate_as));
}

/* smf-spf also takes this action for a fail that it does not refuse. */
static const char *take_softfail_action(struct importer *importer)
{
    /* TagSubject is taken first, so that it is not reported as unknown if Quarantine is on. */
    const bool tags = is_on(importer, "TagSubject", true);
    if (is_on(importer, "Quarantine", false))
        return "quarantine";
    return tags ? "tag" : "accept";
}

static void import_policy(struct importer *importer)
{
    const char *refusal = is_on(importer, "SoftFail", false) ? "defer" : "reject";
    const char *softfail = take_softfail_action(importer);
    const bool refuses_none = is_on(importer, "RefuseSPFNone", false);
    const char *for_bounces = policy_for_bounces(importer);
    const char *fail = is_on(importer, "RefuseFail", true) ? refusal : softfail;
    import_set(importer, "smf-spf checks the HELO name only for bounces.", "check_helo = false;");
    if (is_on(importer, "SPFBestGuess", true))
        import_set(importer, "SPFBestGuess", "best_guess = \"v=spf1 a/24 mx/24 ptr ?all\";");
    import_set(importer,
               "RefuseFail, RefuseSPFNone, SoftFail, TagSubject, Quarantine and AcceptTempError.",
               "policy = { mail_from = { fail = \"%s\"; softfail = \"%s\"; none = \"%s\";\n"
               "                         temperror = \"%s\"; }; };",
               fail, softfail, refuses_none ? refusal : "accept",
               is_on(importer, "AcceptTempError", true) ? "accept" : "defer");
    if (for_bounces != NULL)
        import_rule(importer, NULL, "name = \"RefuseSPFNoneHelo\"; %s", for_bounces);
}

/*
 * Writes a setting made of `before`, the option's quoted value and `after`, if that setting loads.
 */
static void import_text(struct importer *importer, const char *name, const char *fallback,
                        const char *before, const char *after)
{
    const struct foreign_option *option = import_take(importer, name);
    const char *setting = IMPORT_TEXT(
        importer, "%s%s%s", before,
        import_string(importer, option != NULL ? option->value : span_of(fallback)), after);
    if ((option != NULL || fallback != NULL) && import_can_load(importer, option, setting))
        import_set(importer, name, "%s", setting);
}

/* In RejectReason, the three %s stand for the sender, the client and the receiving host. */
static void import_reason(struct importer *importer)
{
    static const char *const placeholders[] = {"{sender}", "{ip}", "{receiver}"};
    const struct foreign_option *option = import_take(importer, "RejectReason");
    struct strbuf text = strbuf_growing(IMPORT_MAX_LIST);
    size_t used = 0;
    for (struct span rest = option != NULL ? option->value : SPAN(""); rest.len > 0;) {
        if (used < COUNT_OF(placeholders) && span_take(&rest, "%s")) {
            strbuf_adds(&text, placeholders[used++]);
        } else {
            strbuf_addc(&text, rest.ptr[0]);
            rest = span_skip(rest, span_starts(rest, "%%") ? 2 : 1);
        }
    }
    const char *setting = IMPORT_TEXT(importer, "replies = { fail = { text = %s; }; };",
                                      import_string(importer, strbuf_span(&text)));
    if (option != NULL && import_can_load(importer, option, setting))
        import_set(importer, "RejectReason", "%s", setting);
    strbuf_free(&text);
}

void import_smf_spf(struct importer *importer)
{
    const bool skips_logins = is_on(importer, "SkipAuth", true);
    const struct foreign_option *id = import_take(importer, "AuthservID");
    const char *own_id =
        id != NULL ? IMPORT_TEXT(importer, " authserv_id = %s;", import_string(importer, id->value))
                   : "";
    import_socket(importer, import_take(importer, "Socket"), "unix:/var/run/smfs/smf-spf.sock");
    if (!skips_logins)
        import_set(importer, "SkipAuth", "trust_authenticated = false;");
    import_whitelists(importer);
    import_evaluate_as(importer, skips_logins);
    import_policy(importer);
    import_text(importer, "Tag", "[SPF:fail]", "tag = { subject = ", "; };");
    import_text(importer, "QuarantineBox", "postmaster", "quarantine = { mailbox = ", "; };");
    import_reason(importer);
    const bool has_id =
        import_can_load(importer, id, IMPORT_TEXT(importer, "headers = {%s };", own_id));
    import_set(importer, "AddHeader, AddReceivedHeader and AuthservID",
               "headers = { authentication_results = %s; received_spf = %s;%s };",
               is_on(importer, "AddHeader", true) ? "true" : "false",
               is_on(importer, "AddReceivedHeader", false) ? "true" : "false",
               has_id ? own_id : "");
    import_warn(
        importer, import_take(importer, "User"),
        IMPORT_TEXT(importer, "left out: %s", config_migration_why_left_out(SPAN("UserID"))));
    /*
     * These two options need no setting. spfgate always accepts long local parts, and a supervisor
     * puts it in the background.
     */
    import_take(importer, "RelaxedLocalPart");
    import_take(importer, "Daemonize");
}
