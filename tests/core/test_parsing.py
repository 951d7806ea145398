import contextlib
import math
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hypo
from hypo import Equation, HypoError
from hypo.core.grammar import FUNCTIONS
from hypo.core.parsing import parse_expression
from hypo.kernels.graph import evaluate
from hypo.sde.equations.library import READY_MADE


def test_the_names_are_sorted_into_their_kinds():
    equation = Equation("x'' = z - g*x' + A*cos(2*pi*f*t)  # driven\nz' = -z/τ + s*xi1 + xi2;")
    assert equation.coordinates == ("x", "z")
    assert equation.states == ("x", "x'", "z")
    assert equation.parameters == ("g", "A", "f", "τ", "s")
    assert equation.noises == ("xi1", "xi2")
    assert pickle.loads(pickle.dumps(equation)) == equation


@pytest.mark.parametrize(
    ("text", "value"),
    [("-2^2", -4), ("2^3^2", 512), ("2^-1", 0.5), ("8/4/2", 1), ("1-2-3", -4), ("2*-3+1e1", 4)],
)
def test_precedence_is_that_of_mathematics(text, value):
    assert parse_expression(text, ())[0].number == value


LEAVES = st.sampled_from(["x", "a", "0.5", "2", "0", "1", "pi"])
EXPRESSIONS = st.recursive(
    LEAVES,
    lambda inner: (
        st.builds("{} {} {}".format, inner, st.sampled_from("+-*/"), inner)
        | st.builds("({})^{}".format, inner, st.sampled_from(["2", "3", "-1", "0.5", "a"]))
        | st.builds("{}({})".format, st.sampled_from([*FUNCTIONS, "-", ""]), inner)
    ),
    max_leaves=8,
)


@pytest.mark.slow
@settings(max_examples=300)
@given(EXPRESSIONS)
def test_an_expression_means_what_it_does_in_python(text):
    names = {**vars(math), "abs": abs, "sign": np.sign, "x": 0.7, "a": 1.3}
    try:
        expected = eval(text.replace("^", "**"), names)
        node, _ = parse_expression(text, ["x"])
    except (ArithmeticError, ValueError, TypeError):
        return
    if not isinstance(expected, complex):
        assert evaluate([node], names)[0] == pytest.approx(expected, rel=1e-9, abs=1e-12)


@pytest.mark.parametrize(
    ("text", "marked", "remedy"),
    [
        ("x'' = -k x + s*xi", "x", "Write \\* for a product"),
        ("x' = -2x", "x", "Write \\* for a product"),
        ("x' = -sinn(x)", "sinn", "Did you mean sin"),
        ("x' = -k(x - c)", "k", "Write k\\*\\("),
        ("x' = -k*(x - c", "(", "never closed"),
        ("x' = -k*x)", ")", "never opened"),
        ("x = -k*x", "x", "one prime or two"),
        ("x''' = -k*x", "x'''", "higher order"),
        ("x' = -g*x' + xi", "x'", "not a state"),
        ("x' = y'", "y'", "y is not a state"),
        ("x' = xi; y' = 2*xi", "xi", "xi1 and xi2"),
        ("x' = xi^2", "^", "linearly"),
        ("x' = xi1*xi2", "*", "linearly"),
        ("x' = sign(xi)", "sign", "linearly"),
        ("x' = 1; x' = 2", "x'", "has a line already"),
        ("t' = 1", "t'", "reserved name"),
        ("x' = -x y' = -y", "y'", "Put ;"),
        ("x' = -|x|", "|", "abs"),
        ("x' = x/0", "/", "divides by zero"),
        ("x' = 9^9^9", "^", "no finite number"),
        ("x' = x^999", "^", "limit"),
        ("x' = -x²", "x²", "x\\^2"),
        ("x' = __import__('os')", "__import__", "no function"),
    ],
)
def test_a_mistake_is_pointed_at_with_its_remedy(text, marked, remedy):
    with pytest.raises(HypoError, match=remedy) as refusal:
        Equation(text)
    *_, shown, marks = str(refusal.value).splitlines()
    assert "".join(c for c, mark in zip(shown, marks, strict=False) if mark == "^") == marked


@pytest.mark.parametrize(
    "text",
    [
        "x' = " + "x+" * 10**6 + "x",
        "x' = " + "(" * 1000 + "x" + ")" * 1000,
        "x' = " + "-" * 1000 + "x",
        "x' = " + "a^" * 1000 + "x",
        ";".join(f"x{n}'' = 0" for n in range(9)),
        "x' = " + "+".join(f"a{n}" for n in range(65)),
    ],
    ids=["length", "brackets", "signs", "powers", "states", "parameters"],
)
def test_past_a_limit_it_is_refused(text):
    with pytest.raises(HypoError, match="limit"):
        Equation(text)


def test_the_longest_sum_needs_no_recursion():
    text = "x' = s*xi" + "-x*x*x" * 600
    assert np.isfinite(hypo.simulate(text, 5, 0.01, fix={"s": 1}, start=[0])).all()


PIECES = [*"xya'()+-*/^=;,.#\n 012e", "x'", "x''", "xi", "xi1", "sin", "sqrt", "t", "1e400", "\0"]


@pytest.mark.slow
@settings(max_examples=500)
@given(st.text() | st.lists(st.sampled_from(PIECES)).map(lambda parts: "x'=" + "".join(parts)))
def test_any_text_is_an_equation_or_is_refused(text):
    with contextlib.suppress(HypoError):
        assert Equation(text).states


@pytest.mark.slow
@settings(max_examples=60)
@given(EXPRESSIONS, EXPRESSIONS, st.sampled_from(["x'", "x''"]))
def test_any_equation_is_fitted_and_run_or_is_refused(drift, factor, left):
    x = np.sin(np.arange(60) / 3) + np.random.default_rng(0).normal(0, 0.1, 60)
    with contextlib.suppress(HypoError):
        fit = hypo.fit_equation(f"{left} = {drift} + ({factor})*xi", x, 0.1)
        assert math.isfinite(fit.log_likelihood)
        assert str(fit)
        assert np.isfinite(hypo.forecast(fit.model, x, 2, members=16).mean).all()
        assert np.isfinite(hypo.simulate(fit.model, 3, start=[0.5])).all()


def test_ready_made_equations_go_by_name():
    assert all(Equation(name).noises for name in READY_MADE)
    assert Equation("Van der Pol") == Equation("van-der-pol")
    with pytest.raises(HypoError, match="Did you mean pendulum"):
        Equation("pendulm")
