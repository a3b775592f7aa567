"""What an owner sees of a domain with too many lookups: the audit, flatten and their commands."""

import json
import os
import re
import shlex
import subprocess

import pytest

from rig.daemon import ASAN, spfgate


def txt(name, text):
    """A line of a zone file, which may hold any printable text."""
    strings = (re.sub(r'["\\]', r"\\\g<0>", text[n : n + 200]) for n in range(0, len(text), 200))
    owner = "".join(c if c.isalnum() or c in "._-" else f"\\{ord(c):03}" for c in name)
    return f"{owner}. TXT " + " ".join(f'"{string}"' for string in strings) + "\n"


def provider(number, lookups, networks):
    """pN.example takes `lookups` lookups, and each of its records has `networks` networks."""
    lines = ""
    for part in range(lookups):
        terms = [f"ip4:64.{number}.{part * 30 + 2 * n}.0/24" for n in range(networks)]
        terms += [f"include:s{part + 1}.p{number}.example"] * (part + 1 < lookups)
        name = f"s{part}.p{number}.example" if part else f"p{number}.example"
        lines += txt(name, f"v=spf1 {' '.join(terms)} ~all")
    return lines


def providers(costs, networks=1):
    return "".join(provider(n, cost, networks) for n, cost in enumerate(costs))


def including(count, more=""):
    return "v=spf1 " + " ".join(f"include:p{n}.example" for n in range(count)) + more + " -all"


def firm(costs, networks=1):
    return providers(costs, networks) + txt("firm.example", including(len(costs)))


@pytest.fixture
def tool(tmp):
    def call(zone, command, *words):
        (tmp / "zone").write_text(zone)
        return spfgate(command, "firm.example", *words, "--zone", tmp / "zone", "-c", os.devnull)

    return call


def replaced(done):
    return re.findall(r"(?m)^Replaced by .*: (\S+), which took", done.stderr)


def codes(done):
    return [finding["code"] for finding in json.loads(done.stdout)["findings"]]


def cure(tool, zone, code, *words):
    findings = json.loads(tool(zone, "audit", "--json", *words).stdout)["findings"]
    return next(finding["cure"] for finding in findings if finding["code"] == code)


@pytest.mark.parametrize(
    "costs, expected",
    [
        ([1, 1, 2, 5, 1], []),
        ([1, 2, 5, 2, 2], [2]),
        ([1, 1, 4, 1, 1, 3, 1, 1, 1, 1, 1], [2, 5]),
        ([3, 1, 3, 1, 3, 1, 1, 1, 1, 1, 1, 1], [0, 2, 4]),
    ],
)
def test_minimal_replaces_the_fewest_terms_and_the_audit_names_them(tool, costs, expected):
    done = tool(firm(costs), "flatten", "--minimal")
    assert replaced(done) == [f"include:p{n}.example" for n in expected]
    kept = [str(n) for n in range(len(costs)) if n not in expected]
    assert re.findall(r"include:p(\d+)", done.stdout) == kept
    assert tool(providers(costs) + done.stdout, "audit").returncode == 0
    if expected:
        advice = cure(tool, firm(costs), "too-many-lookups")
        assert advice.startswith("Remove any include that is no longer used.")
        assert re.findall(r"include:\S+example", advice) == replaced(done)


def test_minimal_counts_the_lookups_of_further_records(tool):
    """Replacing p0 would save five lookups, but its networks would fill three more records."""
    zone = provider(0, 5, 15) + "".join(provider(n, 2, 1) for n in range(1, 5))
    done = tool(zone + txt("firm.example", including(5)), "flatten", "--minimal")
    assert len(replaced(done)) == 2 and "include:p0.example" in done.stdout


def test_minimal_replaces_another_term_than_a_kept_one(tool):
    done = tool(firm([5, 4, 1, 1, 1, 1]), "flatten", "--minimal", "--keep", "p0.example")
    assert replaced(done) == ["include:p1.example"]


def test_minimal_ends_on_a_policy_with_very_many_choices(tool):
    done = tool(firm([1] * 60), "flatten", "--minimal")
    assert tool(providers([1] * 60) + done.stdout, "audit").returncode == 0
    assert len(replaced(done)) == 52 and "fewer terms might be enough" in done.stderr


