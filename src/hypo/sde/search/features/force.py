"""The force of the position and of the inputs."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from hypo.core.recording import Recording
from hypo.sde.fitting.trials import Trial
from hypo.sde.resolution import price_spring
from hypo.sde.search.features import CHANCE, Diagnostics, Feature, Move, Values, price
from hypo.sde.search.notation import Notation, first_axis

UNBOUND = ("none", "constant")
POLYNOMIAL = ("radial", "cubic", "quintic")
PERIODIC = ("radians", "periodic", "harmonics")
_SURE = 30  # standard errors at which a spring is not worth a fit without it
_DOUBTFUL = 4  # and below which it may be that of a free motion
_SIMPLER = {
    "none": [],
    "constant": ["none"],
    "linear": ["none", "constant"],
    "radial": ["linear"],
    "cubic": ["linear"],
    "quintic": ["cubic"],
    "radians": ["constant"],
    "periodic": ["constant"],
    "harmonics": ["periodic"],
}


class Force(Feature):
    """A force that is "linear", or one of UNBOUND, POLYNOMIAL and PERIODIC.

    The force "radians" is a pendulum's: a sine whose wavenumber is 1.
    """

    key = "force"
    default = "linear"
    fullest = (*POLYNOMIAL, *PERIODIC)
    force_stems = ("c0", "k", "k2", "k3", "k4", "k5", "a1", "b1", "a2", "b2", "gain")
    is_mimicked_by_closure = False
    is_disturbance = False

    def omissions(self, fit: Diagnostics) -> Iterator[Move]:
        """A quintic may be a sine, and a sine may be one of an angle in radians."""
        is_driven = fit.is_predictable and self.scope.inputs and self.form["inertia"]
        if is_driven and self.variant not in UNBOUND and not any(self.scope.periods):
            yield self.move("constant", offsets=False, baseline=False)  # as a machine has
        if self.variant in POLYNOMIAL:
            yield from self.removals(fit)
            if (
                self.variant == "quintic"
                and self._may_be_sine
                and (start := _sine_like(fit.values))
            ):
                yield self.move("periodic", [start])
        if self.variant == "periodic" and "q" in fit.values and not fit.is_predictable:
            slope = fit.values["q"] * math.hypot(fit.values["a1"], fit.values["b1"])
            yield self.move("linear", [{"c0": 0, "k": slope}])
        if (
            self.variant == "periodic"
            and abs(fit.values.get("q", 0) - 1) < 0.05
            and not self.scope.has_far_values
        ):
            a, b, centre = fit.values["a1"], fit.values["b1"], self.scope.centres[0]
            cosine, sine = math.cos(centre), math.sin(centre)
            yield self.move("radians", [{"a1": a * cosine + b * sine, "b1": b * cosine - a * sine}])

    def prunable(self, names: Sequence[str]) -> list[str]:
        """The terms that break a symmetry. A linear force keeps c0, which gives the mean."""
        stems = ("c0", "k2", "k4", "b1", "b2") if self.variant in (*POLYNOMIAL, *PERIODIC) else ()
        return [n for n in names if n.partition("_")[0] in stems and not self.scope.has_far_values]

    def implied(self) -> Values:
        return {"q": 1.0} if self.variant == "radians" else {}

    @property
    def _may_be_sine(self) -> bool:
        is_periodic = self.variant in PERIODIC or any(self.scope.periods)
        return not (self.dimension > 1 or is_periodic or self.form["offsets"])

    def name(self) -> str:
        if self.variant in POLYNOMIAL:
            return "nonlinear-force"
        if self.variant in PERIODIC:
            return "periodic-force"
        return "no-restoring-force" if self.variant in UNBOUND else ""

    def detail(self) -> str:
        details = {"harmonics": "two harmonics", "constant": "with a drift"}
        details["radians"] = "in radians"
        return self.variant if self.variant in POLYNOMIAL else details.get(self.variant, "")

    def terms(self, text: Notation, axis: str) -> list[str]:
        force, u = self.variant, text.position(axis)
        has_level = self.form["offsets"] or (self.form["baseline"] and force not in UNBOUND)
        ambient = self.form["store"] if isinstance(self.form["store"], str) else ""
        has_level = has_level or ambient
        terms = [] if force == "none" or has_level else [text.name("c0", axis)]
        if force in PERIODIC:
            for n in (1, 2) if force == "harmonics" else (1,):
                angle = text.given(axis) if force == "radians" else text.angle(axis, n)
                terms.append(f"-{text.name(f'a{n}', axis)}*sin({angle})")
                terms.append(f"-{text.name(f'b{n}', axis)}*cos({angle})")
        elif force not in UNBOUND:
            terms += [f"-{name}*{text.position(other)}" for name, other in text.rates("k", axis)]
        if force == "radial":
            squared_radius = " + ".join(f"{text.position(other)}^2" for other in text.axes)
            terms.append(f"-k3*({squared_radius})*{u}")
        elif force in POLYNOMIAL:
            for power in (2, 3) if force == "cubic" else (2, 3, 4, 5):
                terms.append(f"-{text.name(f'k{power}', axis)}*{u}^{power}")
            for other in text.axes:
                if other != axis:
                    terms.append(f"-{text.name('k3', axis, other)}*{text.position(other)}^2*{u}")
        gains = {
            name: text.name(f"gain_{name}", axis) for name in self.scope.inputs if name != ambient
        }
        return terms + [f"{gain}*{text.given(name)}" for name, gain in gains.items()]

    def cost(self, count: int) -> float:
        d = self.dimension
        spring = price_spring(count, d)
        if self.scope.has_feedback:  # a controller holds the motion, so there is no unit root
            spring = price(2 * d, count)
        scan = 0 if any(self.scope.periods) else spring + 2  # for the wavenumber
        cubic = spring + price(d * (d + 1), count)
        periodic = max(price(d, count), scan) + price(2 * d, count)
        return {
            "none": 0,
            "constant": price(d, count),
            "linear": spring,
            "radial": spring + price(1, count),
            "cubic": cubic,
            "quintic": cubic + price(2 * d, count),
            "radians": periodic - 2,
            "periodic": periodic,
            "harmonics": periodic + price(2 * d, count),
        }[self.variant]

    def surcharge(self, values: Values) -> float:
        """A few long excursions pass for a force that repels from afar."""
        highest = first_axis(values, "k5" if self.variant == "quintic" else "k3")
        return CHANCE[1] if self.variant in POLYNOMIAL and highest < 0 else 0.0

    def additions(self, fit: Diagnostics) -> Iterator[Move]:
        force = self.variant
        if force == "none":
            yield self.move("constant")
        if any(self.scope.periods):
            if force != "harmonics":
                yield self.move("harmonics" if force == "periodic" else "periodic")
            return
        if force == "linear" and fit.values.get("k", 0) < _DOUBTFUL * fit.trial.errors.get("k", 0):
            # Along a random walk, chance gives a polynomial more than its price over a spring.
            yield from self.removals(fit)
        if force in (*UNBOUND, *PERIODIC):
            yield self.move("linear", [{"c0": 0}])
        if force in PERIODIC:
            yield self.move("harmonics")
        if force == "cubic":
            if fit.hints_at("force"):
                yield self.move("quintic")
        elif force != "quintic":
            if self.dimension > 1 and force != "radial":
                yield self.move("radial")
            yield self.move("cubic")

    def costly_additions(self, fit: Diagnostics) -> Iterator[Move]:
        """A force with its own wavenumber may replace a polynomial that softens, or be a ripple."""
        if not self._may_be_sine:
            return
        span = float(np.ptp(fit.misfits[0].trace.values))
        k, k3 = first_axis(fit.values, "k"), first_axis(fit.values, "k3")
        softens = self.variant == "quintic" or -k3 * span**2 > abs(k) / 2
        order = 2 if self.form["inertia"] else 1
        wavenumbers = fit.columns[0].wavenumbers(order, sure=not softens)[:2]
        if softens:
            wavenumbers.append(5 / span)
        elif not (wavenumbers and wavenumbers[0] * span > 12):  # a ripple repeats about twice
            return
        starts = [{"q": q, "c0": 0.0} for q in wavenumbers if q * span > 3]
        if softens and (start := _sine_like(fit.values)):
            starts.append(start)
        if starts:
            yield self.move("periodic", starts)

    def removals(self, fit: Diagnostics) -> Iterator[Move]:
        is_sure = fit.values.get("k", 0) > _SURE * fit.trial.errors.get("k", math.inf)
        if not (self.variant == "linear" and (is_sure or self.form["memory"] == "delayed")):
            for force in _SIMPLER[self.variant]:
                levels = {
                    key: self.form[key] and force not in UNBOUND for key in ("offsets", "baseline")
                }
                yield self.move(force, [{}], **levels)

    def is_plausible(self, fit: Trial, recording: Recording) -> bool:
        """A periodic force must bend within the range of the data."""
        span = np.nanmax(recording.observed) - np.nanmin(recording.observed)
        return "q" not in fit.values or bool(abs(fit.values["q"]) * span > 1.5)


def _sine_like(values: Values) -> dict[str, float]:
    """The sine with the slope and the bend of a polynomial that softens in its one well, if any."""
    k, k3 = values.get("k", 0), values.get("k3", 0)
    if not k > 0 > k3:
        return {}
    q = math.sqrt(-6 * k3 / k)
    return {"q": q, "a1": k / q, "b1": -values.get("c0", 0), "c0": 0.0}
