"""What must hold for every configuration, message and state of DNS, tried on random ones.

Each seed gives one scenario. SPFGATE_TEST_SEEDS=17 repeats one seed, and
SPFGATE_TEST_SEEDS=1000-2000 searches further than the usual run does. Any change to scenarios.py
gives each seed another scenario. A test may then need more seeds to meet all the cases it expects.
"""

import dataclasses
import itertools
import json
import re

import pytest

from rig import wait_for
from rig.daemon import RELEASE
from rig.milter import open_socket
from rig.nameserver import SERVFAIL
from rig.policy import PolicyClient, read_action, request
from scenarios import (
    ACTIONS,
    CHOSEN_SEEDS,
    EXPIRIES,
    FAILURES,
    HOSTNAME,
    LISTED,
    LISTED_V6,
    MAILBOX,
    ON_PASS,
    POSSIBLE_ANSWERS,
    RESULTS,
    REVERSE_NAMES,
    random_scenario,
    received,
    seeds_to_try,
)

RESULT_HEADERS = ("Received-SPF", "Authentication-Results")
LONG_TIMEOUT, SHORT_TIMEOUT, TTL = 600, 0.02, 3600

# Mail from these two domains fills the cache. Mail from NAME@names.test asks for the address and
# the text of NAME. Mail from reverse.test asks for the client's name.
FILLING_ZONE = {
    "names.test": {"TXT": "v=spf1 -a:%{l} -all exp=%{l}"},
    "reverse.test": {"TXT": "v=spf1 ptr -all"},
}

SKIPS = {"trusted_networks", "trust_authenticated", "skip", "relay_unreadable"}
OTHER_ACTIONS = {"best_guess", "wide_pass", "private_client"}
UNANSWERED = {"rule_unanswered", "ptr_unanswered"}


@dataclasses.dataclass
class Delivery:
    """What one front end did with one message."""

    replies: dict  # By recipient, the refusal or None.
    added: list  # Our result headers, as (name, value).
    effects: set  # What else was done: "tag", "hold", "redirect" or "on_pass".
    queue_id: str
    log: dict = None

    @property
    def codes(self):
        return {name: reply and reply.split()[:2] for name, reply in self.replies.items()}

    @property
    def results(self):
        """The results in our headers, as a set of (identity, result)."""
        pattern = r"(?s)^(\w+) \(.*identity=(\w+)$|; spf=(\w+) smtp\.(\w+)="
        found = [re.search(pattern, value) for _, value in self.added]
        return {(each[2] or each[4], each[1] or each[3]) for each in found}

    def logged(self, *keys):
        return {key: self.log.get(key) for key in keys}


def milter_effects(message, outcome):
    """Compares the message as it was sent with the message as the milter left it."""

    def others(headers):
        ours = (*RESULT_HEADERS, "X-SPF-Original-To")
        return [header for header in headers if header[0] not in ours]

    kept = [f"<{name}>" for name in message.recipients if f"<{name}>" not in outcome.refused]
    original_to = [value for name, value in message.headers if name == "X-SPF-Original-To"]
    effects = {
        "tag": others(outcome.headers) != others(message.headers),
        "hold": outcome.held is not None,
        "redirect": outcome.recipients != kept
        or outcome.values("X-SPF-Original-To") != original_to,
    }
    return {name for name, happened in effects.items() if happened and outcome.reply is None}


