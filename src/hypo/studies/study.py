"""What a study declares to the workflow, as `STUDY` in the study.py of its own folder.

Snakemake imports every declaration at its start, so none may import numba or matplotlib.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from hypo.studies.findings import Findings
from hypo.studies.settings import SharedSettings
from hypo.studies.tolerances import Tolerance

FINDINGS_FILE = "results/verification/findings.csv"
LANES = 16  # the paths that a kernel holds at once
_BASE_MB = 600  # Python, numba and its compiler


class Size(NamedTuple):
    """Floats `held` and `stored`, and `operations` of about ten nanoseconds. `keys` set them."""

    held: float = 0
    stored: float = 0
    operations: float = 0
    keys: Sequence[str] = ()

    @property
    def memory_mb(self) -> int:
        return _BASE_MB + int(8 * self.held / 2**20)

    @property
    def minutes(self) -> int:
        """A time limit that leaves room for a machine ten times slower."""
        return 10 + int(self.operations * 1e-7 / 60)


Sizer = Callable[[Any, Any], Size]  # of the config and a job's wildcards


class ReportSection(NamedTuple):
    """The `headings` of the template study.html by their anchors, and any `values` that it uses."""

    headings: Mapping[str, str]
    values: Mapping[str, Any] = {}


@dataclass(frozen=True)
class Study:
    """A study, whose folder, rule file and target have its name.

    Attributes:
        name: The name of the folder.
        report: Its section of results/report.html, which may show any input of its target.
        settings: Its keys of the config, with their defaults.
        limits: A function of the config that yields a message for each conflict among its values.
        sizes: What a job needs, by its rule. A rule that is not listed needs little.
        tolerances: How far each table may lie from results/reference/, by the table's path.
        findings: Its findings, which are tests of those tables.
        verdicts: The file of their verdicts. The study's own rule must write any but the default.
        place: Its place among the studies. Its rules may use those of an earlier one.
    """

    name: str
    report: ReportSection
    settings: type[SharedSettings] = SharedSettings
    limits: Callable[[Any], Iterable[str]] = lambda config: ()
    sizes: Mapping[str, Sizer] = field(default_factory=dict)
    tolerances: Mapping[str, Tolerance] = field(default_factory=dict)
    findings: Findings = field(default_factory=Findings)
    verdicts: str = FINDINGS_FILE
    place: int = 100
