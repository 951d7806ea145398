"""What several test files share."""

from pathlib import Path

import numpy as np

from hypo.core.streams import stream_keys
from hypo.core.trace import Trace
from hypo.sde.langevin.equation import Langevin
from hypo.sde.langevin.schemes import exact_linear, integrate

PROJECT = Path(__file__).parent.parent
LINEAR = Langevin.linear(0.5, 4, 1)
KRAMERS = Langevin.kramers(0.5, 10**-0.5, 1)
# Statistical tests allow this many standard errors, so a correct one fails once in 16,000 seeds.
SURE = 4


def keys(count, purpose="test"):
    return stream_keys(0, purpose, count=count)


def paths(system, count, points, spacing, purpose="test"):
    """Sampled exactly if the system is linear."""
    stepping = (spacing, (0.5, 0.5), exact_linear) if system.degree == 1 else (1 / 256, (0.5, 0.5))
    return integrate(system, keys(count, purpose), points, spacing, *stepping)


def path(system, points, spacing, purpose="test"):
    return paths(system, 1, points, spacing, purpose)[0]


def continued(model, history, steps, members):
    """Values by [member, step] of the first column, after a history without times."""
    data = Trace.from_rows(np.asarray(history, float), model.spacing)
    forecaster = model.forecaster(data, np.array([len(data.times) - 1]))
    return forecaster.run(steps, members[None], slice(None))[0, ..., 0]


def assert_mean(samples, expected):
    """Along the first axis, within the samples' own standard error."""
    samples = np.asarray(samples, float)
    error = samples.std(axis=0, ddof=1) / np.sqrt(len(samples))
    z = np.abs(samples.mean(axis=0) - expected) / error
    assert np.all(z < SURE), z


def assert_recovers(estimate, truth):
    assert abs(estimate.value - truth) < SURE * estimate.se, (estimate, truth)
