"""Compare results with the committed copies in results/reference/."""

import math
import shutil
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from hypo.errors import HypoError
from hypo.io.atomic import replacing
from hypo.io.tables import number, read_csv
from hypo.pipeline.provenance import RESULTS

Row = Mapping[str, str]
# Some 400 numbers are compared. At 4.5 standard errors, and 6 where an error is itself estimated
# from 32 blocks of one path, independent runs disagree by chance less than once in 100.
_SURE, _SURE_FROM_BLOCKS = 4.5, 6.0


def reference_of(path: Path) -> Path:
    return RESULTS / "reference" / path.relative_to(RESULTS)


def check(paths: Sequence[Path]) -> None:
    """Fail unless verification passed, and nothing has moved by more than Monte Carlo error."""
    problems = [problem for path in paths for problem in (*_unverified(path), *_drift(path))]
    if problems:
        raise HypoError(f"{len(problems)} checks failed:\n" + "\n".join(problems) + "\n")


def refresh(paths: Sequence[Path]) -> None:
    if problems := [problem for path in paths for problem in _unverified(path)]:
        raise HypoError(
            "Results that are not verified cannot be the reference:\n" + "\n".join(problems) + "\n"
        )
    for path in paths:
        with replacing(reference_of(path)) as partial:
            shutil.copyfile(path, partial)


def _unverified(path: Path) -> Iterator[str]:
    for row in read_csv(path) if path.name == "numbers.csv" else ():
        if row["verdict"] != "holds":
            yield (
                f"{row['id']}: {row['verdict']} (printed {row['published']}, "
                f"reproduced {row['reproduced']})"
            )


def _drift(path: Path) -> Iterator[str]:
    if not reference_of(path).exists():
        yield f"{reference_of(path)} is missing. `make reference` writes it."
        return
    new, old = ({_key(row): row for row in read_csv(p)} for p in (path, reference_of(path)))
    for key in sorted(new.keys() ^ old.keys()):
        yield f"{key} is in only one of {path} and its reference"
    for key in sorted(new.keys() & old.keys()):
        for column in _moved(new[key], old[key]):
            yield f"{key}: {column} is {new[key][column]}, and {old[key][column]} in the reference"


def _key(row: Row) -> str:
    return row["id"]


def _moved(new: Row, old: Row) -> Iterator[str]:
    if new.get("verdict") != old.get("verdict"):
        yield "verdict"
    sure = _SURE_FROM_BLOCKS if old.get("replicates") == "1" else _SURE
    for column in (name.removesuffix("_se") for name in old if name.endswith("_se")):
        # The reference's own error sets the scale, so a noisier estimator cannot excuse itself.
        if _differs(new[column], old[column], sure * math.sqrt(2) * number(old[f"{column}_se"])):
            yield column


def _differs(new: str, old: str, tolerance: float) -> bool:
    return new != old and not math.isclose(
        number(new), number(old), rel_tol=1e-9, abs_tol=tolerance
    )
