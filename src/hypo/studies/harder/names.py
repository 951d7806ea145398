"""The sides of the two contests, as the tables and the figure call them."""

KNOWING_SDE = "SDE, form known"
KNOWING_NARMA = "NARMA, form known"
SEARCHING_SDE = "SDE, searched"
SEARCHING_NARMA = "NARMA, searched"
# By who knows the form of the equation.
CONTESTS = {"both": (KNOWING_SDE, KNOWING_NARMA), "neither": (SEARCHING_SDE, SEARCHING_NARMA)}
