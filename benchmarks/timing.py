"""Clocks, checks and tables that the benchmarks share."""

import contextlib
import os
import statistics
import subprocess
import sys
import time
from typing import Any, NamedTuple

DISAGREEMENTS = []
# A child inherits its parent's peak memory, so a small process stands between them.
_MEASURE = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], stdout=sys.stderr, check=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


class Timed(NamedTuple):
    """`setup` is what the first call took beyond a warm one: mostly compilation."""

    result: Any
    warm: float
    setup: float


def race(runners, rounds):
    """Medians of interleaved rounds, so that a busy spell of the machine slows all alike."""
    results, times = {}, {name: [] for name in runners}
    for _ in range(rounds + 1):
        for name, runner in runners.items():
            start = time.perf_counter()
            results[name] = runner()
            times[name].append(time.perf_counter() - start)
    warm = {name: statistics.median(taken[1:]) for name, taken in times.items()}
    return {
        name: Timed(results[name], warm[name], max(0, times[name][0] - warm[name]))
        for name in runners
    }


def command(arguments, folder, **environment):
    """Its seconds, and the megabytes of its largest process."""
    start = time.perf_counter()
    call = [sys.executable, "-c", _MEASURE, *arguments]
    run = subprocess.run(
        call, cwd=folder, env=os.environ | environment, capture_output=True, text=True
    )
    if run.returncode:
        raise RuntimeError(run.stderr[-3000:])
    return time.perf_counter() - start, int(run.stdout) / (
        2**20 if sys.platform == "darwin" else 1024
    )


def agree(what, holds):
    if not holds:
        DISAGREEMENTS.append(what)
    return "yes" if holds else "NO"


def table(title, header, rows):
    lines = [header, ["---"] * len(header), *rows]
    print(
        f"\n{title}\n",
        *(f"| {' | '.join(map(str, line))} |" for line in lines),
        sep="\n",
        flush=True,
    )


@contextlib.contextmanager
def on_cores(count):
    """JAX has no switch for its threads, so the process is pinned where the system allows it."""
    if not hasattr(os, "sched_setaffinity"):
        yield
        return
    before = os.sched_getaffinity(0)
    os.sched_setaffinity(0, sorted(before)[-count:])
    try:
        yield
    finally:
        os.sched_setaffinity(0, before)