class Gate:
    """One daemon with both front ends, and its name server. It serves one scenario after another.

    No outcome depends on time. While a name server is meant to answer, the timeout is beyond the
    test's patience. Silence needs a short timeout, so every answer is put in the cache first, and
    only the questions that are meant to fail can meet that timeout.
    """

    def __init__(self, serve, using, dns, tmp):
        self.dns, self.tmp, self.policy_socket = dns, tmp, f"unix:{tmp}/policy"
        self.daemon = serve(
            hostname=HOSTNAME,
            postfix_policy={"socket": self.policy_socket},
            limits={"time": LONG_TIMEOUT},
            log={"to": tmp / "log", "format": "json"},
        )
        self.log, self.unread, self.lines = using(open(tmp / "log")), "", {}
        self.queue_ids = (f"Q{number}" for number in itertools.count())
        self.troubles, self.is_filling, self.timeout = {}, False, LONG_TIMEOUT
        dns.script = self._answer

    def _answer(self, query):
        trouble = self.troubles.get(query.name)
        if trouble is None or (self.is_filling and trouble in EXPIRIES):
            # An answer with a TTL of 0 has expired as soon as it is in the cache.
            self.dns.negative_ttl = TTL if trouble is None else 0
            self.dns.answer(query)
        elif trouble.endswith("servfail") or self.timeout == LONG_TIMEOUT:
            query.send(query.packet(flags=SERVFAIL))

    def _control(self, command):
        with open_socket(f"unix:{self.daemon.base['control_socket']}") as control:
            control.sendall(f"{command}\n".encode())
            with control.makefile() as stream:
                status, _, text = stream.read().partition("\n")
        assert status == "ok", text + self.daemon.config.read_text()
        return text

    def configure(self, settings, **changes):
        self.daemon.configure(**settings, **changes, dns={"timeout": self.timeout})
        self._control("reload")

    def _wait_for_questions(self):
        """A question that is still in flight would outlast a flush, and keep its old timeout."""
        wait_for(lambda: json.loads(self._control("status"))["dns"]["questions"] == 0)

    def publish(self, zone, troubles):
        """Empties the cache and changes DNS."""
        self._wait_for_questions()
        self._control("flush")
        self.troubles = troubles
        self.dns.queries.clear()
        self.dns.zone = FILLING_ZONE | {
            name: {**entry, "ttl": 0 if name in troubles else TTL} for name, entry in zone.items()
        }

    def _fill_cache(self, names):
        self.configure({}, check_helo=False)
        self.is_filling = True
        with PolicyClient(self.policy_socket) as client:
            for name in names:
                if name in REVERSE_NAMES:
                    client.ask("u@reverse.test", client_address=REVERSE_NAMES[name])
                    continue
                client.ask(f"{name}@names.test", client_address=LISTED)
                if not name.startswith("_dmarc."):
                    client.ask(f"{name}@names.test", client_address=LISTED_V6)
        self._wait_for_questions()
        self.is_filling = False

    def enter(self, scenario):
        """Brings DNS and the cache into the scenario's state, and loads its settings."""
        troubles = scenario.troubles
        has_silence = any(trouble.endswith("silence") for trouble in troubles.values())
        self.timeout = LONG_TIMEOUT
        self.publish(scenario.zone, troubles)
        self._fill_cache(
            name
            for name in scenario.zone
            if troubles.get(name) in EXPIRIES or (has_silence and name not in troubles)
        )
        if has_silence:
            self.timeout = SHORT_TIMEOUT
        self.configure(scenario.settings)
        self.dns.queries.clear()

    def leave(self, scenario):
        """Goes back to the long timeout. From here on, SERVFAIL stands in for silence."""
        if self.timeout == SHORT_TIMEOUT:
            asked = {query.name for query in self.dns.queries}
            assert asked <= set(scenario.troubles), f"seed {scenario.seed}: the cache lacked a name"
            self.timeout = LONG_TIMEOUT
            self.configure(scenario.settings)

    def by_milter(self, message):
        queue_id = next(self.queue_ids)
        macros = {"i": queue_id, "{auth_authen}": message.login, "{daemon_port}": message.port}
        outcome = self.daemon.send(
            f"<{message.sender}>",
            message.client,
            message.helo,
            message.client_name,
            macros,
            macros=macros,
            recipients=[f"<{name}>" for name in message.recipients],
            headers=message.headers,
        )
        replies = {
            name: outcome.refused.get(f"<{name}>", outcome.reply) for name in message.recipients
        }
        added = [
            header
            for header in outcome.headers
            if header[0] in RESULT_HEADERS and header not in message.headers
        ]
        return Delivery(replies, added, milter_effects(message, outcome), queue_id)

    def by_policy_service(self, message):
        queue_id = next(self.queue_ids)
        attributes = {
            "client_address": message.client,
            "client_name": message.client_name or "unknown",
            "helo_name": message.helo,
            "sasl_username": message.login,
            "server_port": message.port,
            "instance": queue_id,
            "queue_id": queue_id,
        }
        stages = [{"recipient": name} for name in message.recipients]
        stages.append({"protocol_state": "DATA", "recipient": ""})
        with PolicyClient(self.policy_socket) as client:
            # The requests go in one piece, since a pause between them could give a second log line.
            client.socket.sendall(
                b"".join(request(message.sender, **attributes, **stage) for stage in stages)
            )
            actions = [read_action(client.stream) for _ in stages]
        replies = {
            name: action if action[0].isdigit() else None
            for name, action in zip(message.recipients, actions)
        }
        assert None not in replies.values() or not actions[-1][0].isdigit(), actions
        delivery = Delivery(replies, [], set(), queue_id)
        for action in actions:
            word, _, rest = action.partition(" ")
            if word == "PREPEND" and rest.startswith(RESULT_HEADERS):
                delivery.added.append(tuple(rest.split(": ", 1)))
            elif word != "DUNNO" and not word.isdigit():
                known = {ON_PASS: "on_pass", f"REDIRECT {MAILBOX}": "redirect"}
                delivery.effects.add("hold" if word == "HOLD" else known[action])
        return delivery

    def by_check(self, message, recipient):
        headers = [received(message.client, message.helo), *message.headers]
        path = self.tmp / "message"
        path.write_text("".join(f"{name}: {value}\n" for name, value in headers) + "\nbody\n")
        words = [message.client, f"<{message.sender}>", "--helo", message.helo, "--rcpt", recipient]
        words += ["--macro", f"{{daemon_port}}={message.port}", "--message", path]
        words += ["--client-name", message.client_name] if message.client_name else []
        words += ["--authenticated"] if message.login else []
        return json.loads(self.daemon.command("check", "--json", *words, program=RELEASE).stdout)

    def _has_logged(self, deliveries):
        *whole, self.unread = (self.unread + self.log.read()).split("\n")
        self.lines.update((line.get("queue_id"), line) for line in map(json.loads, whole))
        return all(each.queue_id in self.lines for each in deliveries)

    def deliver(self, messages):
        """For each message, the milter's delivery and the policy service's, with their logs."""
        pairs = [(self.by_milter(each), self.by_policy_service(each)) for each in messages]
        deliveries = [delivery for pair in pairs for delivery in pair]
        wait_for(lambda: self._has_logged(deliveries), "the log lines")
        for delivery in deliveries:
            delivery.log = self.lines.pop(delivery.queue_id)
        return pairs


