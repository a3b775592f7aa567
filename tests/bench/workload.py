"""The domains and messages of the benchmark, the same on every run."""

import random

TTL = 86400
PROVIDERS, INCLUDES, RANGES = 20, 3, 12
MESSAGES = 200000
STRANGER = "203.0.113.{}"


def provider(name, number):
    """Three includes of twelve ranges each."""
    parts = {
        f"s{part}.{name}": {
            "TXT": "v=spf1 "
            + " ".join(f"ip4:10.{number}.{part * RANGES + each}.0/24" for each in range(RANGES))
            + " ~all"
        }
        for part in range(INCLUDES)
    }
    return {
        name: {"TXT": "v=spf1 " + " ".join(f"include:{part}" for part in parts) + " ~all"},
        **parts,
    }


def domain(name, first, second):
    return {
        name: {
            "TXT": f"v=spf1 mx a include:{first} include:{second} -all",
            "MX": (10, f"mail.{name}"),
            "A": "198.51.100.1",
        },
        f"mail.{name}": {"A": "198.51.100.2", "TXT": "v=spf1 a -all"},
    }


def providers_of(number):
    first = number % PROVIDERS
    return first, (first + 1 + number // PROVIDERS % (PROVIDERS - 1)) % PROVIDERS


def zone(domains):
    records = {"*.flood.example": {"TXT": "v=spf1 ip4:198.51.100.0/24 -all"}}
    for number in range(PROVIDERS):
        records.update(provider(f"p{number}.example", number))
    for number in range(domains):
        records.update(
            domain(f"d{number}.example", *(f"p{each}.example" for each in providers_of(number)))
        )
    return records


def zone_file(records):
    forms = {
        "TXT": lambda text: " ".join(f'"{text[at:at + 255]}"' for at in range(0, len(text), 255)),
        "MX": lambda pair: f"{pair[0]} {pair[1]}.",
        "A": str,
    }
    return "".join(
        f"{name}. {TTL} {kind} {forms[kind](value)}\n"
        for name, entry in records.items()
        for kind, value in entry.items()
    )


def messages(domains):
    """Zipf popularity; 85% come from an authorized range."""
    rng = random.Random(1)
    for number in rng.choices(
        range(domains), [1 / rank for rank in range(1, domains + 1)], k=MESSAGES
    ):
        if rng.random() < 0.85:
            network = f"{rng.choice(providers_of(number))}.{rng.randrange(INCLUDES * RANGES)}"
            yield f"10.{network}.{rng.randrange(1, 255)} d{number}.example pass"
        else:
            yield f"{STRANGER.format(rng.randrange(1, 255))} d{number}.example fail"


def failures(names):
    """A failing client for each, which brings its whole policy into the cache."""
    return (f"{STRANGER.format(1)} {name} fail" for name in names)


def every_domain(domains):
    return failures(f"d{number}.example" for number in range(domains))
