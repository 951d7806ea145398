"""What every workflow script needs: its settings, its inputs, safe outputs and a log."""

import contextlib
import gc
import json
import sys
import traceback
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from hypo.errors import HypoError
from hypo.io import artifacts
from hypo.io.artifacts import Tree
from hypo.io.atomic import replacing
from hypo.pipeline import provenance
from hypo.pipeline.hashes import checksum


class Task:
    """A running job. Outputs take their real names only once the whole job has succeeded."""

    def __init__(self, snakemake: Any, cleanup: contextlib.ExitStack) -> None:
        self.record: Tree = json.loads(snakemake.params.record)
        self.settings: Tree = self.record["settings"]
        self._inputs = snakemake.input
        self._outputs = {Path(p): cleanup.enter_context(replacing(p)) for p in snakemake.output}

    def files(self, name: str, suffix: str = "") -> list[Path]:
        """The files of an input, once they are known to be those that the job was planned on."""
        paths = [Path(path) for path in self._inputs.get(name, []) if path.endswith(suffix)]
        planned = self.record["inputs"].get(name, [])
        for path in paths:
            made_here = name not in self.record["files"]
            if (provenance.fingerprint(path) if made_here else checksum(path)) not in planned:
                raise HypoError(f"{path} is out of date, or changed during this run. Run again.")
        return paths

    def load(self, name: str) -> Tree:
        (tree,) = self.load_all(name)
        return tree

    def load_all(self, name: str) -> list[Tree]:
        return [artifacts.load(path) for path in self.files(name, ".npz")]

    def stream(self, name: str) -> Iterator[Any]:
        """The members of an input's files, one at a time."""
        for path in self.files(name, ".npz"):
            yield from (value for _, value in artifacts.members(path))

    def outputs(self, *suffixes: str, stem: str = "") -> list[Path]:
        """Where to write the outputs that have these suffixes, and this stem if one is given."""
        wanted = (p for p in self._outputs if p.suffix in suffixes and stem in ("", p.stem))
        return [self._outputs[path] for path in wanted]

    def save(self, content: Mapping[str, Any] | Iterable[tuple[str, Any]]) -> None:
        (path,) = self.outputs(".npz")
        artifacts.save(path, content, self.record)

    def save_table(self, table: Any, stem: str = "") -> None:
        for path in self.outputs(".csv", ".md", ".tex", stem=stem):
            table.save(path)


@contextlib.contextmanager
def job(snakemake: Any) -> Iterator[Task]:
    """Run a script's body. A failure's traceback goes to the log, and its cause to the screen."""
    log = Path(snakemake.log[0])
    try:
        with (
            log.open("w", encoding="utf-8", buffering=1) as file,
            contextlib.redirect_stdout(file),
            contextlib.redirect_stderr(file),
        ):
            print(snakemake.params.record)
            with contextlib.ExitStack() as cleanup:
                yield (task := Task(snakemake, cleanup))
            for path in snakemake.output:
                provenance.write_record(Path(path), task.record)
        gc.freeze()  # the process is about to end, and need not sweep up first
    except Exception as error:
        with contextlib.suppress(OSError), log.open("a", encoding="utf-8") as file:
            traceback.print_exc(file=file)
        cause = str(error) if isinstance(error, HypoError) else f"{type(error).__name__}: {error}"
        if isinstance(error, OSError | MemoryError):
            cause += ". Free what ran out, and run again: finished work is kept."
        sys.exit(f"{snakemake.rule} failed. {cause} (Details: {log})")
