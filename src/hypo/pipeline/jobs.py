"""A job of the workflow, as a value: its rule, its own settings, and the jobs that feed it."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from pathlib import Path
from typing import Any

_BASE_MB = 350  # Python, numba and its compiler


@dataclass(frozen=True, eq=False)
class Job:
    """`sized_by` names the config keys that set its memory and disk, for a refusal to quote."""

    rule: str
    wildcards: Mapping[str, str] = field(default_factory=dict)
    settings: Mapping[str, Any] = field(default_factory=dict)
    inputs: Mapping[str, Sequence["Job"]] = field(default_factory=dict)
    files: Mapping[str, Path] = field(default_factory=dict)
    floats_held: float = 0
    floats_stored: float = 0
    operations: float = 0  # of about ten nanoseconds each
    sized_by: Sequence[str] = ()

    @property
    def key(self) -> tuple[str, frozenset[tuple[str, str]]]:
        return self.rule, frozenset(self.wildcards.items())

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Job) and self.key == other.key

    def __hash__(self) -> int:
        return hash(self.key)

    @property
    def feeders(self) -> list["Job"]:
        return [job for jobs in self.inputs.values() for job in jobs]

    @property
    def memory_mb(self) -> int:
        return _BASE_MB + int(8 * self.floats_held / 2**20)

    @property
    def minutes(self) -> int:
        """A time limit that leaves room for a machine ten times slower."""
        return 10 + int(self.operations * 1e-7 / 60)


def upstream(jobs: Iterable[Job]) -> Iterator[Job]:
    """These jobs and all that feed them, each once, feeders first."""
    seen = set()

    def visit(job: Job) -> Iterator[Job]:
        if job not in seen:
            seen.add(job)
            for feeder in job.feeders:
                yield from visit(feeder)
            yield job

    for job in jobs:
        yield from visit(job)


def label(spacing: Fraction) -> str:
    """A spacing in a file's name."""
    return f"{float(spacing):.10g}"
