#include "lib/config/rule.h"

const struct condition_form config_condition_forms[] = {
    [CONDITION_CLIENT] = {"client", .kind = LIST_NETWORKS},
    [CONDITION_SENDER] = {"sender", .kind = LIST_SENDERS},
    [CONDITION_RECIPIENT] = {"recipient", .kind = LIST_RECIPIENTS},
    [CONDITION_AUTHENTICATED] = {"authenticated", .is_flag = true},
    [CONDITION_MACRO] = {"macro", .kind = LIST_MACROS},
    [CONDITION_CLIENT_NAME] = {"client_name", .kind = LIST_HOSTS},
    [CONDITION_HELO] = {"helo", .kind = LIST_HOSTS},
    [CONDITION_SENDS_NO_MAIL] = {"sends_no_mail", .is_flag = true},
    [CONDITION_AUTHORIZED_BY] = {"authorized_by", .kind = LIST_DOMAINS},
    [CONDITION_DMARC] = {"dmarc", .kind = LIST_DMARC},
};
