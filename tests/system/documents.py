"""Takes examples out of the README and the manual."""

import re

from rig import ROOT


def readme_blocks(language):
    return re.findall(rf"(?ms)^```{language}\n(.*?)^```", (ROOT / "README.md").read_text())


def manual_blocks():
    return [
        block.replace(r"\(ga", "`").replace(r"\(aq", "'")
        for page in sorted((ROOT / "man").iterdir())
        for block in re.findall(r"(?ms)^\.Bd -literal[^\n]*\n(.*?)^\.Ed", page.read_text())
    ]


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
