"""Numbers and tables as text."""

import math
from collections.abc import Sequence

from hypo.estimation.results import Estimate


def with_error(estimate: Estimate) -> str:
    """To the second digit of the error."""
    value, se = estimate
    if se == 0:
        return f"{value:.6g} (fixed)"
    if not se < math.inf:
        return f"{value:.3g} ({'not identified' if se > 0 else 'no error can be given'})"
    power, last = math.floor(math.log10(max(abs(value), se))), math.floor(math.log10(se)) - 1
    if -4 <= power <= 5 and last <= 1:
        return f"{value:.{max(0, -last)}f} ± {se:.{max(0, -last)}f}"
    digits = min(power - last, 15)
    return f"({value / 10.0**power:.{digits}f} ± {se / 10.0**power:.{digits}f})e{power}"


def aligned(rows: Sequence[tuple[str, str]]) -> list[str]:
    width = max(len(name) for name, _ in rows)
    return [f"  {name:<{width}}  {text}" for name, text in rows]


def in_a_list(names: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
