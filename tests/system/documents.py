"""Takes examples out of the README and the manual."""

import re

from rig import ROOT


def readme_blocks(language):
    return re.findall(rf"(?ms)^```{language}\n(.*?)^```", (ROOT / "README.md").read_text())


def literal_blocks(pages="*"):
    """Returns (name, text) for each. A comment above a sample of output gives the name."""
    pattern = r'(?ms)^(?:\.\\" sample: ([^\n]*)\n)?\.Bd -literal[^\n]*\n(.*?)^\.Ed'
    return [
        (name, text.replace(r"\(ga", "`").replace(r"\(aq", "'"))
        for page in sorted((ROOT / "man").glob(pages))
        for name, text in re.findall(pattern, page.read_text())
    ]


def manual_blocks(pages="*"):
    return [text for name, text in literal_blocks(pages) if not name]


def manual_sample(name):
    return dict(literal_blocks())[name]


def manual_entries(page, heading):
    """Returns the names that the list under a heading of the page explains."""
    text = re.search(rf"(?ms)^\.S[hs] {heading}\n(.*?)^\.S[hs] ", (ROOT / "man" / page).read_text())
    lines = re.findall(r"(?m)^\.It (?:Cm|Ev|Pa) (.*)$", text[1])
    return [name for line in lines for name in line.split(" , ")]


def setup_section(title):
    """The source of one section of spfgate-setup(7)."""
    page = (ROOT / "man/spfgate-setup.7").read_text()
    return page.split(f".Ss {title}\n")[1].split("\n.S")[0].replace(r"\(aq", "'")


def snippet(path):
    return (ROOT / "contrib" / path).read_text()


def settings_in(shown):
    """{"limits.time": "20", ...} from the output of config show. All rules are one value."""
    rules = re.search(r"(?ms)^rules = (\(\)|\(\n.*?^\));\n", shown)
    settings, path = {"rules": rules[1]}, []
    for name, value in re.findall(r"(?m)^ *(?:(\w+) = (.*?);?|\};)$", shown.replace(rules[0], "")):
        if value == "{":
            path.append(name)
        elif not name:
            path.pop()
        else:
            settings[".".join([*path, name])] = value
    return settings
