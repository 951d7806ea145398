"""The names under which results list the paper's systems, readings and models."""

SYSTEMS = ("linear", "kramers")
READINGS = ("corrected", "published")


def title(system: str) -> str:
    return "Kramers" if system == "kramers" else system


def variant(structure: str, q: int) -> str:
    return f"{structure}, q={q}"


ESTIMATED = "estimated SDE"
ARMA = "ARMA(2,1)"
M2 = variant("M2", 0)
M2_AS_PUBLISHED = variant("M2 as published", 0)
PAPER_CHOICE = variant("M3", 0)
CHOICES = {"linear": ARMA, "kramers": PAPER_CHOICE}  # the paper's NARMA model of each system
