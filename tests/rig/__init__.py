"""What the system tests, the demo and the benchmark stand on."""

import os
import time
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
BUILD = ROOT / "build"
# The build with AddressSanitizer, which most tests run.
CHECKED = BUILD / os.environ.get("SPFGATE_TEST_VARIANT", "asan")


def wait_for(condition, what="a condition", patience=30):
    """Return the first true value of condition(). The patience only ends a hung test."""
    deadline = time.monotonic() + patience
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"gave up waiting for {what}")
        time.sleep(0.005)
    return value


def as_bytes(text):
    return text if isinstance(text, bytes) else text.encode(errors="surrogateescape")