@pytest.mark.parametrize("words", [[], ["--record", including(3)], ["--minimal"]])
def test_room_is_left_for_other_txt_records(tool, words):
    tokens = txt("firm.example", "a=" + "k" * 150) + txt("firm.example", "b=" + "k" * 150)
    done = tool(firm([5, 5, 1], 4) + tokens, "flatten", *words)
    audit = tool(providers([5, 5, 1], 4) + tokens + done.stdout, "audit", "--json")
    assert codes(audit) == []


def test_other_txt_records_that_leave_no_room_are_pointed_out(tool):
    done = tool(firm([5, 5, 1]) + txt("firm.example", "k" * 440), "flatten")
    assert done.returncode == 0 and "440 of them in other records" in done.stderr


def test_strings_are_cut_between_terms(tool):
    lines = tool(firm([4, 4, 4], 6), "flatten").stdout.splitlines()
    records = [shlex.split(line)[4:] for line in lines]
    assert sum(len(strings) > 1 for strings in records) > 1
    assert all(string.endswith(" ") for strings in records for string in strings[:-1])


SENDER_TERMS = " ".join(f"mx:%{{h}}.{n}.example" for n in range(11))
ELEVEN_HOSTS = "".join(f"m.example. MX 1 h{n}.example.\n" for n in range(11))
REFUSALS = [
    ("", "firm.example has no SPF record"),
    (txt("firm.example", including(1)), "p0.example has no SPF record"),
    (firm([1]) + txt("p0.example", "v=spf1 -all"), "p0.example has several SPF records"),
    (txt("firm.example", "v=spf1 ip4:1.2.3"), "ip4:1.2.3 in firm.example is a syntax error"),
    (
        txt("firm.example", "v=spf1 include:firm.example"),
        "include:firm.example in firm.example leads back to itself",
    ),
    (
        txt("firm.example", "v=spf1 include:a..example"),
        "include:a..example in firm.example names no valid domain",
    ),
    (
        txt("firm.example", "v=spf1 mx:m.example") + ELEVEN_HOSTS,
        "mx:m.example in firm.example has 11 MX hosts, and only 10 are allowed",
    ),
    (
        firm([1] * 101),
        "over 100 terms need DNS, which is more than spfgate follows",
    ),
    (
        txt("firm.example", f"v=spf1 {SENDER_TERMS}"),
        "the terms that must stay need 11 lookups, and only 10 are allowed",
    ),
    (
        txt("firm.example", "v=spf1 " + " ".join(f"exists:%{{i}}.{n}.example" for n in range(3))),
        "the terms that must stay make 3 void lookups for most IPv4 clients, "
        "and only 2 are allowed",
    ),
    (
        firm([5] * 6, 10),
        "its terms fill 13 further records at one lookup each, and the limit leaves room for 10",
    ),
]


@pytest.mark.parametrize("words", [[], ["--minimal"]], ids=["plain", "minimal"])
@pytest.mark.parametrize("zone, cause", REFUSALS, ids=[cause[-30:] for _, cause in REFUSALS])
def test_a_refusal_names_its_one_cause(tool, zone, cause, words):
    done = tool(zone, "flatten", *words)
    assert (done.returncode, done.stdout) == (1, "")
    said = [line for line in done.stderr.splitlines() if line.startswith("spfgate:")]
    assert said == [f"spfgate: it cannot be flattened: {cause}"]


@pytest.mark.parametrize("changed", range(3))
@pytest.mark.parametrize(
    "new, expected",
    [
        ("", ["64.N.32.0/24: published pass, source fail; probably dropped by include:pN.example"]),
        (
            "ip4:64.N.32.0/24 ip4:9.9.9.9 ",
            ["9.9.9.9: published fail, source pass; now listed by include:pN.example"],
        ),
    ],
    ids=["dropped", "added"],
)
def test_compare_names_the_provider_that_changed(tool, changed, new, expected):
    published = tool(firm([4, 4, 4], 3), "flatten").stdout
    zone = providers([4, 4, 4], 3).replace(
        f"ip4:64.{changed}.32.0/24 ", new.replace("N", str(changed))
    )
    done = tool(zone + published, "flatten", "--compare", "--record", including(3))
    assert done.returncode == 1
    assert done.stdout.splitlines() == [line.replace("N", str(changed)) for line in expected]


