"""The whole workflow on two cores, in units of P. A cold run compiles its kernels."""

import json
import shutil
import sys
import tempfile
from collections import Counter
from pathlib import Path

from baseline import measure_p
from timing import command, table

PROJECT = Path(__file__).parent.parent


def copy_project(folder):
    for name in ("src", "workflow", "profiles"):
        shutil.copytree(PROJECT / name, folder / name)
    for name in ("Snakefile", "config.yaml", "environment.yml"):
        shutil.copy(PROJECT / name, folder)


def snakemake(folder, *arguments):
    call = [sys.executable, "-m", "snakemake", "--cores", "2", *arguments]
    return command(call, folder, NUMBA_CACHE_DIR=str(folder / "kernels"))


def seconds_by_rule(folder):
    records = (json.loads(path.read_text()) for path in (folder / ".snakemake/metadata").iterdir())
    jobs = {(r["rule"], *r["log"]): r["endtime"] - r["starttime"] for r in records}
    totals = Counter()
    for (rule, _), seconds in jobs.items():
        totals[rule] += seconds
    return totals


def run():
    rows, p = [], [measure_p()]

    def measure(name, folder, *arguments):
        seconds, megabytes = snakemake(folder, *arguments)
        p.append(measure_p())
        unit = (p[-2] + p[-1]) / 2
        disk = sum(path.stat().st_size for path in (folder / "results").rglob("*")) / 1e9
        rows.append(
            [
                name,
                f"{seconds:.0f}",
                f"{unit:.1f}",
                f"{seconds / unit:.1f}",
                f"{megabytes:.0f}",
                f"{disk:.2f}",
            ]
        )

    with tempfile.TemporaryDirectory() as scratch:
        copy_project(folder := Path(scratch))
        measure("Cold `paper`", folder, "paper")
    with tempfile.TemporaryDirectory() as scratch:
        copy_project(folder := Path(scratch))
        measure("Cold `all`", folder)
        shares = seconds_by_rule(folder)
        style = folder / "src/hypo/plots/style.py"
        style.write_text(style.read_text() + "\nEDITED = True\n")
        measure("After editing the plot style", folder)
        measure("After `forecast.members: 24`", folder, "--config", "forecast={members: 24}")
    table(
        "The workflow", ["", "Seconds", "P (s)", "In P", "Largest job (MB)", "results/ (GB)"], rows
    )
    by_rule = [
        [rule, f"{seconds / shares.total():.0%}"] for rule, seconds in shares.most_common(12)
    ]
    table("Where a cold run's time goes", ["Rule", "Share"], by_rule)
