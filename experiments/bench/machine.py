"""The hardware that a benchmark ran on."""

import platform
import re
from contextlib import suppress
from pathlib import Path

from joblib import cpu_count


def describe_machine() -> dict[str, str | int]:
    """Return the processor's name and the number of cores that this process may use."""
    processor = platform.processor() or platform.machine()
    with suppress(OSError):  # On Linux, `platform` tells only the architecture.
        if found := re.search(r"model name\s*: (.+)", Path("/proc/cpuinfo").read_text("utf-8")):
            processor = found[1]
    return {"processor": processor, "cores": cpu_count()}