def test_compare_shows_a_kept_provider_that_has_grown(tool):
    published = tool(firm([4, 4, 5]), "flatten", "--minimal", "--keep", "p1.example").stdout
    done = tool(
        provider(0, 4, 1) + provider(1, 7, 1) + provider(2, 5, 1) + published,
        "flatten",
        "--compare",
        "--record",
        including(3),
    )
    assert (done.returncode, done.stdout) == (1, "")
    assert done.stderr.splitlines()[:3] == [
        "The published policy now gives permerror: it needs 11 of 10 lookups.",
        "include:p0.example takes 4 lookups; include:p1.example takes 7 lookups.",
        "This command prints new records:",
    ]


@pytest.mark.parametrize(
    "published, cause",
    [
        ("", "firm.example has no SPF record"),
        (txt("firm.example", "v=spf1 include:gone.example"), "gone.example has no SPF record"),
        (txt("firm.example", "v=spf1 a:1.example a:2.example a:3.example"), "2 void lookups"),
    ],
)
def test_compare_names_an_error_in_the_place_of_ranges(tool, published, cause):
    done = tool(providers([1]) + published, "flatten", "--compare", "--record", including(1))
    assert (done.returncode, done.stdout) == (1, "") and cause in done.stderr.splitlines()[0]


def test_minimal_leaves_the_most_room_if_every_choice_draws_a_warning(tool):
    zone = provider(0, 2, 1) + provider(1, 3, 3) + "".join(provider(n, 1, 1) for n in range(2, 8))
    done = tool(zone + txt("firm.example", including(8)), "flatten", "--minimal")
    assert replaced(done) == ["include:p1.example"] and "8 after" in done.stderr


@pytest.mark.parametrize("words", [[], ["--minimal"]], ids=["plain", "minimal"])
@pytest.mark.parametrize("term", ["ptr", "ip4:10.0.0.0/24", "ip4:32.0.0.0/8"])
def test_a_providers_fault_is_not_copied(tool, term, words):
    zone = providers([4, 5]) + txt("q.example", f"v=spf1 {term} include:p1.example -all")
    done = tool(zone, "flatten", *words, "--record", including(1, " include:q.example mx:%{h}"))
    findings = json.loads(tool(zone + done.stdout, "audit", "--json").stdout)["findings"]
    assert "include:q.example" in done.stdout
    assert {finding["code"] for finding in findings if not finding["provider"]} <= {"many-lookups"}


def test_a_providers_ptr_is_copied_if_the_limit_demands_it(tool):
    zone = providers([9]) + txt("q.example", "v=spf1 ptr include:p0.example -all")
    done = tool(zone, "flatten", "--record", "v=spf1 include:q.example -all")
    assert "Copied as it is: ptr:q.example, from q.example\n" in done.stderr
    assert "Left as it is" not in done.stderr


def test_a_repeat_is_named_exactly_and_once(tool):
    zone = providers([6]) + txt("firm.example", including(1, " include:p0.example"))
    advice = cure(tool, zone, "too-many-lookups")
    assert "earlier: include:p0.example (copy 2)." in advice and advice.count("p0.example") == 1
    assert "Removed: a repeat of include:p0.example" in tool(zone, "flatten", "--minimal").stderr


def test_the_cure_and_the_notes_agree_on_a_redirect(tool):
    zone = providers([5, 6]) + txt("s.firm.example", including(2))
    advice = cure(tool, zone, "too-many-lookups", "--record", "v=spf1 redirect=s.firm.example")
    assert "s.firm.example by its terms, and include:p0.example by what it lists." in advice


def test_long_runs_of_own_networks_are_folded_around_a_finding(tool):
    terms = [f"ip4:64.0.0.{n}" for n in range(12)]
    terms[5] = "ip4:10.0.0.1"
    words = "", "audit", "--record", f"v=spf1 {' '.join(terms)} -all"
    rows = re.findall(r"[|`]- (\d+ networks|\S+)", tool(*words).stdout)
    assert rows == ["5 networks", "ip4:10.0.0.1", "6 networks", "-all"]
    assert tool(*words, "--full").stdout.count("- ip4:") == 12


@pytest.mark.parametrize("ttl, domain, others", [(47, "firm.example", 4), (3600, "p0.example", 3)])
def test_a_short_ttl_is_reported_once(tool, ttl, domain, others):
    zone = f"$TTL 47\n{providers([2, 2])}$TTL {ttl}\n" + txt("firm.example", including(2))
    (finding,) = json.loads(tool(zone, "audit", "--json").stdout)["findings"]
    assert finding["domain"] == domain and f"in {others} other records" in finding["message"]