@pytest.fixture
def gate(serve, using, dns, tmp):
    return Gate(serve, using, dns, tmp)


def scenarios(gate, seeds, message_count=12):
    for seed in seeds_to_try(seeds):
        scenario = random_scenario(seed, message_count)
        gate.enter(scenario)
        yield scenario
        gate.leave(scenario)


def assert_occurred(seen, *expected):
    """A property proves nothing about a case that never came up."""
    missing = set().union(*expected) - seen
    assert CHOSEN_SEEDS or not missing, f"no scenario led to {sorted(missing, key=str)}"


def test_a_dry_run_only_adds_headers_and_logs_what_enforcing_does(gate):
    keys = "action result helo_result rule reason refused_recipients refused_by".split()
    seen = set()
    for scenario in scenarios(gate, range(100, 140)):
        enforced = gate.deliver(scenario.messages)
        gate.configure(scenario.settings, dry_run=True)
        for message, *pairs in zip(scenario.messages, enforced, gate.deliver(scenario.messages)):
            for front_end, real, dry in zip(("milter", "policy service"), *pairs):

                def case():
                    return scenario.describe(message, front_end=front_end, enforced=real, dry=dry)

                assert not any(dry.replies.values()) and not dry.effects, case()
                assert dry.log["dry_run"] and "dry_run" not in real.log, case()
                # A dry run edits any number of headers, and logs the verdict of the check.
                if real.log.get("reason") != "too_many_headers":
                    assert dry.logged(*keys) == real.logged(*keys), case()
                if None in real.replies.values():
                    assert dry.results >= real.results, case()
                seen |= {(front_end, each) for each in {real.log["action"], *real.effects}}
                seen.add(real.log.get("reason"))
    assert_occurred(
        seen,
        itertools.product(("milter", "policy service"), [*ACTIONS, "hold", "redirect"]),
        {("policy service", "on_pass"), "stale", "too_many_headers"},
        SKIPS | OTHER_ACTIONS | UNANSWERED,
    )


