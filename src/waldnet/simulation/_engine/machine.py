"""What a run or a benchmark records about the machine that it ran on."""

import platform
import sys
from importlib.metadata import version
from pathlib import Path
from typing import Any

from llvmlite.binding import get_host_cpu_name


def describe(*packages: str) -> dict[str, Any]:
    """The processor, and the versions of the packages that compute."""
    names = ("waldnet", "numpy", "scipy", "pandas", "numba", *packages)
    return {
        # A virtual machine may give one name to several generations, so add the compiler's.
        "cpu": f"{_processor()} ({get_host_cpu_name()})",
        "system": f"{platform.system()} {platform.machine()}",
        "versions": {"python": platform.python_version()} | {n: version(n) for n in names},
    }


def peak_memory_mb() -> float | None:
    """The most memory that this process has held, where the system tells."""
    if sys.platform == "win32":
        return None
    import resource

    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (2**20 if sys.platform == "darwin" else 2**10)


def _processor() -> str:
    listing = Path("/proc/cpuinfo")
    for line in listing.read_text().splitlines() if listing.exists() else []:
        if line.startswith("model name"):
            return line.partition(":")[2].strip()
    return platform.processor() or platform.machine()
