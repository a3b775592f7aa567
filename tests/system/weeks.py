"""Makes a week of mail for a site, with the truth about each message. One seed gives one week."""

import dataclasses
import random

SITE = "example.org"
DAY = 86400
WEEK = 7 * DAY


@dataclasses.dataclass(frozen=True)
class Host:
    address: str
    name: str = None  # The confirmed name.
    helo: str = None


@dataclasses.dataclass
class Message:
    kind: str
    is_wanted: bool
    second: float  # It counts from the start of the week.
    client: Host
    sender: str
    recipient: str
    origin: Host = None  # The host before the client, if the client is the backup MX.

    def send_to(self, daemon):
        headers = [("Subject", "hi")]
        if self.origin:
            text = f"from h.example (unknown [{self.origin.address}]) by mx2 with ESMTP id 1"
            headers.insert(0, ("Received", text))
        client = self.client
        helo = client.helo or client.name or "localhost"
        return daemon.send(
            f"<{self.sender}>",
            client.address,
            helo,
            client.name,
            recipients=[f"<{self.recipient}>"],
            headers=headers,
        )


class Week:
    """`messages` are in the order of their time, and `zone` is for rig.nameserver."""

    def __init__(self, seed):
        self.random = random.Random(seed)
        self.messages = []
        self.networks = self.random.sample(range(512), 512)
        self.zone = {SITE: {"TXT": "v=spf1 ip4:192.0.2.25 -all"}}
        self.servers = {}
        for number in range(150):
            self.publish(f"firm{number}.example", self.random.choices("-~?", [6, 3, 1])[0])
        self.domains = list(self.servers)
        size = self.random.choice([8, 25, 60, 200, 1000])
        self.mailboxes = [f"user{number}@{SITE}" for number in range(size)]
        # A few mailboxes get much more mail than the rest.
        self.weights = [(rank + 1) ** -self.random.choice([0, 0.6]) for rank in range(size)]
        self.add_wanted_mail()
        self.add_spam()
        if self.random.random() < 0.7:
            self.add_backup_mx()
        self.messages.sort(key=lambda message: message.second)

    def repeat(self, least, most):
        return range(self.random.randint(least, most))

    def new_addresses(self, count, is_ipv6=False):
        network = self.networks.pop()
        if is_ipv6:
            return [f"2001:db8:{network + 1:x}::{host + 1:x}" for host in range(count)]
        return [f"198.{18 + network // 256}.{network % 256}.{host + 1}" for host in range(count)]

    def publish(self, domain, qualifier="-"):
        self.servers[domain] = Host(*self.new_addresses(1), f"mail.{domain}")
        self.zone[domain] = {"TXT": f"v=spf1 ip4:{self.servers[domain].address} {qualifier}all"}

    def any_mailbox(self):
        return self.random.choices(self.mailboxes, self.weights)[0]

    def few_mailboxes(self, most):
        return self.random.sample(self.mailboxes, self.random.randint(1, most))

    def any_sender(self):
        return f"s{self.random.randrange(20)}@{self.random.choice(self.domains)}"

    def add(self, kind, is_wanted, client, sender, recipient, during=(0, WEEK), origin=None):
        second = self.random.uniform(*during)
        self.messages.append(Message(kind, is_wanted, second, client, sender, recipient, origin))

    def add_wanted_mail(self):
        for _ in self.repeat(300, 600):
            sender = self.any_sender()
            self.add("direct", True, self.servers[sender.split("@")[1]], sender, self.any_mailbox())
        for number in self.repeat(1, 4):
            self.add_forwarder(f"forward{number}.example")
        if self.random.random() < 0.8:
            printer = Host("10.0.0.9", None, "NPI4F2A11")
            for _ in self.repeat(3, 40):
                self.add("printer", True, printer, f"scanner@{SITE}", self.any_mailbox())
        if self.random.random() < 0.8:
            web = Host(*self.new_addresses(1), f"www.{SITE}")
            readers = self.few_mailboxes(3)
            for _ in self.repeat(5, 50):
                sender = self.random.choice(["www-data", "shop", "noreply"]) + f"@{SITE}"
                self.add("web server", True, web, sender, self.random.choice(readers))
        for number in self.repeat(0, 2):
            self.add_partner("stale record", f"partner{number}.example")
        for number in self.repeat(0, 2):
            self.add_partner("failing DNS", f"supplier{number}.example")
            self.zone[f"supplier{number}.example"] = {"CNAME": f"supplier{number}.example"}

    def add_forwarder(self, domain):
        count = self.random.choice([1, 1, 2, 12, 70])
        addresses = self.new_addresses(count, self.random.random() < 0.3)
        if count > 2 and self.random.random() < 0.5:
            addresses += self.new_addresses(count // 2, is_ipv6=":" not in addresses[0])
        pattern = self.random.choice(["mail-{}.{}", "out{}.mx.{}", "a{}.{}"])
        hosts = [Host(address, pattern.format(n, domain)) for n, address in enumerate(addresses)]
        readers = self.few_mailboxes(min(5, len(self.mailboxes) // 3))
        for _ in self.repeat(12, 160):
            client, recipient = self.random.choice(hosts), self.random.choice(readers)
            # A forwarder's own filter misses some spam, which no rule can tell from the rest.
            is_wanted = self.random.random() > 0.01
            self.add("forwarder", is_wanted, client, self.any_sender(), recipient)

    def add_partner(self, kind, domain):
        self.publish(domain)
        hosts = [self.servers[domain]]
        if kind == "stale record":
            addresses = self.new_addresses(self.random.randint(1, 3))
            hosts = [Host(address, f"new{n}.{domain}") for n, address in enumerate(addresses)]
        elif self.random.random() < 0.5:
            hosts = [Host(hosts[0].address, f"smtp.hoster-of-{domain}")]
        readers = self.few_mailboxes(6)
        for _ in self.repeat(5, 40):
            sender = f"p{self.random.randrange(4)}@{domain}"
            self.add(kind, True, self.random.choice(hosts), sender, self.random.choice(readers))

    def new_bot(self):
        numbers = [self.random.choice([23, 45, 77, 91]), *self.random.choices(range(1, 255), k=3)]
        address = ".".join(map(str, numbers))
        name = self.random.choice([None, None, "dsl-{}.isp{}.example", "{}.pool.isp{}.example"])
        name = name and name.format(address.replace(".", "-"), self.random.randrange(4))
        return Host(address, name, self.random.choice([None, "User", f"[{address}]"]))

    def add_spam(self):
        for _ in self.repeat(150, 450):
            # Bots forge the partners too, among them those whose DNS fails.
            domain = self.random.choice([*self.servers, *[SITE] * 15])
            self.add("botnet", False, self.new_bot(), f"x@{domain}", self.any_mailbox())
        for number in self.repeat(2, 6):
            self.add_forger_of_many_domains(f"bulk{number}.example")
        for number in self.repeat(1, 3):
            name = self.random.choice([None, f"mail.lookalike{number}.example"])
            host = Host(*self.new_addresses(1), name, self.random.choice([None, SITE]))
            victims = self.random.choice([self.mailboxes, self.few_mailboxes(2)])
            for _ in self.repeat(5, 50):
                self.add("own domain", False, host, f"ceo@{SITE}", self.random.choice(victims))

    def add_forger_of_many_domains(self, domain):
        is_named = self.random.random() < 0.6
        addresses = self.new_addresses(
            self.random.choice([1, 1, 4, 30]), self.random.random() < 0.2
        )
        hosts = [
            Host(address, f"mta{n}.{domain}" if is_named else None)
            for n, address in enumerate(addresses)
        ]
        start = self.random.uniform(0, WEEK - DAY)
        during = self.random.choice([(0, WEEK), (start, start + DAY / 6)])
        # Without a name, even a forger that aims at two mailboxes must get no rule.
        victims = None if is_named or self.random.random() < 0.5 else self.few_mailboxes(2)
        for _ in self.repeat(8, 110):
            recipient = self.random.choice(victims) if victims else self.any_mailbox()
            client = self.random.choice(hosts)
            self.add("many domains", False, client, self.any_sender(), recipient, during)

    def add_backup_mx(self):
        relay = Host(*self.new_addresses(1), self.random.choice(["mx2.", "backup.", "b."]) + SITE)
        for _ in self.repeat(10, 40):
            sender = self.any_sender()
            origin = self.servers[sender.split("@")[1]]
            self.add("backup MX", True, relay, sender, self.any_mailbox(), origin=origin)
        for _ in self.repeat(30, 90):
            sender, origin = self.any_sender(), self.new_bot()
            self.add("backup MX", False, relay, sender, self.any_mailbox(), origin=origin)
