"""What it costs to give an equation as text."""

import sys
import tempfile
import time

from baseline import KRAMERS, measure_p
from timing import agree, command, race, table

import hypo

H = 1 / 8
PLANE = (
    "x'' = -g*x' - k*x + w*y' - b*x*(x^2 + y^2) + s*xi1;"
    "y'' = -g*y' - k*y - w*x' - b*y*(x^2 + y^2) + s*xi2"
)


def chain(count):
    """Cubic oscillators, each of which feels all the others."""
    pulls = [" + ".join(f"c{(j - i) % count}*x{j}" for j in range(count)) for i in range(count)]
    line = (
        "x{0}'' = {1} - g{0}*x{0}' - b{0}*x{0}^3 + d{0}*sin(x{0}) + e{0}"
        " + f{0}*x{0}^2*x{0}' + s{0}*xi{0}"
    )
    return "; ".join(line.format(i, pull) for i, pull in enumerate(pulls))


def setting_up(text):
    """The seconds that a first, tiny evaluation takes beyond a second one."""
    equation = hypo.Equation(text)
    values = dict.fromkeys(equation.parameters, -0.01) | {"noise": 0.1}
    count = len(equation.coordinates)
    data = hypo.simulate(hypo.Langevin.linear(1, 1, 1), 40, H, tracks=count).T
    times = []
    for _ in range(2):
        began = time.perf_counter()
        hypo.fit_equation(text, data, H, fix=values)
        times.append(time.perf_counter() - began)
    return times[0] - times[1]


def run():
    p, rows = measure_p(), []
    setting_up("x' = a*x + s*xi")  # the kernels, which serve every equation
    for text in ("van-der-pol", "ship-roll", PLANE, chain(6)):
        equation, seconds = hypo.Equation(text), setting_up(text)
        sizes = len(equation.states), len(equation.parameters)
        rows.append([*sizes, f"{seconds:.2f}", f"{seconds / p:.4f}"])
    table(f"A new equation, with P = {p:.1f} s", ["States", "Parameters", "Seconds", "In P"], rows)

    x, rows = hypo.simulate(KRAMERS, 80_000, H, noise=0.03), []
    fits = {
        "fit_langevin": lambda: hypo.fit_langevin(x, H, powers=[1, 3]).gamma,
        "text": lambda: hypo.fit_equation("duffing", x, H).parameters["gamma"],
    }
    timed = race(fits, 5)
    for name, (gamma, warm, _) in timed.items():
        same = agree(name, abs(gamma.value - timed["fit_langevin"].result.value) < 0.3 * gamma.se)
        rows.append([name, f"{warm:.3f}", f"{warm / timed['fit_langevin'].warm:.2f}", same])
    table("Kramers, 80,000 noisy points", ["", "Seconds", "Ratio", "Agrees"], rows)

    rows, program = [], [sys.executable, "-m", "hypo"]
    with tempfile.TemporaryDirectory() as folder:
        for points in (10**5, 10**6):
            given = ["--fix=g=0.5,k=2,w=0.7,b=1,s=1", "--noise=0.02", f"--points={points}"]
            command([*program, "simulate", "--equation", PLANE, *given, "-o", "xy.csv"], folder)
            fit = [*program, "fit", "xy.csv", "--equation", PLANE, "--coordinates=x,y"]
            seconds, megabytes = command(fit, folder)
            rows.append([f"{points:,}", f"{seconds:.1f}", f"{seconds / p:.2f}", f"{megabytes:.0f}"])
    table("`hypo fit` with four states", ["Points", "Seconds", "In P", "Memory (MB)"], rows)
