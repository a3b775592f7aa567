"""Runs the unit tests and the system tests, and ends with the line "N passed, N failed".

Arguments go to pytest. With CI set, a skipped test counts as failed.
"""

import os
import re
import subprocess
import sys
import xml.etree.ElementTree as ElementTree
from concurrent.futures import ThreadPoolExecutor

from rig import BUILD, CHECKED, ROOT

# Most tests wait more than they compute.
WORKERS = min(2 * os.cpu_count(), 8)


def run_unit_suite(name):
    """Returns how many tests passed, and how many failed."""
    report = BUILD / f"unit-{name}.tap"
    report.write_text("")
    settings = {"CK_RUN_SUITE": name, "CK_TAP_LOG_FILE_NAME": str(report)}
    done = subprocess.run(
        [CHECKED / "unit"],
        env={**os.environ, **settings},
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        errors="replace",
    )
    print(done.stdout, end="", flush=True)
    lines = report.read_text(errors="replace").splitlines()
    passed = sum(line.startswith("ok ") for line in lines)
    failed = sum(line.startswith("not ok ") for line in lines)
    return passed, max(failed, done.returncode != 0, passed == 0)


def run_unit_tests():
    """Each suite gets its own process.

    Under AddressSanitizer, Check's parent process grows with each test, and each fork gets slower.
    """
    suites = re.findall(r'\{"(\w+)", \w+_tests\}', (ROOT / "tests/unit/main.c").read_text())
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        passed, failed = map(sum, zip(*pool.map(run_unit_suite, suites)))
    return passed, failed, 0


def run_system_tests(arguments):
    report = BUILD / "system.xml"
    report.unlink(missing_ok=True)
    status = subprocess.run(
        [
            sys.executable,
            "-m",
            "pytest",
            "-q",
            "-rfEs",
            f"--numprocesses={WORKERS}",
            "-p",
            "no:cacheprovider",
            f"--junitxml={report}",
            ROOT / "tests/system",
            *arguments,
        ]
    ).returncode
    cases = [{child.tag for child in case} for case in ElementTree.parse(report).iter("testcase")]
    failed = sum(bool(tags & {"failure", "error"}) for tags in cases)
    skipped = sum("skipped" in tags for tags in cases)
    return len(cases) - failed - skipped, max(failed, status != 0), skipped


def main():
    passed, failed, skipped = map(sum, zip(run_unit_tests(), run_system_tests(sys.argv[1:])))
    if skipped and os.environ.get("CI"):
        print("In CI a skipped test is a failure.")
        failed += skipped
    elif skipped:
        print(f"{skipped} skipped, for the reasons above.")
    print(f"{passed} passed, {failed} failed")
    return failed > 0


if __name__ == "__main__":
    sys.exit(main())
