"""Steps of the Kramers oscillator, in float64. The peers keep only their last point."""

import functools

import diffrax
import jax
import jax.numpy as jnp
import numpy as np
import pyito
from baseline import DT, GAMMA, KRAMERS, SIGMA, START, STIFFNESS, plain_loop, step
from timing import agree, race, table

from hypo import simulate
from hypo.core.streams import normals, stream_keys
from hypo.sde.langevin.model import choose_step

EVERY = 32  # hypo and the plain loop record every 32nd step
KICKS = np.array([0.0, SIGMA])


def ours(paths, steps):
    """A spacing of one step makes hypo take the peers' steps, and record them all."""
    return simulate(KRAMERS, steps, DT, start=(START, START), tracks=paths)[:, -1]


def ours_as_used(paths, steps):
    """hypo chooses its own step, so the spacing is set to hold just EVERY of those."""
    spacing = (EVERY - 0.5) * choose_step(KRAMERS, (START, START))
    return simulate(KRAMERS, steps // EVERY, spacing, start=(START, START), tracks=paths)[:, -1]


def plain(paths, steps):
    return plain_loop(np.random.default_rng(0), paths, steps // EVERY, EVERY)[:, -1]


def drift(t, state, args):
    x, y = state[0], state[1]
    return y, x - STIFFNESS * x * x * x - GAMMA * y  # a tuple spares pyito an allocation


def diffusion(t, state, args):
    return KICKS


PYITO_SDE = pyito.SDE(drift, diffusion)


def pyito_euler(paths, steps):
    start = np.array([START, START])
    return pyito.integrate(PYITO_SDE, start, (0, steps * DT), DT, n_paths=paths, seed=0)[:, 0]


@functools.cache
def diffrax_solver(name, steps):
    area = diffrax.SpaceTimeLevyArea if name == "ShARK" else diffrax.BrownianIncrement
    pull = diffrax.ODETerm(
        lambda t, s, _: jnp.array([s[1], s[0] - STIFFNESS * s[0] ** 3 - GAMMA * s[1]])
    )

    def solve(key):
        # The unsafe path and forward mode give up what only gradients and adaptive steps need.
        noise = diffrax.UnsafeBrownianPath((), key, levy_area=area)
        terms = diffrax.MultiTerm(
            pull, diffrax.ControlTerm(lambda t, s, _: jnp.array([0, SIGMA]), noise)
        )
        options = {"adjoint": diffrax.ForwardMode(), "max_steps": steps + 1, "throw": False}
        return diffrax.diffeqsolve(
            terms, getattr(diffrax, name)(), 0, steps * DT, DT, jnp.full(2, START), **options
        ).ys[0, 0]

    return jax.jit(jax.vmap(solve))


def by_diffrax(name, paths, steps):
    return np.asarray(diffrax_solver(name, steps)(jax.random.split(jax.random.key(0), paths)))


def same_law(runner):
    """The first two moments of 4,000 paths at time 2, within four standard errors."""
    a, b = (np.power.outer(run(4000, 2048), [1, 2]) for run in (ours, runner))
    return np.all(abs(a.mean(0) - b.mean(0)) < 4 * np.sqrt((a.var(0) + b.var(0)) / len(a)))


def same_path():
    """The plain step, on hypo's own random numbers."""
    x = y = START
    for xi, eta in normals(stream_keys(0, "simulate"), 2 * 2048).reshape(-1, 2):
        x, y = step(x, y, xi, eta)
    return abs(x - ours(1, 2048)[0]) < 1e-10


def run():
    peers = {
        "pyito, Euler": pyito_euler,
        **{f"diffrax, {name}": functools.partial(by_diffrax, name) for name in ("Euler", "ShARK")},
    }
    for paths, steps, rivals in ((100, 2**17, peers), (1, 2**24, {})):
        runners = {"hypo": ours_as_used, "hypo, every step": ours, "plain loop": plain, **rivals}
        timed = race({name: functools.partial(r, paths, steps) for name, r in runners.items()}, 5)
        checks = {name: same_law(runner) for name, runner in rivals.items()}
        checks["plain loop"] = same_law(plain) and same_path()
        rows = [
            [
                name,
                f"{1e9 * t.warm / (paths * steps):.1f}",
                f"{t.warm / timed['hypo'].warm:.1f}",
                f"{t.setup:.1f}",
                agree(name, checks[name]) if name in checks else "",
            ]
            for name, t in timed.items()
        ]
        table(
            f"Kramers steps, {paths} paths",
            ["", "ns a step", "Ratio", "Compilation (s)", "Agrees"],
            rows,
        )
