"""Measuring two things side by side, so that only their ratio is reported."""

import subprocess
import sys
import time
from collections.abc import Callable

# Linux resets this at exec, unlike ru_maxrss, which a child inherits.
_PRINT_PEAK = (
    "import atexit, re, sys; atexit.register(lambda: print(re.search("
    "r'VmHWM:\\s*(\\d+)', open('/proc/self/status').read())[1], file=sys.stderr))\n"
)


def best_times(*jobs: Callable[[], object], repeats: int) -> list[float]:
    """Run the jobs in turn, and return the least time of each in seconds."""
    best = [float("inf")] * len(jobs)
    for _ in range(repeats):
        for index, job in enumerate(jobs):
            start = time.perf_counter()
            job()
            best[index] = min(best[index], time.perf_counter() - start)
    return best


def python(code: str) -> float:
    """Run code in a new process, and return its peak memory in MB (Linux only)."""
    words = [sys.executable, "-c", _PRINT_PEAK + code]
    process = subprocess.run(words, capture_output=True, text=True, check=True)
    return int(process.stderr.split()[-1]) / 1000


def astroclump(*words: object) -> float:
    """Run a command in a new process, and return its peak memory in MB."""
    return python(f"from astroclump.cli import app; app({list(map(str, words))!r})")


def report(
    name: str, value: float, limit: float, detail: str = "", *, at_least: bool = False
) -> None:
    """Print a figure beside its target."""
    met = value >= limit if at_least else value <= limit
    target = f"{'>=' if at_least else '<='} {limit:g}"
    print(f"{name:<46}{value:8.2f}  {target:<8}{'met' if met else 'MISSED':<8}{detail}")


def compare(
    name: str, ours: Callable, theirs: Callable, limit: float, repeats: int
) -> None:
    """Report the time of one job over that of another."""
    mine, other = best_times(ours, theirs, repeats=repeats)
    report(name, mine / other, limit, f"{mine:.3g} s against {other:.3g} s")
