"""The start and end of a run: refusals before any job, one run to a folder, and a summary."""

import contextlib
import fcntl
import logging
import os
import shutil
import sys
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import IO, Any, NoReturn

import psutil

from hypo.errors import HypoError
from hypo.io.atomic import PARTIAL_PATTERN, write_text
from hypo.io.tables import csv_text, read_csv
from hypo.pipeline.config import load_config
from hypo.pipeline.dataset_files import SUMMARY, dataset_rows
from hypo.pipeline.hook import Hook
from hypo.pipeline.provenance import RESULTS
from hypo.studies.findings import count_verdicts
from hypo.studies.registry import find_studies
from hypo.studies.study import Size

_LOCK = Path(".hypo.lock")
_MOST_REPORTS = 8  # that are named at the end


def _refuse(reason: object) -> NoReturn:
    print(f"Error: {reason}", file=sys.stderr)
    raise SystemExit(2) from None


class Session:
    """A run of Snakemake's `workflow`, with the config that it was given."""

    def __init__(self, workflow: Any, project: Path) -> None:
        self._workflow = workflow
        self._lock: IO[str] | None = None
        self._jobs: list[Any] = []
        self._sizers = {
            rule: sizer for study in find_studies() for rule, sizer in study.sizes.items()
        }
        file = next(p for p in (Path("config.yaml"), project / "config.yaml") if p.exists())
        try:
            self.config = load_config(file, workflow.config, map(Path, workflow.configfiles))
        except HypoError as error:
            _refuse(error)
        Hook(workflow, self._claim_folder, self._check_capacity, _refuse).install()
        _prepare_environment()

    def needs(self) -> dict[str, Callable[..., int]]:
        """Return a rule's resources, which follow from the size that its study declares."""
        return {
            "mem_mb": lambda wildcards, rulename: self._size(rulename, wildcards).memory_mb,
            "runtime": lambda wildcards, rulename: self._size(rulename, wildcards).minutes,
        }

    def bind(self) -> None:
        """Tell each rule's settings which script they are for, once all rules are declared."""
        for rule in self._workflow.rules:
            if settings := rule.params.get("settings"):
                settings.script = Path(str(rule.basedir), rule.script).resolve()
        for name in self._sizers.keys() - {rule.name for rule in self._workflow.rules}:
            _refuse(f"A study declares the size of the rule {name}, and there is no such rule.")

    def begin(self) -> None:
        """Shorten Snakemake's output to a line for each job."""
        if not self._workflow.output_settings.verbose:
            for handler in logging.getLogger("snakemake.logging").handlers:
                if type(handler) is not logging.FileHandler:
                    handler.addFilter(_OneLine())

    def summary(self) -> str:
        """The verdicts that the run covers, and where to look."""
        if not RESULTS.is_dir():
            return (
                "\nNothing was built. To analyse a file, list it under `datasets:` in the config."
            )
        verdicts, reports = [], []
        for job in self._jobs:
            if job.rule.name.startswith("verify_"):
                verdicts.append(_describe_verdicts(Path(job.output[0])))
            elif job.output and (job.output[0].endswith(".html") or job.output[0] == str(SUMMARY)):
                reports.append(job)
        if len(reports) > _MOST_REPORTS:
            reports = [job for job in reports if job.rule.name != "report_dataset"]
        to_open = [f"Open {job.output[0]}" for job in reports]
        lines = ["", *sorted(verdicts), *sorted(to_open), f"All results are under {RESULTS}/"]
        return "\n".join(lines)

    def salvage(self) -> str:
        """Write the table of the datasets after a failure, with the reason for each gap."""
        if not any(job.rule.name == "tabulate_datasets" for job in self._jobs):
            return ""
        dag = self._workflow.dag
        errors: dict[str, str] = {}
        for job in self._jobs:
            name = job.wildcards.get("dataset")
            if name and dag.needrun(job) and not dag.finished(job):
                errors.setdefault(name, _cause_of_failure(job))
        if not errors:
            return ""
        files = {name: str(file.path) for name, file in self.config.dataset_files.items()}
        write_text(SUMMARY, csv_text(dataset_rows(files, errors)))
        return f"\n{len(errors)} of {len(files)} datasets failed. See {SUMMARY}."

    def _size(self, rule: str, wildcards: Any) -> Size:
        """Return what one job needs."""
        if rule in self._sizers:
            return self._sizers[rule](self.config, wildcards)
        if dataset := self.config.dataset_files.get(wildcards.get("dataset")):
            points = min(dataset.path.stat().st_size / 6, 5e7) if dataset.path.is_file() else 0
            return Size(held=2e7 + 25 * points, operations=1e10 + 1e4 * points)
        return Size()

    def _claim_folder(self) -> None:
        """Lock the folder if jobs may run. The system drops the lock when its holder dies."""
        workflow = self._workflow
        if workflow.touch:
            _refuse(
                "--touch would do nothing: results are judged by what made them, "
                "and not by their dates. Use --dry-run to see why a job would run."
            )
        if self._lock or workflow.executor_plugin is None or workflow.dryrun:
            return
        self._lock = _LOCK.open("a")
        try:
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            _refuse(
                f"Another run is using {Path.cwd()}. Wait for it to end, or use another folder."
            )
        for partial in RESULTS.rglob(PARTIAL_PATTERN):
            partial.unlink(missing_ok=True)

    def _check_capacity(self, dag: Any) -> None:
        """Refuse a run that cannot fit. On a cluster, the scheduler knows the memory."""
        self._jobs = [job for level in dag.toposorted() for job in level]
        pending = [job for job in dag.needrun_jobs() if job.params.get("settings")]
        sizes = {job: self._size(job.rule.name, job.wildcards) for job in pending}
        if not sizes:
            return
        if not self._workflow.non_local_exec:
            self._check_memory(sizes)
        self._check_disk(sizes)

    def _check_memory(self, sizes: Mapping[Any, Size]) -> None:
        available = _memory_mb()
        largest = max(sizes, key=lambda job: sizes[job].memory_mb)
        needed = sizes[largest].memory_mb
        if needed > available:
            _refuse(
                f"{largest.rule.name} needs about {needed / 1024:,.1f} GB of memory, "
                f"and this machine has {available / 1024:.1f} GB. {self._remedy(sizes[largest])}"
            )
        if self._workflow.resource_settings.resources.get("mem_mb") is None:
            self._workflow.register_resource("mem_mb", available)

    def _check_disk(self, sizes: Mapping[Any, Size]) -> None:
        paths = [Path(path) for job in sizes for path in job.output]
        reused = [*(path for path in paths if path.exists()), *RESULTS.rglob(PARTIAL_PATTERN)]
        free = shutil.disk_usage(RESULTS if RESULTS.exists() else ".").free
        with contextlib.suppress(FileNotFoundError):  # another run may be at work
            free += sum(path.stat().st_size for path in reused)
        needed = 8 * sum(size.stored for size in sizes.values())
        if needed > free:
            largest = max(sizes.values(), key=lambda size: size.stored)
            _refuse(
                f"The results need about {needed / 1e6:,.0f} MB of disk, "
                f"and {free / 1e6:,.0f} MB is free. Free some space. {self._remedy(largest)}"
            )

    def _remedy(self, size: Size) -> str:
        keys = " or ".join(f"{key} = {self.config.at(key)}" for key in size.keys)
        return f"To need less, lower {keys}." if keys else ""