@pytest.mark.parametrize("name, is_foreign", [("gone.firm.example", False), ("gone.example", True)])
def test_a_missing_name_gets_one_warning(tool, name, is_foreign):
    done = tool("", "audit", "--json", "--record", f"v=spf1 a:{name} -all")
    assert codes(done) == ["dangling-name"] and ("register" in done.stdout) == is_foreign


def test_the_audit_of_many_providers_fits_a_screen(tool):
    zone = firm([1, 1, 2, 5, 1, 2], 9)
    folded, full = tool(zone, "audit").stdout, tool(zone, "audit", "--full").stdout
    assert len(folded.splitlines()) <= 30 and "ip4:" not in folded
    assert re.search(r"include:p3\.example +5 lookups +45 networks\n", folded)
    assert full.count("- ip4:") == 12 * 9 and "folded" not in full


def test_folding_hides_only_the_networks_that_a_provider_passes(tool):
    terms = "ip4:64.0.0.1 ip4:64.0.0.3 -ip4:64.0.0.5 include:p1.example +all"
    zone = txt("p0.example", f"v=spf1 {terms}") + provider(1, 2, 2)
    done = tool(zone, "audit", "--record", including(1, " ip4:64.9.0.1 ip4:64.9.0.3"))
    assert re.findall(r"[|`]- (\d+ networks|\S+)", done.stdout) == [
        *("include:p0.example", "2 networks", "-ip4:64.0.0.5", "include:p1.example", "+all"),
        *("ip4:64.9.0.1", "ip4:64.9.0.3", "-all"),
    ]


def test_lost_names_the_providers(tool):
    zone, lost = firm([5, 4, 2, 1]), ["include:p2.example", "include:p3.example"]
    line = tool(zone, "audit").stdout.split("\nLost")[1].split("\n\n")[0]
    assert re.findall(r"include:\S+example", line) == lost
    assert json.loads(tool(zone, "audit", "--json").stdout)["lost_terms"] == lost


@pytest.mark.parametrize("count, code", [(8, "many-lookups"), (11, "too-many-lookups")])
@pytest.mark.parametrize("more", ["", " ptr"])
def test_a_cure_names_ptr_only_if_the_record_has_it(tool, count, code, more):
    advice = cure(tool, providers([1] * count), code, "--record", including(count, more))
    assert ("ptr" in advice.split("\n")[0]) == bool(more)


@pytest.mark.parametrize(
    "term, more, expected",
    [
        ("a:gone", "", "Remove"),
        ("a:v4-", "", "Where"),
        ("exists:%{i}.", " ip4:64.0.0.1 -all", "Put last"),
        ("exists:%{i}.", " -all", "Use at most 2"),
    ],
)
def test_the_cure_for_void_lookups_fits_the_terms(tool, term, more, expected):
    zone = "".join(f"v4-{n}.example. A 64.0.1.{n}\n" for n in range(3))
    record = "v=spf1 " + " ".join(f"{term}{n}.example" for n in range(3)) + more
    advice = cure(tool, zone, "too-many-void-lookups", "--record", record)
    assert re.findall("Remove|Where|Put last|Use at most 2", advice) == [expected]


def test_a_list_of_audits_shows_names_of_any_length(tmp):
    stem = ".".join(["a" * 49] * 5)
    names = [stem[-n:].lstrip(".") + ".test" for n in (9, 36, 37, 60, 73, 74, 75, 76, 155, 248)]
    (tmp / "zone").write_text("".join(txt(name, "v=spf1 -all") for name in names))
    done = spfgate("audit", *names, "--zone", tmp / "zone", "-c", os.devnull)
    assert max(map(len, done.stdout.splitlines())) <= 80
    rows = re.split(r"\s+ok, 0 lookups\n", done.stdout)[:-1]
    assert sorted(row.replace("\n", "") for row in rows) == sorted(names)


def as_cron_reads(line):
    """A bare percent sign ends the command, and a backslash before a percent sign is removed."""
    command = re.match(r"(?:\\.|[^%])*", line)[0]
    return re.sub(r"\\(.)", lambda pair: pair[1] if pair[1] in "%\\" else pair[0], command)


