"""A Kramers fit with standard errors, to 80,000 points at h = 1/8."""

import statistics
import time

import jax
import numpy as np
import SFI
from baseline import GAMMA, KRAMERS, SIGMA, STIFFNESS
from SFI.bases import V, X
from timing import agree, race, table

from hypo import Trace, simulate
from hypo.estimation.likelihood import fit_likelihood

H, ROUNDS = 1 / 8, 3
TRUTH = np.array([GAMMA, 1, -STIFFNESS, SIGMA])
# Built once, so that the peer's later fits reuse what it compiled for the first.
BASIS = V(dim=1) & X(dim=1) & X(dim=1) * X(dim=1) * X(dim=1)


def ours(x):
    fit = fit_likelihood(Trace.from_rows(x, H), [1, 3])
    return np.array([fit.gamma, *fit.force.values(), fit.sigma])


def peers(x):
    inference = SFI.UnderdampedLangevinInference(
        SFI.TrajectoryCollection.from_arrays(X=x[:, None], dt=H)
    )
    inference.infer_force(BASIS, eiv=False, n_substeps=2)
    inference.compute_force_error()
    drag, *force = np.asarray(inference.force_coefficients)
    return np.array([-drag, *force, np.sqrt(2 * np.asarray(inference.diffusion_average).item())])


def covered(spans):
    """The seconds that (end, duration) spans cover, of which some lie within others."""
    total = reached = 0
    for start, end in sorted((end - duration, end) for end, duration in spans):
        total, reached = total + max(0, end - max(start, reached)), max(reached, end)
    return total


def run():
    paths = simulate(KRAMERS, 80_000, H, tracks=ROUNDS + 1)
    found, compiling = {ours: [], peers: []}, []

    def note(event, seconds, **_):
        if "/compile/" in event:
            compiling.append((len(found[peers]), time.perf_counter(), seconds))

    jax.monitoring.register_event_duration_secs_listener(note)

    def on_the_next_path(fit):
        return lambda: found[fit].append(fit(paths[len(found[fit])]))

    timed = race({"hypo": on_the_next_path(ours), "SFI 2": on_the_next_path(peers)}, ROUNDS)
    # The peer compiles some of its functions again for each fit. That is not counted against it.
    again = statistics.median(
        covered([c[1:] for c in compiling if c[0] == n + 1]) for n in range(ROUNDS)
    )
    peer = timed["SFI 2"]
    timed["SFI 2"] = peer._replace(warm=peer.warm - again, setup=peer.setup + again)
    values, errors = np.moveaxis(found[ours], -1, 0)
    rows = []
    for (name, t), estimates in zip(timed.items(), (values, np.array(found[peers])), strict=True):
        miss, gap = (
            np.sqrt(np.mean(((estimates - TRUTH) / errors) ** 2, axis=0)),
            np.max(abs(estimates - values) / errors),
        )
        check = "" if name == "hypo" else agree(name, gap < 4)
        rows.append(
            [
                name,
                f"{t.warm:.3f}",
                f"{t.warm / timed['hypo'].warm:.0f}",
                f"{t.setup:.1f}",
                ", ".join(f"{m:.2f}" for m in miss),
                check,
            ]
        )
    header = [
        "",
        "Seconds",
        "Ratio",
        "Compilation (s)",
        "RMS error of γ, c₁, c₃, σ in standard errors",
        "Agrees",
    ]
    table(f"Kramers likelihood fit, on {ROUNDS + 1} paths", header, rows)