class _OneLine(logging.Filter):
    """A filter that shows a line for each job. Snakemake's --quiet would hide errors too."""

    _rule = ""

    def filter(self, record: Any) -> bool:
        event = str(getattr(record, "event", ""))
        if event == "job_finished":
            _, _, rule = record.msg.partition("Rule: ")
            self._rule = rule.rstrip(")")
        elif event == "progress":
            print(f"Finished job {record.done} of {record.total}: {self._rule}", file=sys.stderr)
        is_chatter = event in ("job_finished", "progress", "job_info", "job_started")
        return not (is_chatter or str(record.msg).startswith("Select jobs"))


def _describe_verdicts(path: Path) -> str:
    rows = read_csv(path)
    verdicts = ", ".join(f"{verdict}: {n}" for verdict, n in count_verdicts(rows))
    whose = "of our" if path.stem == "findings" else "published"
    return f"{len(rows)} {whose} {path.stem} ({verdicts}) in {path}"


def _cause_of_failure(job: Any) -> str:
    """Read why a job failed from the traceback at the end of its log."""
    log = Path(job.log[0])
    text = log.read_text("utf-8") if log.exists() else ""
    last_line = text.strip().split("\n")[-1]
    _, _, cause = last_line.partition("Error: ")
    return cause or f"{job.rule.name} did not finish."


def _memory_mb() -> int:
    total = psutil.virtual_memory().total
    with contextlib.suppress(OSError, ValueError):  # a container's own limit
        total = min(total, int(Path("/sys/fs/cgroup/memory.max").read_text()))
    return total // 2**20


def _prepare_environment() -> None:
    """Give each job one thread, so that no sum depends on the number of cores."""
    for library in ("NUMBA", "OMP", "OPENBLAS", "MKL"):
        os.environ[f"{library}_NUM_THREADS"] = "1"
    if any(character in sys.executable for character in " '\"()&;$"):
        # Snakemake puts this path in a shell command without quotes.
        folder, sys.executable = os.path.split(sys.executable)
        os.environ["PATH"] = os.pathsep.join([folder, os.environ.get("PATH", "")])
