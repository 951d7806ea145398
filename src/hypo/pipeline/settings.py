"""The settings that a rule names."""

import json
from collections.abc import Iterable, Mapping
from fractions import Fraction
from pathlib import Path
from typing import Any

from hypo.pipeline.hashes import digest, module_hashes
from hypo.pipeline.schema import Config
from hypo.studies.registry import name_declaration
from hypo.studies.settings import Section


class Settings:
    """A rule's one param: all that its script may know, so that any change in it shows.

    A key such as "systems.{system}.equation" gives the setting `equation`, and a section gives each
    of its own. A keyword names a key, a function of the wildcards, or a constant that is no text.
    The wildcards are settings too. The setting `studies` names the declarations that the script
    loads, whose code then counts as its own.
    """

    def __init__(self, config: Config, *keys: str, **named: Any) -> None:
        self._config = config
        self._keys = keys
        self._named = named
        self.script = Path()  # known once the rule is

    def __call__(self, wildcards: Any) -> str:
        values: dict[str, Any] = dict(wildcards.items())
        for key in self._keys:
            value = self._resolve(key, wildcards)
            if isinstance(value, Section):
                values |= dict(value)
            else:
                values[key.split(".")[-1]] = value
        for name, source in self._named.items():
            values[name] = self._resolve(source, wildcards)
        modules = module_hashes(self.script, *map(name_declaration, values.get("studies", ())))
        record = {"settings": values, "code": digest(modules), "modules": modules}
        return json.dumps(record, sort_keys=True, default=_as_text)

    def _resolve(self, source: Any, wildcards: Any) -> Any:
        if isinstance(source, str):
            return self._config.at(source.format(**dict(wildcards.items())))
        return source(wildcards) if callable(source) else source


def labels(spacings: Iterable[Fraction]) -> list[str]:
    """Write spacings as they stand in files' names."""
    return [f"{float(spacing):.10g}" for spacing in spacings]


def _as_text(value: object) -> str | Mapping[str, Any]:
    if isinstance(value, Fraction):
        return str(value)
    if isinstance(value, Section):
        return dict(value)
    raise TypeError(f"{value!r} cannot be a setting.")