def is_reject(reply):
    return reply is not None and reply.startswith("5")


def rejects_temperror(policy):
    if isinstance(policy, str):
        return policy == "reject"
    keys = {"mail_from", "helo", "temperror"} & set(policy)
    return any(rejects_temperror(policy[key]) for key in keys)


def rejected_recipients(scenario, delivery):
    """Leaves out a reject that the configuration asks for when the result is temperror."""
    policies = [each.get("policy", {}) for each in (scenario.settings, *scenario.settings["rules"])]
    is_allowed = any(map(rejects_temperror, policies))
    return [
        name
        for name, reply in delivery.replies.items()
        if is_reject(reply) and not (is_allowed and " SPF temperror: " in reply)
    ]


def under_every_truth(gate, scenario, message):
    """Sends the message with DNS working, once for each set of answers that the troubles may hide.

    Yields the answers and the milter's delivery. Only a question that was asked can have changed
    the outcome, so only such questions are given their other answers.
    """
    waiting = [{}]
    while waiting:
        truth = waiting.pop()
        zone = {name: dict(entry) for name, entry in scenario.zone.items()}
        for (name, kind), answer in truth.items():
            zone[name][kind] = answer
        gate.publish(zone, {})
        delivery = gate.by_milter(message)
        yield truth, delivery
        for name, kind in sorted({(query.name, query.type) for query in gate.dns.queries}):
            if name in scenario.troubles and kind in zone[name] and (name, kind) not in truth:
                others = [each for each in POSSIBLE_ANSWERS[name][kind] if each != zone[name][kind]]
                waiting += [{**truth, (name, kind): answer} for answer in others]
                truth = {**truth, (name, kind): zone[name][kind]}


def test_no_reject_rests_on_an_expired_or_failed_answer(gate):
    seen = set()
    for scenario in scenarios(gate, range(100, 180)):
        if not scenario.troubles:
            continue
        pairs = gate.deliver(scenario.messages)
        gate.leave(scenario)
        for message, pair in zip(scenario.messages, pairs):
            seen |= {each.log.get("reason") for each in pair}
            rejected = {name for each in pair for name in rejected_recipients(scenario, each)}
            if not rejected:
                continue
            for truth, truly in under_every_truth(gate, scenario, message):
                spared = [name for name in rejected if not is_reject(truly.replies[name])]
                assert not spared, scenario.describe(
                    message, in_trouble=pair, truth=truth, under_that_truth=truly
                )
                seen |= {f"rejected despite {scenario.troubles[name]}" for name, _ in truth}
    assert_occurred(
        seen, UNANSWERED, {"stale"}, [f"rejected despite {each}" for each in FAILURES + EXPIRIES]
    )


def test_the_result_in_the_header_does_not_depend_on_the_policy(gate):
    seen = set()
    for scenario in scenarios(gate, range(100, 135)):
        first = gate.deliver(scenario.messages)
        # In a dry run, the messages that the other policy refuses get their headers too.
        gate.configure(scenario.other_policy, dry_run=scenario.seed % 2 == 0)
        for message, *pairs in zip(scenario.messages, first, gate.deliver(scenario.messages)):
            for one, other in zip(*pairs):
                if not one.results or not other.results:
                    continue
                assert one.results == other.results, scenario.describe(
                    message, other_policy=scenario.other_policy, one=one, other=other
                )
                seen |= one.results
                for log in one.log, other.log:
                    seen |= {log["action"], log.get("reason"), "recovered" in log and "recovered"}
    assert_occurred(
        seen,
        itertools.product(("mailfrom", "helo"), RESULTS),
        {*ACTIONS, "recovered"},
        OTHER_ACTIONS,
    )


def assert_policy_service_agrees(scenario, message, milter, service):
    def case():
        return scenario.describe(message, milter=milter, policy_service=service)

    # The policy service sees no headers. It cannot look behind a relay, or count header edits.
    if scenario.is_relayed(message):
        assert not any(service.replies.values()) and service.log["result"] == "skipped", case()
    elif milter.log.get("reason") == "too_many_headers":
        assert service.logged("result") == milter.logged("result"), case()
    else:
        keys = "result", "helo_result", "action", "rule", "reason"
        assert service.logged(*keys) == milter.logged(*keys), case()
        assert service.codes == milter.codes, case()
        assert not milter.results or service.results <= milter.results, case()
        # The policy service holds a message that the milter can redirect for some recipients only.
        quarantines = {"hold", "redirect"}
        assert bool(service.effects & quarantines) == bool(milter.effects & quarantines), case()


