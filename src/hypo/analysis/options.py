"""What goes with an equation, as the command line, the config and Python give it."""

import contextlib
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Integral, Real
from typing import Any, Self, get_args

import numpy as np

from hypo.core.grammar import split_at_commas
from hypo.core.numbers import number
from hypo.core.recording import Recording
from hypo.errors import HypoError
from hypo.evaluation.horizon import Horizon
from hypo.evaluation.screen import screened
from hypo.options import ModelOptions, Pairs
from hypo.readers.error_bars import typical_error_bars
from hypo.readers.memory import column_count
from hypo.readers.options import Reading
from hypo.readers.traces import Source, as_recording
from hypo.sde.equations.equation import Equation, make_names_distinct
from hypo.sde.equations.measurement import DEGREES, EXPOSURE, LEAST_EXPOSURE, Measurement
from hypo.sde.equations.system import System
from hypo.sde.inputs import Between
from hypo.sde.parameters import Constraints, Noise, check_noise

LENGTH_UNITS = {"m": 1.0, "mm": 1e-3, "um": 1e-6, "nm": 1e-9}


@dataclass(frozen=True)
class EquationOptions(ModelOptions):
    """The options that go with an equation, and their meaning. docs/equations.md describes each."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.temperature is not None and not number(self.temperature, "--temperature") > 0:
            raise HypoError("Give the --temperature in kelvin, above zero.")
        if self.run_steps and (self.varied or self.tails != "normal"):
            raise HypoError(
                "--horizon fits simulations by least squares, and cannot be combined with --vary "
                "or --tails. Leave one option out."
            )

    @classmethod
    def split(cls, keywords: Mapping[str, Any], dt: float | None) -> tuple[Self, Reading]:
        """Sort keywords into these options and the options that read data."""
        rest = dict(keywords)
        own = {o.name: rest.pop(o.name) for o in cls.declared() if o.name in rest}
        return cls(**own), Reading(dt=dt, **rest)

    def given(self, but_for: str | None = None) -> list[str]:
        """List the flags that differ from their defaults, but for those that a command takes.

        The screen needs no equation, and so is never listed.
        """
        options = [option for option in self.declared() if but_for not in option.commands]
        return [o.flag for o in options if o.name != "screen" and self._has(o.name, o.default)]

    def _has(self, name: str, default: Any) -> bool:
        value = getattr(self, name)
        return np.ndim(value) > 0 if hasattr(value, "shape") else value not in (default, [], (), {})

    def refuse(self, but_for: str | None = None) -> None:
        """Refuse any option that was given, since there is no equation for it to go with."""
        if flags := self.given(but_for):
            raise HypoError(f"{flags[0]} goes with an equation. Give an --equation too.")

    @property
    def inputs(self) -> dict[str, Source]:
        return dict(pairs(self.input, "--input NAME=COLUMN", bare=True))

    @property
    def columns(self) -> list[str | int]:
        """The columns that hold the coordinates."""
        if isinstance(self.coordinates, str):
            return [part.strip() for part in self.coordinates.split(",")]
        return list(self.coordinates or ())

    @property
    def varied(self) -> list[str]:
        names = split_at_commas(self.vary) if isinstance(self.vary, str) else self.vary or ()
        return [str(name).strip() for name in names]

    @property
    def run_steps(self) -> Horizon | None:
        if self.horizon is None or self.horizon == "all":
            return None if self.horizon is None else "all"
        with contextlib.suppress(HypoError):
            if (steps := number(self.horizon, "--horizon")).is_integer() and steps >= 1:
                return int(steps)
        raise HypoError(f"--horizon is {self.horizon}. Give a whole number of steps, or all.")

    @property
    def error_sources(self) -> list[Source]:
        """The columns of error bars, or arrays of their values."""
        given: Any = self.error_column
        if isinstance(given, str):
            return [part.strip() for part in given.split(",")]
        if given is None or isinstance(given, Integral):
            return [] if given is None else [int(given)]
        if isinstance(given, Real):
            raise HypoError("Give --error-column as a column. For one known level, --fix noise.")
        if hasattr(given, "shape"):
            return list(np.asarray(given).T) if np.ndim(given) == 2 else [given]
        items = list(given)
        return [items] if any(isinstance(item, float) for item in items) else items

    def screened(self, recording: Recording, periods: Sequence[float] = ()) -> Recording:
        """The screened data, of which a model may take some columns for angles."""
        if self.screen == "none":
            return recording
        return screened(recording.with_each(period=periods)).with_each(period=recording.periods)

    @property
    def betweens(self) -> list[Between]:
        if self.between == "auto":
            return ["linear", "hold", "smooth"] if self.inputs else ["linear"]
        return [course for course in get_args(Between) if course == self.between]

    def observed(self, coordinates: Sequence[str]) -> list[tuple[str, Source]]:
        """Pair each observed expression that the options name with its column."""
        columns = self.columns
        if len(columns) > len(coordinates):
            raise HypoError(
                f"There are {len(columns)} --coordinates, and the equation has lines for "
                f"{', '.join(coordinates)} only. For tracks, give --column."
            )
        found = list(zip(coordinates, columns, strict=False))
        if len(set(columns) & set(coordinates)) == len(columns):  # then their order does not matter
            found = [(name, name) for name in coordinates if name in columns]
        found += pairs(self.observe, "--observe EXPR=COLUMN", bare=True, repeats=True)
        written = {"".join(text.split()): text for text in coordinates}
        names = make_names_distinct([written.get("".join(text.split()), text) for text, _ in found])
        return [(name, source) for name, (_, source) in zip(names, found, strict=True)]

    def system(
        self, equation: Equation, observed: Iterable[str], data: Recording | None = None
    ) -> System:
        """Build the system. The `data` give its error bars, and any periods not given."""
        texts = tuple(observed)
        measurement = Measurement(
            texts,
            periods=data.periods if data and not self.period else self._periods(texts),
            exposure=None if self.exposure == "fit" else self.share_exposed,
            degrees=None if self.tails == "student" else math.inf,
            error_bars=typical_error_bars(data) if data else (),
        )
        system = System(equation, measurement, tuple(self.inputs))
        fitted = {EXPOSURE: self.exposure == "fit", DEGREES: self.tails == "student"}
        if clashes := [name for name in system.parameters if fitted.get(name)]:
            raise HypoError(
                f"A parameter is called {clashes[0]}, which is the name of another fitted "
                "quantity. Rename it."
            )
        return system

    def read(
        self, equation: Equation, data: Any, reading: Reading, assumed_dt: float | None = None
    ) -> tuple[System, Recording]:
        """Read and screen the data. A `Recording` has been through both already."""
        count = column_count(data) - len(self.error_sources)
        if equation.observed:
            observed, reading = self._columns_of_lines(equation, reading)
        else:
            observed = self._columns_of_states(equation, reading, count)
        texts = [text for text, _ in observed]
        self.system(equation, texts)  # a fault in it shows before a long file is read
        recording = as_recording(
            data,
            reading,
            [source for _, source in observed],
            errors=self.error_sources,
            inputs=list(self.inputs.values()),
            usual=texts if equation.observed else equation.states[:1],
            assumed_dt=assumed_dt,
        )
        system = self.system(equation, texts, recording)
        is_raw = not isinstance(data, Recording)
        return system, self.screened(recording, system.periods) if is_raw else recording

    def _columns_of_states(
        self, equation: Equation, reading: Reading, count: int
    ) -> list[tuple[str, Source]]:
        """`Reading.column` shows the first state, unless only others are named."""
        observed = self.observed(equation.coordinates)
        if not observed and reading.column is None and 1 < count == len(equation.coordinates):
            observed = [(name, n) for n, name in enumerate(equation.coordinates, 1)]
        elif reading.column is not None and equation.states[0] in dict(observed):
            raise HypoError(f"{equation.states[0]} has two columns. Leave --column out.")
        if not observed or reading.column is not None:
            observed.insert(0, (equation.states[0], None))
        return observed

    def _columns_of_lines(
        self, equation: Equation, reading: Reading
    ) -> tuple[list[tuple[str, Source]], Reading]:
        """A column for each `observe` line: a named one, or else the file's own in their order."""
        lines, named = equation.observed, dict(self.observed(equation.observed))
        if strange := [text for text in named if text not in lines]:
            raise HypoError(
                f"--observe names {strange[0]}, which no observe line has. Add such a line."
            )
        if reading.column is not None and len(lines) > 1:
            columns = str(reading.column).split(",")
            named = dict(zip(lines, columns, strict=False)) | named
            reading = replace(reading, column=None)
            if len(columns) > len(lines):
                named = {lines[0]: None}
        elif reading.column is not None and named:
            raise HypoError(f"{lines[0]} has two columns. Leave --column out.")
        if 0 < len(named) < len(lines):
            raise HypoError(
                f"The equation has {len(lines)} observe lines. "
                "Give --coordinates with a column for each, in their order."
            )
        return [(text, named.get(text)) for text in lines], reading

    def values(self, flag: str) -> dict[str, float]:
        """Return the numbers that `guess` or `fix` gives, by name."""
        found = pairs(getattr(self, flag), f"--{flag} NAME=VALUE", commas=True)
        return {name: number(value, f"--{flag} {name}") for name, value in found}

    def constraints(self, noise: Noise) -> Constraints:
        check_noise(noise)
        found = pairs(self.bounds, "--bounds NAME=LOW:HIGH", commas=True)
        bounds = {name: _interval(ends, f"--bounds {name}") for name, ends in found}
        return Constraints(self.values("guess"), self.values("fix"), bounds, noise)

    @property
    def share_exposed(self) -> float:
        if not 0 <= (share := number(self.exposure or 0, "--exposure")) <= 1:
            raise HypoError(
                f"--exposure is {share:g}. Give a fraction of the sampling interval, from 0 to 1, "
                "or fit."
            )
        return share if share >= LEAST_EXPOSURE else 0.0

    def _periods(self, observed: tuple[str, ...]) -> tuple[float, ...]:
        """Give each column its period. A nameless period is for all columns but velocities."""
        items: Any = [self.period] if isinstance(self.period, str | Real) else self.period or []
        if not isinstance(items, Mapping):
            items = [item if "=" in str(item) else f"={item}" for item in items]
        periods = dict.fromkeys(observed, 0.0)
        for name, value in sorted(pairs(items, "--period"), key=lambda pair: pair[0]):
            if name and name not in observed:
                raise HypoError(
                    f"--period names {name}, but the equation observes {', '.join(observed)}."
                )
            if not (period := number(value, "--period")) > 0:
                raise HypoError("Give a --period above zero, such as 2*pi or 360.")
            named = [name] if name else [text for text in observed if "'" not in text]
            periods |= dict.fromkeys(named, period)
        return tuple(periods.values())


