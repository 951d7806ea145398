"""The names under which results list the models past the paper."""

WRONG_FORM = "wrong-form"

CONTRAST = "contrast SDE"
LIKELIHOOD = "likelihood SDE"
PAPERS = "paper's NARMA"
SELECTED = "selected NARMA"
RIVALS = (CONTRAST, LIKELIHOOD, PAPERS, SELECTED)
ESTIMATORS = {"contrast": CONTRAST, "likelihood": LIKELIHOOD}


def title(system: str) -> str:
    return {"kramers": "Kramers", WRONG_FORM: "wrong form"}.get(system, system)


def family(candidate: str) -> str:
    """A candidate's name without its q."""
    name, _, _ = candidate.partition(", q=")
    return name
