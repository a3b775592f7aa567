/*
 * The seven results of RFC 7208 section 2.6, and their names. The names are constants.
 */
#ifndef SPFGATE_SPF_RESULT_H
#define SPFGATE_SPF_RESULT_H

enum spf_result {
    SPF_PASS,
    SPF_FAIL,
    SPF_SOFTFAIL,
    SPF_NEUTRAL,
    SPF_NONE,
    SPF_TEMPERROR,
    SPF_PERMERROR,
    SPF_RESULT_COUNT,
};

extern const char *const spf_result_names[SPF_RESULT_COUNT];

#endif
