"""Tell Snakemake exactly which results are out of date.

A job's fingerprint hashes its settings, its code and its inputs' fingerprints, and each result
records the fingerprint that made it. Comparing the two needs neither timestamps nor .snakemake/.
A job that is out of date gets one more input, a file that was written just now.
"""

import functools
import json
import sys
import uuid
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

from hypo.io.artifacts import DamagedArtifact, Tree
from hypo.io.atomic import write_text
from hypo.pipeline import provenance
from hypo.pipeline.hashes import checksum, code_hash, digest
from hypo.pipeline.jobs import Job, upstream

_MARKER = Path(".snakemake/settings-or-code-changed")


class Tracker:
    """`patterns` gives a rule's outputs, and `ancient` marks an input whose age does not count."""

    def __init__(
        self,
        targets: Mapping[str, Sequence[Job]],
        scripts: Path,
        patterns: Callable[[str], Sequence[str]],
        ancient: Callable[[str], str],
        decides: bool,
    ) -> None:
        self._targets, self._scripts, self._patterns = targets, scripts, patterns
        self._ancient, self._decides = ancient, decides
        self.jobs = {job.key: job for job in upstream(j for jobs in targets.values() for j in jobs)}
        self._records: dict[object, Tree] = {}
        for job in self.jobs.values():
            self._records[job.key] = self._describe(job)

    def target(self, name: str) -> Callable[[Any], list[str]]:
        return lambda _: [path for job in self._targets[name] for path in self.outputs(job)]

    def inputs(self, rule: str) -> Callable[[Any], dict[str, list[str]]]:
        return lambda wildcards: self._inputs(self._find(rule, wildcards))

    def record(self, rule: str) -> Callable[[Any], str]:
        """All that a script may know, as one string, so that Snakemake sees any change in it."""
        return lambda w: json.dumps(self._records[self._find(rule, w).key], sort_keys=True)

    def memory_mb(self, rule: str) -> Callable[[Any], int]:
        return lambda wildcards: self._find(rule, wildcards).memory_mb

    def minutes(self, rule: str) -> Callable[[Any], int]:
        return lambda wildcards: self._find(rule, wildcards).minutes

    def outputs(self, job: Job) -> list[str]:
        return [str(pattern).format(**job.wildcards) for pattern in self._patterns(job.rule)]

    @functools.cached_property
    def outdated(self) -> set[Job]:
        """Jobs with an output that is missing, or that something else made."""
        return {job for job in self.jobs.values() if not self.is_current(job)}

    def _describe(self, job: Job) -> Tree:
        fed = {name: [self._records[j.key] for j in jobs] for name, jobs in job.inputs.items()}
        seeds = [record["seed"] for records in fed.values() for record in records]
        record = {
            "rule": job.rule,
            "settings": job.settings,
            "seed": job.settings.get("seed", next((s for s in seeds if s is not None), None)),
            "code": code_hash(self._scripts / f"{job.rule}.py"),
            "files": sorted(job.files),
            "inputs": {
                **{name: [r["fingerprint"] for r in records] for name, records in fed.items()},
                **{name: [checksum(path)] for name, path in job.files.items()},
            },
        }
        return {**record, "fingerprint": digest(record)}

    def _find(self, rule: str, wildcards: Any) -> Job:
        if (job := self.jobs.get((rule, frozenset(wildcards.items())))) is None:
            raise ValueError(f"The config asks for no {rule} job with {dict(wildcards.items())}.")
        return job

    def is_current(self, job: Job) -> bool:
        expected = self._records[job.key]["fingerprint"]
        try:
            return all(provenance.fingerprint(Path(p)) == expected for p in self.outputs(job))
        except DamagedArtifact as error:
            print(f"{error.finding} It is rebuilt when it is next needed.", file=sys.stderr)
            return False

    @functools.cached_property
    def _settled(self) -> set[Job]:
        """Jobs with outputs that are current, as are those of all jobs above and below them."""
        above, current = set(upstream(self.outdated)), set()
        for job in self.jobs.values():
            if job not in self.outdated and all(feeder in current for feeder in job.feeders):
                current.add(job)
        return {job for job in current - above if self.outputs(job)}

    def _inputs(self, job: Job) -> dict[str, list[str]]:
        # Snakemake never examines a job below one that must run, and relies on the inputs between
        # them to pass that on. So their age may be ignored only where nothing has to be passed on.
        mark = self._ancient if self._decides and job in self._settled else str
        named = {
            n: [mark(p) for j in jobs for p in self.outputs(j)] for n, jobs in job.inputs.items()
        }
        named |= {name: [self._ancient(str(path))] for name, path in job.files.items()}
        if (
            self._decides
            and job in self.outdated
            and any(Path(p).exists() for p in self.outputs(job))
        ):
            named["changed"] = [self._marker]
        return named

    @functools.cached_property
    def _marker(self) -> str:
        write_text(_MARKER, uuid.uuid4().hex)  # Snakemake would see through equal content
        return str(_MARKER)
