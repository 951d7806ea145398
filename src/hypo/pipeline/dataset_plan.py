"""The jobs for users' own files: the stages of `hypo analyze`, each cached."""

from pathlib import Path

from hypo.errors import HypoError
from hypo.pipeline.jobs import Job
from hypo.pipeline.schema import Config

_COLUMNS = {"equation", "observe", "coordinates", "input"}
_FITTING = {"between", "guess", "fix", "bounds", "exposure", "period", "temperature", "length_unit"}
_ANALYSIS = {"file", "powers", "noise", "terms", *_FITTING}


def dataset_reports(config: Config) -> list[Job]:
    return [_report(name, config) for name in sorted(config.datasets)]


def _report(name: str, config: Config) -> Job:
    dataset, place = config.datasets[name], {"dataset": name}
    if not (file := Path(dataset.file).expanduser()).is_file():
        raise HypoError(
            f"datasets.{name}.file = {dataset.file}: There is no such file in {Path.cwd()}. "
            "Check the path."
        )
    points = min(file.stat().st_size / 6, 5e7)
    held, work = 4e7 + 25 * points, 1e10 + 1e4 * points

    def stage(rule: str, settings: dict[str, object], **inputs: Job) -> Job:
        feeders = {key: [job] for key, job in inputs.items()}
        return Job(
            rule, place, settings, feeders, {} if inputs else {"file": file}, held, operations=work
        )

    trace = stage("read_dataset", {"name": name, **dataset.model_dump(exclude=_ANALYSIS)})
    fitting = dataset.model_dump(include={"powers", "noise", *_COLUMNS, *_FITTING})
    sdes = stage("fit_dataset", {"name": name, **fitting}, trace=trace)
    narma = stage("select_dataset", {"terms": dataset.terms, "seed": config.seed}, sdes=sdes)
    tests = stage("assess_dataset", {"seed": config.seed}, sdes=sdes, narma=narma)
    return stage("report_dataset", {"title": file.name}, sdes=sdes, narma=narma, tests=tests)
