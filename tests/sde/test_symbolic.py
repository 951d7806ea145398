"""An equation as SymPy's equalities, as LaTeX and as MathML."""

import io
from xml.etree import ElementTree

import pytest
import sympy
from matplotlib.mathtext import math_to_image

from hypo import Equation
from hypo.core.typesetting import equations_html
from hypo.sde.equations.library import READY_MADE


def test_the_equalities_are_those_written():
    t, g, k, s, f = sympy.symbols("t g k s f", real=True)
    x, xi = (sympy.Function(name, real=True)(t) for name in ("x", "xi"))
    (found,) = Equation("x'' = -g*abs(x')*x' - k*x^3 + cos(2*pi*f*t) + s*xi").to_sympy()
    speed = x.diff(t)
    wanted = -g * abs(speed) * speed - k * x**3 + sympy.cos(2 * sympy.pi * f * t) + s * xi
    assert found.lhs == x.diff(t, 2)
    assert sympy.expand(found.rhs - wanted) == 0


def test_latex_has_dots_greek_letters_and_indices():
    text = Equation("x'' = -gamma*x' - k2*x + sigma*xi; observe x + level").latex()
    for part in (r"\ddot{x} &=", r"\gamma \dot{x}", r"k_{\mathrm{2}}", r"\xi", r"\mathrm{level}"):
        assert part in text


@pytest.mark.parametrize("name", READY_MADE)
def test_every_ready_made_equation_typesets(name):
    equation = Equation(name)
    rows = equation.latex().splitlines()[1:-1]
    assert len(rows) == len(equation.to_sympy()) + len(equation.observed)
    for row in rows:
        math_to_image(
            "$" + row.removesuffix(r" \\").replace("&", "") + "$", io.BytesIO(), format="svg"
        )


@pytest.mark.parametrize(
    ("text", "latex"),
    [
        ("z - a*x + b", "z - a x + b"),
        ("a - (b - x)", r"a - \left(b - x\right)"),
        ("-(x - mu)/tau", r"-\frac{x - \mu}{\tau}"),
        ("a*-x - -b", "-a x + b"),
        ("(-x)^2 + (a*x)^3", r"{\left(-x\right)}^{2} + {\left(a x\right)}^{3}"),
        ("x*2 + 1e-7*c0_x", r"x \times 2 + {10}^{-7} c_{\mathrm{0,x}}"),
        ("cos(2*pi*x)", r"\operatorname{cos}\left(2\pi x\right)"),
    ],
)
def test_terms_keep_their_order_signs_and_brackets(text, latex):
    assert Equation(f"x' = {text}").latex().splitlines()[1] == rf"\dot{{x}} &= {latex}"


@pytest.mark.parametrize("name", READY_MADE)
def test_every_ready_made_equation_is_well_formed_mathml(name):
    lines = Equation(name).lines
    markup = equations_html((line.name + "'" * line.order, line.right) for line in lines)
    tree = ElementTree.fromstring(f"<div>{markup}</div>")
    assert len(tree) == len(lines)
    assert all(len(e) == 2 for e in tree.iter() if e.tag in ("msub", "msup", "mfrac", "mover"))