def assert_check_agrees(scenario, message, milter, checked):
    def case():
        return scenario.describe(message, milter=milter, check=checked)

    reply = checked["reply"]
    assert [reply and [str(reply["code"]), reply["status"]]] == [*milter.codes.values()], case()
    keys = ["action", "rule", "reason"]
    # The command shows the results even for a message that the daemon does not check.
    if milter.log["result"] != "skipped":
        keys += ["result", "helo_result"]
    assert {key: checked[key] for key in keys} == milter.logged(*keys), case()


def test_the_milter_the_policy_service_and_the_check_command_agree(gate):
    seen = set()
    for scenario in scenarios(gate, range(115, 155)):
        for message, (milter, service) in zip(scenario.messages, gate.deliver(scenario.messages)):
            assert_policy_service_agrees(scenario, message, milter, service)
            seen |= {("policy service", service.log.get(key)) for key in ("action", "reason")}
            if len(set(map(is_reject, service.replies.values()))) > 1:
                seen.add("recipients with different replies")
        # The command starts with an empty cache, so it cannot meet an expired answer.
        if set(scenario.troubles.values()) & set(EXPIRIES):
            continue
        # The command takes one recipient.
        messages = [
            dataclasses.replace(each, recipients=each.recipients[:1]) for each in scenario.messages
        ]
        pairs = gate.deliver(messages)
        gate.leave(scenario)
        for message, (milter, _) in zip(messages, pairs):
            checked = gate.by_check(message, message.recipients[0])
            assert_check_agrees(scenario, message, milter, checked)
            seen |= {("check", checked[key]) for key in ("action", "reason", "result")}
    common = {*ACTIONS, *SKIPS, *OTHER_ACTIONS, *UNANSWERED}
    assert_occurred(
        seen,
        itertools.product(["policy service"], [*common, "stale"]),
        itertools.product(["check"], [*common, *RESULTS, "too_many_headers"]),
        {"recipients with different replies"},
    )


# The cases below are too rare for the usual seeds to meet them reliably.


def test_a_tag_for_temperror_leads_to_no_reject_for_too_many_headers(serve):
    daemon = serve(policy={"mail_from": {"temperror": "tag"}}, limits={"header_edits": 1})
    subjects = [("Subject", "hi")] * 2
    assert daemon.send("<u@pass.example>", headers=subjects).result == "pass"
    assert not daemon.send("<u@temperror.example>", headers=subjects).result.startswith("5")


@pytest.mark.parametrize("domain, expected", [("pass", "pass"), ("temperror", "451 4.7.23")])
def test_a_recipient_is_not_rejected_while_the_address_to_check_is_in_doubt(
    serve, domain, expected
):
    rules = [
        {"recipient": "r@", "policy": {"mail_from": {"softfail": "tag"}}},
        {"authorized_by": f"{domain}.example", "evaluate_as": "198.51.100.1"},
    ]
    assert serve(rules=rules).send("<u@fail.example>").result == expected


@pytest.mark.parametrize("domain, expected", [("pass", "none"), ("temperror", "451 4.7.23")])
def test_an_unanswered_rule_whose_own_reject_is_in_doubt_defers(serve, domain, expected):
    policy = {"helo": "accept", "mail_from": {"none": "reject"}}
    daemon = serve(
        best_guess=f"v=spf1 include:{domain}.example",
        rules=[{"authorized_by": f"{domain}.example", "policy": policy}],
    )
    assert daemon.send("<u@none.example>", helo="fail.example").result == expected


def test_the_policy_of_a_dmarc_rule_does_not_choose_the_address_to_check(serve, dns):
    dns.zone["_dmarc.fail.example"] = {"TXT": "v=DMARC1; p=reject"}

    def result(action):
        rules = [{"dmarc": "reject", "policy": action}, {"evaluate_as": "198.51.100.1"}]
        return serve(rules=rules).send("<u@fail.example>").result

    assert result("accept") == result("tag")
