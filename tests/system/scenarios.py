"""Random configurations, messages and states of DNS, for test_properties.py.

All choices come from a few names and addresses, so that rules, records and messages often meet.
"""

import dataclasses
import ipaddress
import os
import pprint
import random

CHOSEN_SEEDS = os.environ.get("SPFGATE_TEST_SEEDS")
SIGNED = "v=1; a=rsa-sha256; d=a.example; s=s; bh=AA==; b=AA==; h="
HOSTNAME, MAILBOX, ON_PASS = "mx.example.org", "held@example.org", "no_greylist"
ACTIONS = ["accept", "tag", "quarantine", "defer", "reject"]
RESULTS = ["pass", "fail", "softfail", "neutral", "none", "temperror", "permerror"]

LISTED, LISTED_V6, STRANGER = "192.0.2.1", "2001:db8::1", "198.51.100.9"
PRIVATE, TRUSTED, RELAY = "10.0.0.9", "203.0.113.7", "203.0.113.25"
CLIENTS = [LISTED, LISTED_V6, STRANGER, PRIVATE, TRUSTED]
DOMAINS = ["a.example", "b.example", "c.example"]
INCLUDED, HOST = "included.example", "host.example"
RECIPIENTS = ["r@example.org", "postmaster@example.org", "ceo@example.org"]
FORGED = [
    ("Authentication-Results", f"{HOSTNAME}; spf=pass"),
    ("Received-SPF", "pass (forged)"),
    ("X-SPF-Original-To", "forged@example.org"),
]

# These records ask DNS nothing more. Between them, they give any client every result of an answer.
PLAIN_RECORDS = [
    "v=spf1 ip4:192.0.2.1 ip4:198.51.100.9 ip4:10.0.0.9 ip4:203.0.113.7 ip6:2001:db8::1 -all",
    "v=spf1 ip4:192.0.2.1 ip6:2001:db8::1 -all",
    "v=spf1 -all",
    "v=spf1 ~all",
    "v=spf1 ?all",
    "v=spf1 +all",
    "v=spf1 ipv4:192.0.2.2 ip4:192.0.2.1 -all",
    [],
]
NESTED_RECORDS = [
    f"v=spf1 include:{INCLUDED} -all",
    f"v=spf1 a:{HOST} -all",
    f"v=spf1 ptr:{HOST} -all",
    f"v=spf1 ptr:{HOST} -all",
    f"v=spf1 a:void.example a:void.example a:void.example include:{INCLUDED} -all",
    f"v=spf1 include:void.example a:{HOST} -all",
]
ADDRESSES = {"A": [[LISTED, STRANGER, PRIVATE, TRUSTED], []], "AAAA": [LISTED_V6, []]}
DMARC_RECORDS = [f"v=DMARC1; p={policy}" for policy in ("none", "quarantine", "reject")] + [[]]
REVERSE_NAMES = {ipaddress.ip_address(client).reverse_pointer: client for client in CLIENTS}

# By name and type, what the answer may be. The empty list means that there is no record.
POSSIBLE_ANSWERS = {
    **{name: {"TXT": PLAIN_RECORDS, **ADDRESSES} for name in [*DOMAINS, INCLUDED]},
    **{f"_dmarc.{name}": {"TXT": DMARC_RECORDS} for name in [*DOMAINS, "example"]},
    **{name: {"PTR": [HOST, []]} for name in REVERSE_NAMES},
    HOST: ADDRESSES,
    "void.example": {},
}

# How DNS may fail on a name. An expired answer is in the cache when DNS begins to fail.
FAILURES = ["servfail", "silence"]
EXPIRIES = ["expired, then servfail", "expired, then silence"]


@dataclasses.dataclass
class Message:
    client: str
    helo: str
    sender: str  # It is empty for the null sender.
    recipients: list
    client_name: str
    login: str
    port: str
    headers: list


