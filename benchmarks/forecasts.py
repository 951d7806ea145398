"""How often 90% forecast intervals cover, where the parameters are least certain.

python benchmarks/forecasts.py [DRAWS]
"""

import os
import sys
from concurrent.futures import ProcessPoolExecutor

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np

import hypo

# The equation, its spacing, the points that are fitted, and the leads that are scored.
CASES = {
    "Oscillator, 100 points": ("x'' = -x'/2 - 4*x + xi", 1 / 8, 100, (1, 8, 32)),
    "Double well, 100 points": ("x'' = -x'/2 + x - 10*x^3 + xi", 1 / 4, 100, (1, 8, 32)),
    "Free particle, 2,000 points": ("x'' = -x' + xi", 0.2, 2000, (1, 20, 200)),
}


def one_draw(name, seed):
    text, spacing, points, leads = CASES[name]
    x = hypo.simulate(text, points + leads[-1], spacing, noise=0.03, seed=seed)
    past, future, rows = x[:points], x[points:], []
    for fit in (hypo.fit_langevin(past, spacing), hypo.fit_equation("auto", past, spacing)):
        band = hypo.forecast(fit.model, past, leads[-1], members=400, seed=seed).quantiles
        rows.append(((band[0.05] < future) & (future < band[0.95]))[np.subtract(leads, 1)])
    return rows


def main(draws="600"):
    print("| Data | Leads | `fit` | `fit --equation auto` |\n" + "| --- " * 4 + "|")
    with ProcessPoolExecutor() as pool:
        for name, (*_, leads) in CASES.items():
            shares = np.mean(
                list(pool.map(one_draw, [name] * int(draws), range(int(draws)))), axis=0
            )
            cells = [", ".join(f"{share:.0%}" for share in row) for row in shares]
            print(f"| {name} | {', '.join(map(str, leads))} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
