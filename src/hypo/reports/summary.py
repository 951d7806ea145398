"""The SDE as a report's first sections give it: typeset, and with units beside its numbers."""

import re
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, cast

from markupsafe import Markup, escape

from hypo.analysis.comparison import Analysis
from hypo.analysis.langevin_fit import LangevinFit
from hypo.core.entries import BETWEEN_KEY, NOISE_KEY, Entry
from hypo.core.recording import Recording, Role
from hypo.core.typesetting import equations_html, name_html
from hypo.reports.dimensions import Powers, derive_units
from hypo.reports.headline import (
    Number,
    find_column_units,
    list_equation_numbers,
    list_langevin_numbers,
)
from hypo.sde.equations.layout import LineLayout
from hypo.sde.equations.measurement import DEGREES, EXPOSURE


class Row(NamedTuple):
    """A row of a table of estimates. Each cell is markup."""

    name: Markup
    value: Markup
    unit: Markup
    remark: Markup


@dataclass(frozen=True)
class SdeSummary:
    """The SDE's motion and its measurement, each as lines and as rows of estimates."""

    analysis: Analysis
    recording: Recording

    @cached_property
    def layout(self) -> LineLayout:
        if fit := self.analysis.equation:
            return LineLayout(fit.dynamics.system)
        return LineLayout.of_langevin(cast(LangevinFit, self.analysis.sde).force)

    @property
    def motion(self) -> Markup:
        return Markup(equations_html(self.layout.motion_formulas()))

    @property
    def sensor(self) -> Markup:
        return Markup(equations_html(self.layout.sensor_formulas(self.recording.names)))

    @property
    def symbols(self) -> list[tuple[Markup, str]]:
        """The state that each column shows, and each input, with what it is in the file."""
        system, titles = self.layout.system, self._by_role(list(self.recording.names))
        names = [*(node.name for node in system.observations), *system.inputs]
        for n, node in enumerate(system.observations):
            line = self.layout.lines_in(node)[0]
            is_filtered = line not in self.layout.motion
            seen = line.right if is_filtered else node
            behind = [each.name for each in self.layout.motion if each.name in seen.symbols]
            if behind and (is_filtered or not node.name):
                names[n], titles[n] = behind[0], f"the motion behind {titles[n]}"
        pairs = zip(names, titles, strict=True)
        return [(Markup(name_html(name)), title) for name, title in pairs if name and name != title]

    @cached_property
    def numbers(self) -> list[Number]:
        """The headline numbers, of which a fit that did not converge has none."""
        if not self.analysis.tested_sde.converged:
            return []
        if fit := self.analysis.equation:
            return list_equation_numbers(fit, self.recording.column(0))
        return list(list_langevin_numbers(cast(LangevinFit, self.analysis.sde), self.recording))

    @property
    def motion_rows(self) -> list[Row]:
        return [self._parameter(name) for name in self.layout.motion_parameters]

    @property
    def sensor_rows(self) -> list[Row]:
        own = [n for n in self.layout.system.parameters if n not in self.layout.motion_parameters]
        rows = [self._parameter(name) for name in own]
        noises = [entry for entry in self._entries if entry.key == NOISE_KEY]
        is_student = not self.layout.system.measurement.is_gaussian
        what = "scale of the Student-t noise" if is_student else "white noise"
        beside = " beyond its error bars" * bool(self.recording.count_of(Role.ERROR))
        for entry, title, unit in zip(noises, self.recording.names, self._units, strict=False):
            rows.append(_row(escape(f"{what} of {title}{beside}"), entry, escape(unit)))
        for name, title, unit in (
            (DEGREES, "degrees of freedom of the noise", ""),
            (EXPOSURE, "exposure", "of the spacing"),
            (BETWEEN_KEY, "inputs between samples", ""),
        ):
            if name in self._by_key and name not in self.layout.system.parameters:
                rows.append(_row(escape(title), self._by_key[name], escape(unit)))
        return rows

    @property
    def lacks_units(self) -> bool:
        """Whether a unit is given as a column's title in brackets."""
        return any(unit.startswith("[") for unit in (*self._units, self._time))

    @cached_property
    def _entries(self) -> list[Entry]:
        """The rows of the fit's own table."""
        return self.analysis.tested_sde._list_entries()

    @property
    def _by_key(self) -> dict[str, Entry]:
        return {entry.key: entry for entry in self._entries}

    @property
    def _time(self) -> str:
        return self.recording.time_unit or "[time]"

    @cached_property
    def _units(self) -> list[str]:
        """The unit of each observed column and of each input."""
        stated = find_column_units(self.analysis.equation, self.recording)
        pairs = zip(stated, self.recording.names, strict=True)
        return self._by_role([unit or f"[{title}]" for unit, title in pairs])

    def _by_role(self, texts: list[str]) -> list[str]:
        pairs = zip(texts, self.recording.columns, strict=True)
        return [text for text, column in pairs if column.role is not Role.ERROR]

    @cached_property
    def _powers(self) -> dict[str, Powers]:
        return derive_units(self.layout.system, self._units, self._time)

    def _parameter(self, name: str) -> Row:
        unit = Markup(" ").join(
            base + Markup("<sup>{}</sup>").format(str(power).replace("-", "−")) * (power != 1)
            for base, power in self._powers.get(name, {}).items()
        )
        return _row(Markup(name_html(name)), self._by_key[name], unit)


def number_html(text: str) -> Markup:
    """The text of an estimate, with true minus signs and powers of ten."""
    raised = re.sub(
        r"(?<=[\d)])e\+?(-?)0*(\d+)", r"&nbsp;×&nbsp;10<sup>\1\2</sup>", str(escape(text))
    )
    return Markup(re.sub(r"(?<!\w)-(?=\d)", "−", raised))


def _row(name: Markup, entry: Entry, unit: Markup) -> Row:
    """Return an entry as markup. Only a number has a unit."""
    if not entry.is_number:
        return Row(name, number_html(entry.text), Markup(), Markup())
    remark = f" ({entry.remark})" if entry.remark else ""
    return Row(name, number_html(entry.value), unit, number_html(remark))
