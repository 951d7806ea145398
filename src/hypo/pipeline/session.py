"""The start and end of a run: refusals before any job, one run to a folder, and a summary."""

import contextlib
import fcntl
import os
import shutil
import sys
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import psutil

from hypo.errors import HypoError
from hypo.io.atomic import PARTIAL_PATTERN
from hypo.io.tables import read_csv
from hypo.pipeline.config import load_config
from hypo.pipeline.jobs import Job
from hypo.pipeline.plan import plan_targets
from hypo.pipeline.provenance import RESULTS
from hypo.pipeline.tracker import Tracker

_LOCK = Path(".hypo.lock")


@contextlib.contextmanager
def _refusing() -> Iterator[None]:
    try:
        yield
    except HypoError as error:
        print(f"Error: {error}", file=sys.stderr)
        raise SystemExit(2) from None


class Session(Tracker):
    """The plan that the config asks for, bound to Snakemake's `workflow` and `rules`."""

    def __init__(self, workflow: Any, rules: Any, ancient: Any, project: Path) -> None:
        self._workflow = workflow
        file = next(
            path for path in (Path("config.yaml"), project / "config.yaml") if path.exists()
        )
        with _refusing():
            self.config = load_config(file, workflow.config, map(Path, workflow.configfiles))
            super().__init__(
                plan_targets(self.config),
                project / "workflow" / "scripts",
                lambda rule: getattr(rules, rule).output,
                ancient,
                decides=workflow.is_main_process,
            )
        _prepare_environment()

    def check_capacity(self) -> None:
        """Refuse a run that cannot fit. On a cluster, the scheduler knows the memory."""
        if not self._workflow.is_main_process:
            return
        with _refusing():
            if self.outdated and not self._workflow.non_local_exec:
                self._check_memory()
            self._check_disk()

    def begin(self) -> None:
        """The system drops this lock when its holder dies, so a killed run leaves none behind."""
        self._lock = _LOCK.open("a")
        with _refusing():
            try:
                fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise HypoError(
                    f"Another run is using {Path.cwd()}. Wait for it to end, or use another folder."
                ) from None
        for partial in RESULTS.rglob(PARTIAL_PATTERN):
            partial.unlink(missing_ok=True)

    def summary(self) -> str:
        """The verdicts and where to look, as far as the results are current."""
        lines = []
        for job in self.jobs.values():
            if job.rule in ("verify_numbers", "verify_claims") and self.is_current(job):
                path = Path(self.outputs(job)[0])
                counts = Counter(row["verdict"] for row in read_csv(path))
                verdicts = ", ".join(f"{verdict}: {n}" for verdict, n in counts.most_common())
                lines.append(f"{counts.total()} published {path.stem} ({verdicts}) in {path}")
            elif job.rule in ("write_report", "report_dataset") and self.is_current(job):
                lines.append(f"Open {self.outputs(job)[0]}")
        if not RESULTS.is_dir():
            return (
                "\nNothing was built. To analyse a file, list it under `datasets:` in the config."
            )
        return "\n".join(["", *lines, f"All results are under {RESULTS}/"])

    def _check_memory(self) -> None:
        available = _memory_mb()
        if (largest := max(self.outdated, key=lambda job: job.memory_mb)).memory_mb > available:
            raise HypoError(
                f"{largest.rule} needs about {largest.memory_mb / 1024:,.1f} GB of memory, "
                "and this "
                f"machine has {available / 1024:.1f} GB. {self._remedy(largest)}"
            )
        if self._workflow.resource_settings.resources.get("mem_mb") is None:
            self._workflow.register_resource("mem_mb", available)

    def _check_disk(self) -> None:
        paths = [Path(path) for job in self.outdated for path in self.outputs(job)]
        reused = [*(path for path in paths if path.exists()), *RESULTS.rglob(PARTIAL_PATTERN)]
        free = shutil.disk_usage(RESULTS if RESULTS.exists() else ".").free
        with contextlib.suppress(FileNotFoundError):  # another run may be at work
            free += sum(path.stat().st_size for path in reused)
        if (needed := 8 * sum(job.floats_stored for job in self.outdated)) > free:
            largest = max(self.outdated, key=lambda job: job.floats_stored)
            raise HypoError(
                f"The results need about {needed / 1e6:,.0f} MB of disk, and {free / 1e6:,.0f} MB "
                f"is free. Free some space. {self._remedy(largest)}"
            )

    def _remedy(self, job: Job) -> str:
        keys = " or ".join(f"{key} = {self.config.at(key)}" for key in job.sized_by)
        return f"To need less, lower {keys}." if keys else ""


def _memory_mb() -> int:
    total = psutil.virtual_memory().total
    with contextlib.suppress(OSError, ValueError):  # a container's own limit
        total = min(total, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return total // 2**20


def _prepare_environment() -> None:
    """Jobs inherit this. Each uses one thread, so no sum depends on the number of cores."""
    for library in ("NUMBA", "OMP", "OPENBLAS", "MKL"):
        os.environ[f"{library}_NUM_THREADS"] = "1"
    if any(character in sys.executable for character in " '\"()&;$"):
        # Snakemake puts this path in a shell command without quotes.
        folder, sys.executable = os.path.split(sys.executable)
        os.environ["PATH"] = os.pathsep.join([folder, os.environ.get("PATH", "")])
