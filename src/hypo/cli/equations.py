"""hypo equations"""

import textwrap

from hypo.sde.equations.library import READY_MADE


def equations() -> None:
    """List the ready-made equations that --equation accepts."""
    for name, (text, purpose) in READY_MADE.items():
        lines = [*textwrap.wrap(purpose, 96), *(f"  {line.strip()}" for line in text.split(";"))]
        print(name, *(f"  {line}" for line in lines), "", sep="\n")
    print("Give a name as --equation, or edit its text and give that.")
