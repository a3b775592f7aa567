"""The small changes that make a C file's mutants."""

import collections
import functools
import re

from rig import ROOT

Mutant = collections.namedtuple("Mutant", "file line name text")

# Comments, strings, characters, directives, assertions and the sizes of arrays are left alone.
LEFT_ALONE = r"""/\*.*?\*/|"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])+'|^#(?:\\\n|[^\n])*|\bassert\([^;]*"""
ARRAY_SIZE = r"(?m)^ *(?:static |const )*(?:char|struct \w+) \w+\[([^\]]*)\]"
OPERATORS = {
    " == ": " != ",
    " != ": " == ",
    " < ": " <= ",
    " <= ": " < ",
    " > ": " >= ",
    " >= ": " > ",
    " + ": " - ",
    " - ": " + ",
    " |= ": " = ",
    " &= ": " = ",
    " += ": " -= ",
    "++": "--",
    "--": "++",
}
# An operand of && or || ends at one of these, unless it is within brackets.
BOUNDARY = re.compile(r"&&|\|\||[?:;,]|\breturn\b| [|&]?= |[(\[{]|[)\]}]")


@functools.cache
def neighbours_in_enums():
    """For each constant of a named enum, the next one; for the last, the first."""
    found = {}
    for path in (ROOT / "src").rglob("*.[ch]"):
        for body in re.findall(r"enum \w+ \{(.*?)\}", code_of(path.read_text()), re.S):
            names = [re.match(r"\s*(\w*)", each)[1] for each in body.split(",")]
            names = [name for name in names if name and not name.endswith(("_COUNT", "_UNSET"))]
            found.update(zip(names, names[1:] + names[:1]))
    return found


def code_of(text):
    """The text, with blanks in the place of what is left alone."""
    code = re.sub(LEFT_ALONE, lambda found: " " * len(found[0]), text, flags=re.S | re.M)
    for size in re.finditer(ARRAY_SIZE, code):
        code = code[: size.start(1)] + " " * len(size[1]) + code[size.end(1) :]
    return code


def closing_bracket(code, start):
    depth = 0
    for at in range(start, len(code)):
        depth += (code[at] in "([{") - (code[at] in ")]}")
        if depth == 0:
            return at


def operands(code):
    """The start and end of each operand of && and ||, with the value that makes it idle."""
    starts, operators = [0], [None]
    for mark in BOUNDARY.finditer(code):
        if mark[0] in "([{":
            starts.append(mark.end())
            operators.append(None)
            continue
        around = {operators[-1], mark[0]}
        if around & {"&&", "||"}:
            yield starts[-1], mark.start(), " true " if "&&" in around else " false "
        starts[-1], operators[-1] = mark.end(), mark[0]
        if mark[0] in ")]}":
            starts.pop()
            operators.pop()


def changes(code):
    """The start, the end and the new text of each change."""
    for found in re.finditer("|".join(map(re.escape, OPERATORS)), code.replace("\n", " ")):
        yield found.start(), found.end(), OPERATORS[found[0]]
    for found in re.finditer(r"!(?!=)", code):
        yield found.start(), found.end(), ""
    for found in re.finditer(r"\bif (\()", code):
        for value in "true", "false":
            yield found.end(), closing_bracket(code, found.start(1)), value
    yield from operands(code)
    for found in re.finditer(r"\b(true|false)\b", code):
        yield found.start(), found.end(), "true" if found[0] == "false" else "false"
    for found in re.finditer(r"(?<!\{)\b(0x[0-9A-F]+|\d+)\b", code):
        yield found.start(), found.end(), str(int(found[0], 0) + 1)
    definitions = [each.span() for each in re.finditer(r"enum \w+ \{.*?\}", code, re.S)]
    for found in re.finditer(r"\b[A-Z][A-Z0-9_]+\b", code):
        is_defined_here = any(start <= found.start() < end for start, end in definitions)
        if found[0] in neighbours_in_enums() and not is_defined_here:
            yield found.start(), found.end(), neighbours_in_enums()[found[0]]


def name_of(file, text, start, end, new):
    """Says what was changed without a line number, so that the name outlives edits elsewhere."""
    before = text[text.rfind("\n", 0, start) + 1 : start]
    after = text[end : text.index("\n", end)].partition("/*")[0]
    functions = re.findall(r"(?m)^\w[^(\n;]*?(\w+)\(", text[:start])
    place = f"{functions[-1]}()" if functions else "top"
    return " ".join(f"{file} {place}: {before}<<{text[start:end]} => {new}>>{after}".split())


def mutants_of(file):
    text = (ROOT / "src" / file).read_text()
    for start, end, new in sorted(set(changes(code_of(text)))):
        name = name_of(file, text, start, end, new)
        yield Mutant(file, text.count("\n", 0, start) + 1, name, text[:start] + new + text[end:])
