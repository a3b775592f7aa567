#include "lib/config/syntax/migration.h"

static const struct {
    const char *names; /* Option names, separated by spaces. */
    const char *advice;
} options[] = {
    {"debugLevel log_level", "use log.level"},
    {"TestOnly defaultSeedOnly", "use dry_run; TestOnly = 0 is dry_run = true"},
    {"HELO_reject reject_helo_results", "use policy.helo, or check_helo = false"},
    {"Mail_From_reject reject_results RefuseFail RefuseSPFNone SoftFail", "use policy.mail_from"},
    {"PermError_reject", "use policy.mail_from.permerror"},
    {"TempError_Defer AcceptTempError", "use policy.mail_from.temperror"},
    {"HELO_pass_restriction Mail_From_pass_restriction", "use postfix_policy.on_pass"},
    {"Mock", "remove it"},
    {"No_Mail", "use rules, with sends_no_mail"},
    {"Reject_Not_Pass_Domains", "use rules, with sender and policy"},
    {"Prospective FixedClientIP ClientIPNAT", "use rules, with evaluate_as"},
    {"skip_addresses InternalHosts IntHosts", "use rules, with client and skip"},
    {"Whitelist WhitelistIP", "use rules, with client and skip"},
    {"HELO_Whitelist", "use rules, with helo and skip"},
    {"Domain_Whitelist", "use rules, with authorized_by and skip"},
    {"Domain_Whitelist_PTR WhitelistPTR", "use rules, with client_name and skip"},
    {"WhitelistFrom skip_senders", "use rules, with sender and skip"},
    {"WhitelistTo Per_User", "use rules, with recipient and policy"},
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
    {"Lookup_Time Whitelist_Lookup_Time timeout_secs", "use limits.time"},
    {"max_lookups", "use limits.lookups"},
    {"Void_Limit max_void_lookups", "use limits.void_lookups"},
    {"QueueID", "remove it, as the queue id is always logged"},
    {"PidFile", "use pid_file"},
    {"UserID", "use user"},
    {"UMask", "use socket_mode"},
    {"RelaxedLocalPart", "remove it, as long local parts are always accepted"},
    {"SPFBestGuess", "use best_guess"},
    {"TagSubject", "use the tag action in policy, and tag.subject"},
    {"QuarantineBox", "use quarantine.mailbox"},
    {"TTL", "use cache.max_ttl"},
    {"Syslog syslog_facility", "use log.to and log.facility"},
    {"LogTo log_destination", "use log.to"},
    {"Daemonize", "remove it, as spfgate serve stays in the foreground"},
    {"verify_helo", "use check_helo"},
    {"definitive_helo_results", "use policy.helo; MAIL FROM is always checked too"},
    {"include_all_results", "use headers.include_helo"},
    {"include_mailfrom_local_part", "use headers.include_local_part"},
    {"delete_incoming_authentication_results", "use headers.remove_forged"},
};

const char *config_migration_advice(struct span name)
{
    for (size_t i = 0; i < COUNT_OF(options); i++)
        for (struct span rest = span_of(options[i].names); rest.len > 0;)
            if (span_equal_nocase(span_word(&rest), name))
                return options[i].advice;
    return NULL;
}
