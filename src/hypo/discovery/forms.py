"""The equations that the search can build, and their text."""

import math
from dataclasses import dataclass, replace

from hypo.equations.equation import Equation
from hypo.equations.system import System

AXES = ("x", "y", "z")
POLYNOMIAL, PERIODIC = ("radial", "cubic", "quintic"), ("periodic", "harmonics")


@dataclass(frozen=True)
class Setting:
    """What all candidates share. Each coordinate is measured from its centre, if that is far off.

    `exposure` is the user's, and None if the search may fit one.
    """

    centres: tuple[float, ...]
    periods: tuple[float, ...]
    inputs: tuple[str, ...] = ()
    exposure: float | None = None

    @property
    def axes(self) -> tuple[str, ...]:
        return AXES[: len(self.centres)]


@dataclass(frozen=True)
class Form:
    """One choice of each feature. `coupling` is how far several coordinates share their rates.

    Without inertia, blur and measurement noise nearly cancel, so a `clean` exposure has no noise.
    """

    inertia: bool = True
    force: str = "linear"  # or "none", "constant", or one of POLYNOMIAL or PERIODIC
    friction: frozenset[str] = frozenset()  # of "drag", "cubic" and "position"
    noise: frozenset[str] = frozenset()  # what it varies with, of "position" and "speed"
    exposure: str = ""  # or "clean" or "noisy"
    memory: str = ""  # or "bath", "coloured", or beside white noise "added" or "mixed"
    drives: int = 0
    modes: int = 0
    offsets: bool = False
    coupling: str = "shared"  # or "own" or "full"

    def features(self, setting: Setting) -> list[str]:
        found = {
            "inertia": self.inertia,
            "exposure": self.exposure or setting.exposure,
            "nonlinear-force": self.force in POLYNOMIAL,
            "periodic-force": self.force in PERIODIC,
            "no-restoring-force": self.force in ("none", "constant"),
            "nonlinear-friction": self.friction,
            "varying-noise": self.noise,
            "drive": self.drives,
            "extra-mode": self.modes,
            "memory": self.memory,
            "track-offsets": self.offsets,
        }
        return [name for name, present in found.items() if present]

    def system(self, setting: Setting) -> System:
        text = "; ".join(_Writer(self, setting).lines())
        exposed = bool(self.exposure or setting.exposure)
        return System(Equation(text), setting.axes, setting.inputs, setting.periods, exposed)

    def core(self, setting: Setting) -> System:
        """The main motion alone, with the same names, for the quantities derived from it."""
        alone = replace(self, modes=0, offsets=False, memory="")
        lines = _Writer(alone, setting, is_core_of=self).lines()
        return System(Equation("; ".join(lines)), setting.axes, setting.inputs, setting.periods)