def pairs(
    given: Pairs, form: str, bare: bool = False, commas: bool = False, repeats: bool = False
) -> list[tuple[str, Any]]:
    """Split NAME=VALUE texts into pairs. If `bare`, a name alone stands for NAME=NAME."""
    if isinstance(given, Mapping):
        return [(str(name).strip(), value) for name, value in given.items()]
    texts = [given] if isinstance(given, str | Real) else list(given or ())
    if not all(isinstance(text, str) for text in texts):
        raise HypoError(f"Give a dict, or texts as in {form}.")
    found: list[tuple[str, Any]] = []
    if commas and texts:
        texts = split_at_commas(",".join(texts))
    for text in texts:
        name, equals, value = (part.strip() for part in text.partition("="))
        if not value and (equals or not bare or not name):
            raise HypoError(f"{text[:80]!r} has no value. Write {form}.")
        if name in dict(found) and not repeats:
            raise HypoError(f"{form.split()[0]} is given twice{' for ' if name else ''}{name}.")
        found.append((name, value or name))
    return found


def _interval(given: Any, flag: str) -> tuple[float, float]:
    ends = given.split(":") if isinstance(given, str) else given
    if not isinstance(ends, list | tuple) or len(ends) != 2:
        raise HypoError(f"{flag} needs two ends, as in 0:10. Leave one empty for no bound.")
    low, high = (
        unbounded if str(end).strip() in ("", "None", f"{unbounded}") else number(end, flag)
        for end, unbounded in zip(ends, (-math.inf, math.inf), strict=True)
    )
    return low, high
