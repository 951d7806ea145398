"""A second store, such as a wall's heat or an upper tank, through which the inputs also act."""

import math
from collections.abc import Iterator

from hypo.core.recording import Recording
from hypo.sde.fitting.trials import Trial
from hypo.sde.search.features import Diagnostics, Feature, Move, Values, price
from hypo.sde.search.notation import Notation, sum_of


class SecondStore(Feature):
    """Whether a hidden store that the inputs feed drains into a coordinate without inertia.

    Any two linear stores that exchange with each other have the same response as such a chain.
    The coordinate has the slower of the two rates. The variant may name an ambient input, such as
    the outdoor temperature, to which the coordinate settles. It then takes the constant's place.
    """

    key = "store"
    title = "second-store"
    fullest = (False,)
    is_in_core = False
    is_disturbance = False
    can_be_relabelled = True

    @property
    def ambient(self) -> str:
        return self.variant if isinstance(self.variant, str) else ""

    @property
    def _fed(self) -> list[str]:
        return [name for name in self.scope.inputs if name != self.ambient]

    def detail(self) -> str:
        return f"settling to {self.ambient}" if self.ambient else ""

    def voided(self) -> tuple[str, ...]:
        return ("diffusion", "barrier", "hopping_rate", "stiffness", "drag")

    def prepare(self, text: Notation) -> None:
        text.strengths.append("sigma_store")

    def terms(self, text: Notation, axis: str) -> list[str]:
        return ["store"]

    def lines(self, text: Notation) -> list[str]:
        feeds = [f"feed_{name}*{text.given(name)}" for name in self._fed]
        if self.ambient:
            level = text.position(text.axes[0]).replace("x", text.given(self.ambient), 1)
            feeds.append(f"k*{level}/tau_store")
        noise = f"sigma_store*xi{text.first_noise('sigma_store')}"
        return [f"store' = {sum_of(['-store/tau_store', *feeds, noise])}"]

    def responses(self) -> dict[str, str]:
        return {name: f"(gain_{name} + feed_{name}*tau_store)/k" for name in self._fed}

    def cost(self, count: int) -> float:
        # An ambient input saves its own gain and feed, and the constant.
        return price(max(1, 2 + len(self.scope.inputs) - 3 * bool(self.ambient)), count)

    def additions(self, fit: Diagnostics) -> Iterator[Move]:
        form, inputs = self.form, self.scope.inputs
        is_clear = not any("store" in name or name.startswith("feed_") for name in inputs)
        is_open = self.dimension == 1 and form["force"] == "linear" and not self.variant
        is_open &= not self.scope.has_noisy_input  # which a store would smooth
        if not (inputs and is_clear and is_open) or form["friction"] or form["colour"]:
            return
        damping = fit.values.get("gamma", 1.0)
        if form["inertia"] and not (damping > 0 and damping**2 > 2 * fit.values["k"]):
            return
        slow = {name: value / damping for name, value in fit.forces.items()}
        slow["k"] = max(slow["k"], 1 / fit.columns[0].longest_lag / 8)
        flux = fit.columns[0].speed
        starts = [
            slow | {"tau_store": tau, "sigma_store": flux / math.sqrt(tau) / 3, "store": flux}
            for tau in (1.5 * fit.spacing, max(8 * fit.spacing, 0.2 / slow["k"]))
        ]
        plain = {"memory": "", "exposure": "", "filter": False, "noise": frozenset()}
        for variant in (True,) if self.scope.has_far_values else (True, *inputs):
            yield self.move(variant, starts, inertia=False, **plain)

    def relabelling(self, values: Values) -> Values | None:
        own, other = values.get("k", 0), 1 / values["tau_store"]
        if self.form["force"] != "linear" or not own > other > 0:
            return None
        feeds = {
            f"feed_{name}": values[f"feed_{name}"] + values[f"gain_{name}"] * (other - own)
            for name in self._fed
        }
        return feeds | {"k": other, "tau_store": 1 / own, "c0": values.get("c0", 0) * other / own}

    def is_plausible(self, fit: Trial, recording: Recording) -> bool:
        settles = not self.ambient or fit.values.get("k", 0) > 0
        return (
            fit.values["tau_store"] > 0.3 * recording.spacing
            and settles
            and not self.form["inertia"]
        )