class _Writer:
    """A name ends in the axis that it belongs to, if there are several."""

    def __init__(self, form: Form, setting: Setting, is_core_of: Form | None = None) -> None:
        self.form, self.setting, self.axes = form, setting, setting.axes
        self.whole = is_core_of or form
        self.modes = [f"m{n}" for n in range(1, form.modes + 1)]
        self.primes = "''" if form.inertia else "'"

    def lines(self) -> list[str]:
        form, lines = self.form, []
        for axis in self.axes:
            terms = [*self.friction(axis), *self.force(axis), *self.pushes(axis), *self.kicks(axis)]
            lines.append(f"{axis}{self.primes} = {_sum(terms)}")
        for axis in self.axes if form.memory else ():
            lines.append(f"{self.own('w', axis)}' = {_sum(self.memory(axis))}")
        lines += [f"{mode}'' = {_sum(self.mode(mode))}" for mode in self.modes]
        return lines + [f"{self.own('level', axis)}' = 0" for axis in self.axes if form.offsets]

    def own(self, name: str, *axes: str) -> str:
        return f"{name}_{''.join(axes)}" if len(self.axes) > 1 else name

    def position(self, axis: str) -> str:
        centre = 0 if self.whole.offsets else self.setting.centres[self.axes.index(axis)]
        parts = [self.own("level", axis)] if self.form.offsets else []
        parts += [repr(centre)] if centre else []
        return _less(axis, [*parts, *self.modes]).replace("- -", "+ ")

    def velocity(self, axis: str) -> str:
        return _less(f"{axis}'", [f"{mode}'" for mode in self.modes])

    def rates(self, name: str, axis: str) -> list[tuple[str, str]]:
        """A coefficient on each axis that this one feels."""
        if self.form.coupling == "shared":
            return [(name, axis)]
        felt = self.axes if self.form.coupling == "full" else [axis]
        return [(self.own(name, axis, other), other) for other in felt]

    def friction(self, axis: str) -> list[str]:
        form, v = self.form, self.velocity(axis)
        if not form.inertia or self.whole.memory == "bath":
            return []
        terms = [f"-{name}*{self.velocity(other)}" for name, other in self.rates("gamma", axis)]
        square = " + ".join(f"{self.velocity(other)}^2" for other in self.axes)
        alone = len(self.axes) == 1
        if "drag" in form.friction:
            terms.append(f"-drag2*{f'abs({v})' if alone else f'sqrt({square})'}*{v}")
        if "cubic" in form.friction:
            terms.append(f"-drag3*{v}^3" if alone else f"-drag3*({square})*{v}")
        if "position" in form.friction:
            terms.append(f"-({_sum(self.quadratic('g'))})*{v}")
        return terms

    def quadratic(self, name: str) -> list[str]:
        terms = []
        for axis in self.axes:
            u, period = self.position(axis), self.setting.periods[self.axes.index(axis)]
            shapes = (
                [f"{f}({_angle(u, period, 1)})" for f in ("sin", "cos")]
                if period
                else [u, f"{u}^2"]
            )
            terms += [f"{self.own(f'{name}{n}', axis)}*{s}" for n, s in enumerate(shapes, 1)]
        return terms

    def force(self, axis: str) -> list[str]:
        force, u, others = self.form.force, self.position(axis), [a for a in self.axes if a != axis]
        terms = [] if force == "none" or self.whole.offsets else [self.own("c0", axis)]
        if force in PERIODIC:
            period = self.setting.periods[self.axes.index(axis)]
            for n in (1, 2) if force == "harmonics" else (1,):
                angle = _angle(u, period, n)
                terms += [
                    f"-{self.own(f'{c}{n}', axis)}*{f}({angle})"
                    for c, f in (("a", "sin"), ("b", "cos"))
                ]
        elif force not in ("none", "constant"):
            terms += [f"-{name}*{self.position(other)}" for name, other in self.rates("k", axis)]
        if force == "radial":
            terms.append(f"-k3*({' + '.join(f'{self.position(a)}^2' for a in self.axes)})*{u}")
        elif force in POLYNOMIAL:
            powers = range(2, 4 if force == "cubic" else 6)
            terms += [f"-{self.own(f'k{power}', axis)}*{u}^{power}" for power in powers]
            terms += [f"-{self.own('k3', axis, a)}*{self.position(a)}^2*{u}" for a in others]
        return terms

    def pushes(self, axis: str) -> list[str]:
        terms = [f"{self.own(f'gain_{name}', axis)}*{name}" for name in self.setting.inputs]
        for n in range(1, self.form.drives + 1):
            waves = (("A", "cos"), ("B", "sin"))
            terms += [f"{self.own(f'{c}{n}', axis)}*{f}(2*pi*f{n}*t)" for c, f in waves]
        terms += [self.own("w", axis)] if self.form.memory else []
        for mode in self.modes:  # x is the main motion plus the modes
            terms += self.mode(mode) if self.form.inertia else [f"{mode}'"]
        return terms

    def kicks(self, axis: str, name: str = "sigma", first: int = 1) -> list[str]:
        if name == "sigma" and self.whole.memory in ("bath", "coloured"):
            return []
        varying = self.quadratic("n") if "position" in self.form.noise else []
        if "speed" in self.form.noise:
            varying.append(f"nv*({' + '.join(f'{self.velocity(a)}^2' for a in self.axes)})")
        factor = f"*sqrt({_sum(['1', *varying])})" if varying else ""
        alone = (
            len(self.axes) == 1 and not self.modes and self.form.memory in ("", "bath", "coloured")
        )
        earlier = self.axes[: self.axes.index(axis) + 1]
        return [
            f"{self.own(name, axis, other)}{factor}*xi{'' if alone else n}"
            for n, other in enumerate(earlier, first)
        ]

    def memory(self, axis: str) -> list[str]:
        terms = [f"-{self.own('w', axis)}/tau"]
        terms += [f"-kernel*{self.velocity(axis)}"] if self.form.memory in ("bath", "mixed") else []
        return terms + self.kicks(axis, "eta", first=len(self.axes) + 1)

    def mode(self, mode: str) -> list[str]:
        noise = f"xi{2 + self.modes.index(mode) + bool(self.form.memory)}"
        return [f"-gamma_{mode}*{mode}'", f"-k_{mode}*{mode}", f"sigma_{mode}*{noise}"]


def _sum(terms: list[str]) -> str:
    return " + ".join(terms).replace("+ -", "- ") or "0"


def _less(first: str, others: list[str]) -> str:
    return f"({' - '.join([first, *others])})" if others else first


def _angle(position: str, period: float, harmonic: int) -> str:
    """Without a period, the wavenumber q is fitted."""
    multiple = "" if harmonic == 1 else f"{harmonic}*"
    if math.isclose(period, 2 * math.pi, rel_tol=1e-5):
        return f"{multiple}{position}"
    return f"{2 * harmonic}*pi*{position}/{period!r}" if period else f"{multiple}q*{position}"
