#include "lib/spf/result.h"

const char *const spf_result_names[] = {"pass", "fail",      "softfail", "neutral",
                                        "none", "temperror", "permerror"};