HOSTILE = ["$(id)`id`;&|*#!~", "it's", '"\\\\', "\\'", "a b\n\té%\\%"]


@pytest.fixture
def paste(tmp):
    """Gives a line to sh, in a directory of its own. spfgate is on the PATH."""
    (tmp / "elsewhere").mkdir()
    environment = {**os.environ, "PATH": f"{os.path.dirname(ASAN)}:{os.environ['PATH']}"}
    return lambda line: subprocess.run(
        ["sh", "-c", line], capture_output=True, text=True, env=environment, cwd=tmp / "elsewhere"
    )


def command_in(text):
    (line,) = re.findall(r"(?m)^ +(\S*spfgate .*)$", text)
    return line


def words_of(paste, line):
    return paste(f"printf '%s\\0' {line}").stdout.split("\0")[:-1]


@pytest.mark.parametrize("hostile", HOSTILE)
def test_each_printed_command_survives_the_shell(tmp, paste, hostile):
    in_term = re.sub(r"[^!-$&-~]", "", hostile)
    record = including(3, f" exists:%{{l}}.{in_term}.example")
    zone = tmp / f"zone{hostile}"
    zone.write_text(providers([5, 5, 2]))
    source = ["--record", record, "--zone", str(zone), "--config", os.devnull]

    line = command_in(spfgate("audit", "firm.example", *source).stdout)
    assert words_of(paste, line) == ["spfgate", "flatten", "firm.example", "--minimal", *source]
    flat = paste(line)
    assert flat.returncode == 0 and replaced(flat)

    line = command_in(spfgate("addresses", "firm.example", *source).stderr)
    assert words_of(paste, line) == ["spfgate", "audit", "firm.example", *source]

    broken = ["--record", f"{record} {hostile}", *source[2:]]
    line = command_in(spfgate("flatten", "firm.example", *broken).stderr)
    assert words_of(paste, line) == ["spfgate", "audit", "firm.example", *broken]

    zone.write_text(providers([5, 5, 2]) + flat.stdout)
    compare = command_in(flat.stderr)
    for line in compare, as_cron_reads(compare):
        done = paste(line)
        assert (done.returncode, done.stdout, done.stderr) == (0, "", "")

    zone.write_text(providers([5, 5, 2], 2) + flat.stdout)
    line = command_in(paste(compare).stderr)
    assert words_of(paste, line) == ["spfgate", "flatten", "firm.example", "--minimal", *source]


@pytest.mark.parametrize("domain", ["`id`$x|y.example", "it's&.example", "-x.example"])
def test_a_printed_command_names_the_same_domain(tmp, paste, domain):
    (tmp / "zone").write_text(providers([5, 5, 2]) + txt(domain, including(3)))
    audit = spfgate("audit", f"u@{domain}", "--zone", tmp / "zone", "-c", os.devnull)
    flat = paste(command_in(audit.stdout))
    assert flat.returncode == 0
    (tmp / "zone").write_text(providers([5, 5, 2]) + flat.stdout)
    assert paste(as_cron_reads(command_in(flat.stderr))).returncode == 0


def test_the_cron_line_has_the_source_and_the_same_flags(tmp, paste):
    (tmp / "zone").write_text(firm([5, 4, 2, 1]))
    flags = ["--minimal", "--keep", "p0.example", "--keep", "p3.example", "--zone"]
    done = spfgate("flatten", "firm.example", *flags, "zone", "-c", os.devnull, cwd=tmp)
    assert words_of(paste, command_in(done.stderr)) == [
        *(os.path.realpath(ASAN), "flatten", "firm.example", "--compare", "--record", including(4)),
        *(*flags, os.path.realpath(tmp / "zone"), "--config", os.devnull),
    ]


@pytest.mark.parametrize("lookups, code", [(4, "many-lookups"), (6, "too-many-lookups")])
@pytest.mark.parametrize(
    "before, is_needless",
    [("", True), ("-ip4:64.0.0.0/25 ", False), ("?", False), ("-exists:%{l}.x.example ", False)],
)
def test_an_include_behind_an_exclusion_is_no_repeat(tool, lookups, code, before, is_needless):
    zone = providers([lookups]) + txt("q.example", f"v=spf1 {before}include:p0.example -all")
    advice = cure(tool, zone, code, "--record", "v=spf1 include:q.example include:p0.example -all")
    assert ("already included earlier: include:p0.example" in advice) == is_needless
