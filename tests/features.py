"""Random systems with known features, for the search to find.

Each builder takes a random generator, and gives the text, its values and the features. The names
are those that the search uses, so that its estimates can be compared.
"""

from typing import NamedTuple

import numpy as np

import hypo

H = 1 / 8


class Case(NamedTuple):
    text: str
    truth: dict
    features: set
    exposure: float = 0
    tracks: int = 1

    def draw(self, generator, points):
        """With no measurement noise in a third of the draws."""
        seed, length = int(generator.integers(2**31)), points // self.tracks
        lines = 2 if "y'" in self.text else 1
        options = {"fix": self.truth, "exposure": self.exposure, "observe": ["x", "y"][:lines]}
        x = hypo.simulate(self.text, length, H, tracks=self.tracks, seed=seed, **options)
        step = np.diff(x, axis=1).std()
        if not self.exposure:
            x += generator.choice([0, 0.1, 0.25]) * step * generator.normal(size=x.shape)
        if "track-offsets" in self.features:
            x += x.std() * generator.normal(0, 1.5, (self.tracks, 1))
        if "outliers" in self.features:
            hit = generator.random(x.shape) < generator.uniform(0.001, 0.01)
            x[hit] += (
                x.std() * generator.uniform(4, 10, hit.sum()) * generator.choice([-1, 1], hit.sum())
            )
        return list(x)


def swinging(g, terms="", features=(), noise="sigma*xi", lines="", **more):
    truth = {"gamma": g.uniform(0.3, 1), "k": g.uniform(2, 8), "sigma": 1, **more}
    return Case(f"x'' = -gamma*x' - k*x {terms} + {noise}{lines}", truth, {"inertia", *features})


def trapped(g, terms="", features=(), exposure=0, **more):
    truth = {"k": g.uniform(0.5, 4), "sigma": 1, **more}
    return Case(f"x' = -k*x {terms} + sigma*xi", truth, set(features), exposure)


def wells(g):
    return {"k": -g.uniform(1, 2), "k3": g.uniform(1, 3)}


def drive(g):
    return {"A1": g.uniform(0.4, 1), "f1": g.uniform(0.1, 0.6)}


def extra_mode(g):
    mode = "- gamma_m1*m1' - k_m1*m1 + sigma_m1*xi2"
    truth = {"gamma": g.uniform(0.3, 0.6), "k": g.uniform(1, 4), "sigma": 1}
    truth |= {
        "gamma_m1": g.uniform(0.1, 0.6),
        "k_m1": g.uniform(15, 80),
        "sigma_m1": g.uniform(0.4, 1),
    }
    text = f"x'' = -gamma*(x' - m1') - k*(x - m1) + sigma*xi1 {mode}; m1'' = {mode}"
    return Case(text, truth, {"inertia", "extra-mode"})


def memory(g):
    truth = {"k": g.uniform(2, 8), "tau": g.uniform(0.3, 1), "kernel": g.uniform(1, 4), "eta": 2}
    return Case("x'' = w - k*x; w' = -w/tau - kernel*x' + eta*xi", truth, {"inertia", "memory"})


def plane(g):
    text = (
        "x'' = -gamma*x' - k*x + sigma_xx*xi1; y'' = -gamma*y' - k*y + sigma_yx*xi1 + sigma_yy*xi2"
    )
    truth = {"gamma": g.uniform(0.3, 1), "k": g.uniform(2, 8), "sigma_xx": 1, "sigma_yy": 0.7}
    return Case(text, truth | {"sigma_yx": g.uniform(-0.5, 0.5)}, {"inertia"})


CUBIC, DRIVE, DRAG = "- k3*x^3", "+ A1*cos(2*pi*f1*t)", "- drag2*abs(x')*x'"
VARYING = "sigma*sqrt(1 + n2*x^2)*xi"
BUILDERS = {
    "overdamped trap": trapped,
    "inertia": swinging,
    "two coordinates": plane,
    "exposure": lambda g: trapped(g, "", ["exposure"], g.uniform(0.5, 1)),
    "nonlinear-force": lambda g: swinging(
        g, CUBIC, ["nonlinear-force"], k=g.uniform(-2, 2), k3=g.uniform(2, 10)
    ),
    "nonlinear-force, overdamped": lambda g: trapped(g, CUBIC, ["nonlinear-force"], **wells(g)),
    "periodic-force": lambda g: Case(
        "x'' = -gamma*x' - a1*sin(q*x) + sigma*xi",
        {"gamma": g.uniform(0.4, 0.8), "a1": g.uniform(1, 3), "q": g.uniform(1, 2), "sigma": 1.3},
        {"inertia", "periodic-force"},
    ),
    "no-restoring-force": lambda g: Case(
        "x'' = -gamma*x' + sigma*xi",
        {"gamma": g.uniform(0.3, 2), "sigma": 1},
        {"inertia", "no-restoring-force"},
    ),
    "no-restoring-force, overdamped": lambda g: Case(
        "x' = sigma*xi", {"sigma": 1}, {"no-restoring-force"}
    ),
    "nonlinear-friction": lambda g: swinging(
        g, DRAG, ["nonlinear-friction"], gamma=-0.2, drag2=g.uniform(0.5, 1)
    ),
    "nonlinear-friction, van der Pol": lambda g: swinging(
        g, "- g2*x^2*x'", ["nonlinear-friction"], gamma=-g.uniform(0.3, 1), g2=g.uniform(0.5, 2)
    ),
    "varying-noise": lambda g: swinging(
        g, "", ["varying-noise"], VARYING, n2=g.uniform(0.7, 1.2), k=g.uniform(4, 8)
    ),
    "drive": lambda g: swinging(g, DRIVE, ["drive"], **drive(g)),
    "extra-mode": extra_mode,
    "memory": memory,
    "track-offsets": lambda g: swinging(g, "", ["track-offsets"])._replace(
        tracks=int(g.integers(4, 30))
    ),
    "outliers": lambda g: swinging(g, "", ["outliers"]),
    "nonlinear-force + drive": lambda g: swinging(
        g, CUBIC + DRIVE, ["nonlinear-force", "drive"], k3=g.uniform(3, 10), **drive(g)
    ),
    "nonlinear-force + exposure": lambda g: trapped(
        g, CUBIC, ["nonlinear-force", "exposure"], g.uniform(0.5, 1), **wells(g)
    ),
    "varying-noise + outliers": lambda g: swinging(
        g, "", ["varying-noise", "outliers"], VARYING, n2=g.uniform(0.7, 1.2), k=g.uniform(4, 8)
    ),
}