@dataclasses.dataclass
class Scenario:
    seed: int
    settings: dict
    other_policy: dict  # The same settings and rules, but with another policy.
    zone: dict
    troubles: dict  # By name, one of FAILURES or EXPIRIES.
    messages: list

    def is_relayed(self, message):
        return message.client in self.settings["relay"]["networks"]

    def describe(self, message, **observed):
        """The text of a failure, with all that is needed to repeat it."""
        case = {
            "settings": self.settings,
            "zone": {name: entry for name, entry in self.zone.items() if any(entry.values())},
            "troubles": self.troubles,
            "message": message,
            **observed,
        }
        return f"SPFGATE_TEST_SEEDS={self.seed}\n{pprint.pformat(case, 1, 100, sort_dicts=False)}"


class Dice(random.Random):
    def chance(self, probability):
        return self.random() < probability

    def some(self, items, most=2):
        return self.sample(items, self.randint(1, most))


def random_policy(dice):
    def actions():
        if dice.chance(0.1):
            return dice.choice(ACTIONS)
        chances = dict.fromkeys(RESULTS, 0.4) | {"pass": 0.2, "none": 0.7, "wide_pass": 0.7}
        return {
            result: dice.choice([*ACTIONS, "reject", "reject"])
            for result, chance in chances.items()
            if dice.chance(chance)
        }

    if dice.chance(0.1):
        return dice.choice(ACTIONS)
    return {"mail_from": actions(), "helo": actions() if dice.chance(0.5) else {}}


def random_rule_policy(dice):
    return "accept" if dice.chance(0.3) else random_policy(dice)


def random_rule(dice, name):
    conditions = {
        "client": dice.some(CLIENTS, 3),
        "client_name": ".lists.example",
        "helo": dice.some(DOMAINS),
        "sender": dice.some([*DOMAINS, "<>", "boss@"]),
        "recipient": dice.some(["postmaster@", "ceo@example.org"]),
        "authenticated": dice.chance(0.5),
        "macro": "{daemon_port}=587",
        "authorized_by": dice.some([*DOMAINS, INCLUDED]),
        "sends_no_mail": dice.chance(0.5),
        "dmarc": dice.some(["none", "quarantine", "reject", "absent"], 3),
    }
    favoured = ["recipient", "authorized_by", "dmarc"] * 2
    kinds = dice.some([*conditions, *favoured], dice.randint(1, 2))
    rule = {"name": name, **{kind: conditions[kind] for kind in kinds}}
    effect = "policy" if "recipient" in rule else dice.choice(["policy", "skip", "evaluate_as"])
    if effect == "skip":
        rule["skip"] = True
    if effect == "evaluate_as":
        rule["evaluate_as"] = dice.choice([LISTED, LISTED_V6, STRANGER])
    if effect == "policy" or (effect == "evaluate_as" and dice.chance(0.3)):
        rule["policy"] = random_rule_policy(dice)
    return rule


def random_tag(dice):
    return {
        "subject": dice.choice(["[SPF:{result}]", "[SPF:{result}]", ""]),
        "header": dice.choice(["", "X-Flag: {result}"]),
        "spare_signed": dice.chance(0.5),
    }


def random_guess(dice):
    return dice.choice(["v=spf1 a", f"v=spf1 a:{HOST}"])


def random_settings(dice):
    return {
        "policy": random_policy(dice),
        "rules": [random_rule(dice, f"rule{number}") for number in range(dice.randint(0, 4))],
        "check_helo": dice.chance(0.8),
        "trust_authenticated": dice.chance(0.7),
        "trusted_networks": TRUSTED,
        "private_clients": dice.choice(["check", "defer"]),
        "recover_permerror": dice.chance(0.5),
        "best_guess": random_guess(dice) if dice.chance(0.7) else "",
        "relay": {"networks": [RELAY], "instead_of_reject": dice.choice(ACTIONS)},
        "tag": random_tag(dice),
        "quarantine": {"mailbox": dice.choice(["", MAILBOX])},
        "postfix_policy": {
            "on_pass": dice.choice(["", ON_PASS]),
            "header": dice.choice(["received_spf", "authentication_results", "none"]),
        },
        "headers": {
            "received_spf": dice.chance(0.8),
            "authentication_results": dice.chance(0.8),
            "remove_forged": dice.chance(0.8),
            "include_helo": dice.chance(0.5),
            "include_local_part": dice.chance(0.5),
        },
        "limits": {"header_edits": dice.choice([1, 2, 10000, 10000])},
    }


