/*
 * Private to tools/doctor: the smtpd services of one Postfix, and how they find a socket. The
 * structs borrow all that they point to. Returned text is in the doctor's arena, which records any
 * lack of memory. For the main thread only.
 */
#ifndef SPFGATE_TOOLS_DOCTOR_POSTFIX_SMTPD_H
#define SPFGATE_TOOLS_DOCTOR_POSTFIX_SMTPD_H

#include "tools/doctor/doctor.h"
#include "tools/doctor/postfix/entries.h"

#define MILTERS "smtpd_milters"
#define CHECK_POLICY "check_policy_service"

/* Postfix's lists of restrictions, in the order in which it applies them. */
enum restriction_list {
    CLIENT_RESTRICTIONS,
    HELO_RESTRICTIONS,
    SENDER_RESTRICTIONS,
    RELAY_RESTRICTIONS,
    RECIPIENT_RESTRICTIONS,
    DATA_RESTRICTIONS,
    END_RESTRICTIONS,
    RESTRICTION_LISTS
};

/* Whose mail a service takes. */
enum role {
    ROLE_PUBLIC,
    ROLE_MAYBE_PUBLIC, /* It takes mail from anyone, but on a port that other sites do not try. */
    ROLE_SUBMISSION,
    ROLE_REINJECTION, /* A content filter hands mail back to it. */
    ROLE_LOCAL,
};

struct smtpd {
    struct doctor *doctor;
    struct postfix *postfix;
    struct span
        service; /* The service in master.cf, as SERVICE/TYPE. It is empty for local mail. */
    enum role role;
    struct entries milters;
    struct entries lists[RESTRICTION_LISTS];
};

struct postfix {
    struct doctor *doctor;
    struct postconf postconf;
    pid_t master; /* 0 if Postfix is not seen to run. */
    struct smtpd *services;
    size_t count;
    struct pending_finding *findings; /* They belong to cure.h. */
    size_t finding_count;
    struct sentences proposed_networks; /* The clients of each rule that mynetworks.h proposes. */
};

/* Reads the service's lists. The role is left to roles.h. */
struct smtpd smtpd_read(struct postfix *postfix, struct span service);

/* Returns the parameter's expanded value for this service. */
struct span smtpd_value(const struct smtpd *smtpd, const char *name);
bool smtpd_is_on(const struct smtpd *smtpd, const char *name);
bool smtpd_has_class(const struct smtpd *smtpd, const char *name);
/* Returns "main.cf", or names the service in master.cf if that overrides the parameter. */
const char *smtpd_source_of(const struct smtpd *smtpd, const char *name);

/* What happens if the service connects to a socket that an entry names. */
enum smtpd_reach {
    SMTPD_ELSEWHERE,
    SMTPD_REACHES,
    SMTPD_CHROOTED,  /* The entry names our socket, but that lies outside the chroot. */
    SMTPD_FORBIDDEN, /* The entry names our socket, but Postfix's user may not use it. */
};

/* `entry` is a milter or a policy service in Postfix's notation. */
enum smtpd_reach smtpd_reach(const struct smtpd *smtpd, struct span entry,
                             const struct endpoint *ours);
/* Returns our socket in Postfix's notation. */
const char *smtpd_socket_name(const struct smtpd *smtpd, const struct endpoint *ours);

enum { SMTPD_MAX_ADDRESSES = 2 };

/* Gives the addresses that the service tries for the entry. A host other than localhost has none.
 */
size_t smtpd_addresses_of(const struct smtpd *smtpd, struct span entry,
                          struct endpoint addresses[SMTPD_MAX_ADDRESSES]);
/* Whether Postfix's user has the permission `wanted` on the file. If in doubt, it has. */
bool smtpd_has_permission(const struct smtpd *smtpd, struct span path, mode_t wanted);

#endif
