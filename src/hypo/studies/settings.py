"""The base of every study's settings. Each field of a study's class is a top key of the config."""

import functools
import math
from collections.abc import Iterable, Iterator, Mapping
from fractions import Fraction
from typing import Annotated, Any, Self

from pydantic import BaseModel, ConfigDict, ValidationInfo, field_validator

from hypo.core.numbers import fraction_text
from hypo.studies import fields
from hypo.studies.findings import Dependency, Findings, Spacings

FEWEST_POINTS = 256  # in any series that is fitted or measured


class Section(BaseModel):
    """The keys under one heading of the config."""

    model_config = ConfigDict(extra="forbid", frozen=True)


class SharedSettings(Section):
    """The keys that all studies share, and what may be asked of any config."""

    format: fields.Format = fields.FORMAT
    seed: Annotated[int, fields.at_least(0)] = 2016

    @field_validator("*", mode="before")
    @classmethod
    def _empty_section(cls, value: object, info: ValidationInfo) -> object:
        default = cls.model_fields[str(info.field_name)].default
        return default if value is None and isinstance(default, Section) else value

    def at(self, key: str) -> Any:
        """Return the value under a dotted key."""
        value: Any = self
        for part in key.split("."):
            value = value[part] if isinstance(value, dict) else getattr(value, part)
        return value

    def list_systems(self) -> Mapping[str, Any]:
        """Return the systems whose names are taken in the folders of the cached stages."""
        return {}

    def explain(self, key: str, remedy: str) -> str:
        """Return the message that refuses a setting, with its key, its value and the remedy."""
        return f"{key} = {write_value(self.at(key))}: {remedy}"

    def refuse_off_grid(self, key: str, step: str) -> Iterator[str]:
        """Yield a refusal for each spacing under `key` that is no multiple of the key `step`."""
        dt, value = self.at(step), self.at(key)
        for spacing in value if isinstance(value, list) else [value]:
            if spacing % dt:
                nearest = max(1, round(spacing / dt)) * dt
                cause = f"{write_value(spacing)} is no multiple of {step} = {write_value(dt)}."
                yield self.explain(key, f"{cause} Use {nearest}, or change {step}.")

    def find_departures(self, dependencies: Iterable[Dependency]) -> list[str]:
        """Return the keys among these dependencies that depart from the defaults."""
        defaults = self._build_defaults()
        return [
            each.key if isinstance(each, Spacings) else each
            for each in dependencies
            if not _is_same(self._look_up(each), defaults._look_up(each))
        ]

    def find_departed(self, findings: Findings) -> dict[str, list[str]]:
        """Return the ids of the findings that are not comparable, each with the keys to blame."""
        keys = {name: self.find_departures(each.depends_on) for name, each in findings.items()}
        return {name: departures for name, departures in keys.items() if departures}

    @classmethod
    @functools.cache
    def _build_defaults(cls) -> Self:
        return cls()

    def _look_up(self, dependency: Dependency) -> Any:
        if isinstance(dependency, Spacings):
            key, finest, coarsest = dependency
            return [h for h in self.at(key) if finest <= float(h) <= coarsest]
        try:
            return self.at(dependency)
        except KeyError:  # the config drops this entry
            return None


def write_value(value: object) -> str:
    """Write a setting as a config would."""
    if isinstance(value, list):
        return f"[{', '.join(map(write_value, value))}]"
    if isinstance(value, Fraction):
        return str(value) if value.denominator == 1 else fraction_text(float(value))
    return str(value)


def _is_same(value: object, default: object) -> bool:
    if isinstance(value, float) and isinstance(default, float):
        return math.isclose(value, default, rel_tol=1e-6)  # 1/√10 may be typed as a decimal
    return value == default
