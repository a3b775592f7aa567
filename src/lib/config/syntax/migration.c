#include "lib/config/syntax/migration.h"

struct foreign_options {
    const char *names; /* Option names, separated by spaces. */
    const char *advice;
};

static const struct foreign_options without_equal[] = {
    {"defaultSeedOnly",
     "spf-engine 3 ignores this name, and goes on refusing mail; for a dry run, use dry_run"},
    {"HELO_pass_restriction", "postfix_policy.on_pass goes by MAIL FROM alone"},
    {"Per_User", "write rules with recipient and policy"},
    {"Whitelist_Lookup_Time", "rules share limits.time"},
    {"Mock", "use the milter if a later milter does not see our header"},
    {"PidFile", "the service needs no pid file; see pid_file"},
    {"UserID", "the service runs as spfgate; see user"},
    {"TTL", "DNS answers are cached for their own TTL; see cache.max_ttl"},
    {"Syslog", "the service logs to the journal; see log.to and log.facility"},
    {"LogTo", "the service logs to the journal; see log.to"},
};

static const struct foreign_options with_equal[] = {
    {"debugLevel log_level", "use log.level"},
    {"TestOnly", "use dry_run; TestOnly = 0 is dry_run = true"},
    {"HELO_reject reject_helo_results", "use policy.helo, or check_helo = false"},
    {"Mail_From_reject reject_results RefuseFail RefuseSPFNone SoftFail", "use policy.mail_from"},
    {"PermError_reject", "use policy.mail_from.permerror"},
    {"TempError_Defer AcceptTempError", "use policy.mail_from.temperror"},
    {"Mail_From_pass_restriction", "use postfix_policy.on_pass"},
    {"No_Mail", "use rules, with sends_no_mail"},
    {"Reject_Not_Pass_Domains", "use rules, with sender and policy"},
    {"Prospective FixedClientIP ClientIPNAT", "use rules, with evaluate_as"},
    {"skip_addresses InternalHosts IntHosts", "use rules, with client and skip"},
    {"Whitelist WhitelistIP", "use rules, with client and skip"},
    {"HELO_Whitelist", "use rules, with helo and skip"},
    {"Domain_Whitelist", "use rules, with authorized_by and skip"},
    {"Domain_Whitelist_PTR WhitelistPTR", "use rules, with client_name and skip"},
    {"WhitelistFrom skip_senders", "use rules, with sender and skip"},
    {"WhitelistTo", "use rules, with recipient and policy"},
    {"SkipNDR RefuseSPFNoneHelo", "use rules, with sender = \"<>\""},
    {"MacroList", "use rules, with macro"},
    {"SkipAuth trust_authenticated_senders", "use trust_authenticated"},
    {"SPF_Enhanced_Status_Codes Reason_Message RejectReason fail_reply_code fail_status_code "
     "fail_reply_text fail_reply_text_exp softfail_reply_code softfail_status_code "
     "softfail_reply_text temperror_reply_code temperror_status_code temperror_reply_text "
     "permerror_reply_code permerror_status_code permerror_reply_text",
     "use replies"},
    {"Header_Type AddHeader AddReceivedHeader",
     "use headers.received_spf and headers.authentication_results"},
    {"Hide_Receiver", "use hostname; recipients never appear in headers or replies"},
    {"AuthservID", "use headers.authserv_id"},
    {"Lookup_Time timeout_secs", "use limits.time"},
    {"max_lookups", "use limits.lookups"},
    {"Void_Limit max_void_lookups", "use limits.void_lookups"},
    {"QueueID", "remove it, as the queue id is always logged"},
    {"UMask", "use socket_mode"},
    {"RelaxedLocalPart", "remove it, as long local parts are always accepted"},
    {"SPFBestGuess", "use best_guess"},
    {"TagSubject", "use the tag action in policy, and tag.subject"},
    {"QuarantineBox", "use quarantine.mailbox"},
    {"syslog_facility", "use log.to and log.facility"},
    {"log_destination", "use log.to"},
    {"Daemonize", "remove it, as spfgate serve stays in the foreground"},
    {"verify_helo", "use check_helo"},
    {"definitive_helo_results", "use policy.helo; MAIL FROM is always checked too"},
    {"include_all_results", "use headers.include_helo"},
    {"include_mailfrom_local_part", "use headers.include_local_part"},
    {"delete_incoming_authentication_results", "use headers.remove_forged"},
};

static const char *find_advice(const struct foreign_options *rows, size_t count, struct span name)
{
    for (size_t i = 0; i < count; i++)
        for (struct span rest = span_of(rows[i].names); rest.len > 0;)
            if (span_equal_nocase(span_word(&rest), name))
                return rows[i].advice;
    return NULL;
}

const char *config_migration_why_left_out(struct span name)
{
    return find_advice(without_equal, COUNT_OF(without_equal), name);
}

const char *config_migration_advice(struct span name)
{
    const char *why = config_migration_why_left_out(name);
    return why != NULL ? why : find_advice(with_equal, COUNT_OF(with_equal), name);
}
