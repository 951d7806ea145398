from types import SimpleNamespace

import numpy as np
import pytest

from hypo.evaluation.skill import Curve
from hypo.sde.langevin.equation import Langevin
from hypo.studies.paper.claims import contrast_bias


@pytest.mark.parametrize(
    ("estimates", "expected"), [([0.7, 0.9], "holds"), ([0.9, 0.7], "fails"), ([0.7], "fails")]
)
def test_a_bias_grows_only_from_one_spacing_to_another(estimates, expected):
    gamma = Curve(np.array(estimates), np.full(len(estimates), 0.001))
    evidence = SimpleNamespace(
        equations={"linear": Langevin.linear(gamma=0.5, alpha=4, sigma=1)},
        means=lambda system, quantity: gamma,
        spacings="",
    )
    verdict, _ = contrast_bias(evidence)
    assert verdict == expected
