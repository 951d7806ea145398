"""Write files so that a reader sees the old content or the new, and never a part."""

import contextlib
import os
import uuid
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path

from hypo.errors import HypoError

PARTIAL_PATTERN = ".partial-*"


@contextlib.contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """A temporary name, with the same suffix, that becomes `path` if the block succeeds."""
    final = Path(path)
    final.parent.mkdir(parents=True, exist_ok=True)
    partial = final.with_name(f".partial-{uuid.uuid4().hex}{final.suffix}")
    try:
        yield partial
        partial.replace(final)
    finally:
        partial.unlink(missing_ok=True)


def write_text(path: str | os.PathLike[str], text: str) -> None:
    with replacing(path) as partial:
        partial.write_text(text, encoding="utf-8", newline="\n")


def write_all(contents: Mapping[Path, str | bytes], inputs: Sequence[Path] = ()) -> None:
    """Write every file, or on a failure none."""
    check_outputs(contents, inputs)
    with contextlib.ExitStack() as stack:
        for path, content in contents.items():
            raw = content.encode(errors="replace") if isinstance(content, str) else content
            stack.enter_context(replacing(path)).write_bytes(raw)


def check_outputs(paths: Iterable[Path], inputs: Sequence[Path]) -> None:
    """Refuse to replace an input, a folder or a device."""
    paths = list(paths)
    for path in paths:
        if sum(other.resolve() == path.resolve() for other in paths) > 1:
            raise HypoError(f"{path} is named for two outputs. Give each its own name.")
        if blocked := [parent for parent in path.parents if parent.is_file()]:
            raise HypoError(
                f"{blocked[0]} is a file, not a folder. Give another name for the output."
            )
        if path.exists() and not path.is_file():
            raise HypoError(f"{path} is not a regular file. Give another name for the output.")
        if path.exists() and any(source.exists() and path.samefile(source) for source in inputs):
            raise HypoError(
                f"{path} is an input, and would be overwritten. Give another name for the output."
            )