def with_other_policy(dice, settings):
    return {
        **settings,
        "policy": random_policy(dice),
        "rules": [
            {**rule, "policy": random_rule_policy(dice)} if "policy" in rule else rule
            for rule in settings["rules"]
        ],
        "tag": random_tag(dice),
        "private_clients": "check" if settings["private_clients"] == "defer" else "defer",
        "recover_permerror": not settings["recover_permerror"],
        "best_guess": "" if settings["best_guess"] else random_guess(dice),
    }


def received(client, helo, has_login=False):
    literal = f"IPv6:{client}" if ":" in client else client
    protocol = "ESMTPSA" if has_login else "ESMTP"
    return "Received", f"from {helo} (unknown [{literal}]) by relay.example with {protocol} id 1"


def random_message(dice):
    client = dice.choice([*CLIENTS, LISTED, LISTED, STRANGER, STRANGER, RELAY, RELAY])
    headers = [("Subject", "hi")] * dice.choice([0, 1, 1, 2])
    headers += dice.choices(FORGED, k=dice.choice([0, 0, 1, 3]))
    if dice.chance(0.3):
        headers.append(("DKIM-Signature", SIGNED + "from:subject"))
    dice.shuffle(headers)
    if dice.chance(0.9 if client == RELAY else 0.1):
        headers.insert(0, received(dice.choice(CLIENTS), dice.choice(DOMAINS), dice.chance(0.1)))
    sender = f"{dice.choice(['u', 'u', 'boss'])}@{dice.choice(DOMAINS)}"
    return Message(
        client=client,
        helo=dice.choice([*DOMAINS, "[192.0.2.1]"]),
        sender="" if dice.chance(0.1) else sender,
        recipients=dice.some(RECIPIENTS, dice.choice([1, 3])),
        client_name=dice.choice(["", "", "out.lists.example"]),
        login="user" if dice.chance(0.1) else "",
        port=dice.choice(["25", "25", "587"]),
        headers=headers,
    )


def random_zone(dice):
    zone = {
        name: {kind: dice.choice(answers) for kind, answers in kinds.items()}
        for name, kinds in POSSIBLE_ANSWERS.items()
    }
    for domain in DOMAINS:
        zone[domain]["TXT"] = dice.choice([*PLAIN_RECORDS, *NESTED_RECORDS, "v=spf1 +all", [], []])
    return zone


def random_troubles(dice, kinds):
    """Troubles come in groups of names, so that they meet more of the messages."""
    groups = [[name] for name in [*DOMAINS, INCLUDED, HOST]]
    groups += [list(REVERSE_NAMES), [f"_dmarc.{name}" for name in DOMAINS], ["_dmarc.example"]]
    chosen = dice.sample(groups, dice.choice([0, 1, 2, 2, 3, 3]))
    return {name: dice.choice(kinds) for group in chosen for name in group}


def random_scenario(seed, message_count):
    dice = Dice(seed)
    settings = random_settings(dice)
    return Scenario(
        seed=seed,
        settings=settings,
        other_policy=with_other_policy(dice, settings),
        zone=random_zone(dice),
        troubles=random_troubles(dice, dice.choice([FAILURES, FAILURES + EXPIRIES, EXPIRIES])),
        messages=[random_message(dice) for _ in range(message_count)],
    )


def seeds_to_try(usual):
    if not CHOSEN_SEEDS:
        return usual
    bounds = CHOSEN_SEEDS.split("-")
    return range(int(bounds[0]), int(bounds[-1]) + 1)
