"""make mutants [ARGS='FILE...']: would the unit tests notice a wrong line in a decision?

Each mutant is the source with one operator, condition or constant changed. A mutant dies if a unit
test fails or hangs. harmless.txt says why each known survivor cannot matter.
"""

import concurrent.futures
import os
import shlex
import subprocess
import sys
import tempfile
from pathlib import Path

from mutants.changes import mutants_of
from rig import ROOT

SOURCES = [
    "lib/decide/*.[ch]",
    "lib/mail/*.[ch]",
    "lib/message/*.[ch]",
    "daemon/policyd/dialogue.c",
]
SUITES = (
    "decision conditions checks dmarc envelope authres dkim received headers reply "
    "sequence edits relay dialogue transaction engine"
).split()
LEAST_SHARE_KILLED = 0.95
PATIENCE, MOST_MEMORY = 10, 2 << 30
COMPILE, LINK, OBJECTS, LIBRARIES = (
    shlex.split(os.environ[f"MUTANT_{name}"])
    for name in ("COMPILE", "LINK", "OBJECTS", "LIBRARIES")
)


def object_of(source):
    return next(each for each in OBJECTS if each.endswith(f"/src/{source[:-2]}.o"))


def failing_suite(program, suites):
    """The first suite that fails or hangs, or None."""
    for suite in suites:
        try:
            # A process for each test would take twenty times as long.
            subprocess.run(
                ["prlimit", f"--as={MOST_MEMORY}", "--core=0", program],
                env={"PATH": os.environ["PATH"], "CK_RUN_SUITE": suite, "CK_FORK": "no"},
                capture_output=True,
                timeout=PATIENCE,
                check=True,
            )
        except subprocess.SubprocessError:
            return suite
    return None


def fate_of(mutant, suites):
    """`suites` is reordered, since the suite that killed one mutant often kills the next."""
    with tempfile.TemporaryDirectory(prefix="spfgate-") as name:
        directory = Path(name)
        (directory / mutant.file).parent.mkdir(parents=True)
        (directory / mutant.file).write_text(mutant.text)
        # A header's inline functions are tried through every mutated source that may include it.
        if mutant.file.endswith(".c"):
            sources = {mutant.file: directory / mutant.file}
        else:
            sources = {
                each: ROOT / "src" / each for each in files_matching(SOURCES) if each[-1] == "c"
            }
        replaced = {object_of(each): path for each, path in sources.items()}
        objects = [each for each in OBJECTS if each not in replaced]
        for number, path in enumerate(replaced.values()):
            objects.append(directory / f"{number}.o")
            command = [
                COMPILE[0],
                f"-I{directory}",
                *COMPILE[1:],
                "-w",
                "-c",
                "-o",
                objects[-1],
                path,
            ]
            if subprocess.run(command, capture_output=True).returncode != 0:
                return "invalid"
        subprocess.run([*LINK, "-o", directory / "unit", *objects, *LIBRARIES], check=True)
        killer = failing_suite(directory / "unit", list(suites))
    if killer is None:
        return "survived"
    suites[:] = [killer, *(each for each in SUITES if each != killer)]
    return "killed"


def files_matching(patterns):
    found = (path for pattern in patterns for path in (ROOT / "src").glob(pattern))
    return sorted(str(path.relative_to(ROOT / "src")) for path in found)


def read_harmless():
    lines = Path(__file__).with_name("harmless.txt").read_text().splitlines()
    return {line.strip() for line in lines if line.startswith("    ")}


def main(unit_program, *patterns):
    if suite := failing_suite(unit_program, SUITES):
        return f"The suite {suite} fails without any mutant."
    files = files_matching(patterns or SOURCES)
    mutants = [mutant for file in files for mutant in mutants_of(file)]
    orders = {file: list(SUITES) for file in files}
    harmless, fates, unexplained = read_harmless(), [], 0
    print(f"Trying {len(mutants)} mutants", flush=True)
    with concurrent.futures.ThreadPoolExecutor(os.cpu_count()) as pool:
        for mutant, fate in zip(mutants, pool.map(lambda m: fate_of(m, orders[m.file]), mutants)):
            fates.append(fate)
            if fate == "survived" and mutant.name not in harmless:
                unexplained += 1
                print(f"line {mutant.line}: {mutant.name}", flush=True)
    survivors = {mutant.name for mutant, fate in zip(mutants, fates) if fate == "survived"}
    outdated = [name for name in harmless - survivors if name.split()[0] in files]
    for name in outdated:
        print(f"harmless.txt lists a mutant that is gone or dies: {name}")
    killed, valid = fates.count("killed"), len(fates) - fates.count("invalid")
    print(
        f"{killed} of {valid} mutants died ({killed / valid:.1%}). "
        f"Of the {valid - killed} survivors, {unexplained} are not in harmless.txt."
    )
    too_few = not patterns and killed < LEAST_SHARE_KILLED * valid
    return int(unexplained > 0 or len(outdated) > 0 or too_few)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
