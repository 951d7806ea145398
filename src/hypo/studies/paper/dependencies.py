"""The settings that the paper's results depend on, by their keys.

The seed is not among them, and nor is a setting that the paper does not state.
"""

LINEAR = [f"systems.linear.{name}" for name in ("gamma", "alpha", "sigma")]
KRAMERS = [f"systems.kramers.{name}" for name in ("gamma", "beta", "sigma")]
SIMULATION = ["simulation.dt", "simulation.start"]
REPLICATES = [*SIMULATION, "replicates.count", "replicates.duration"]
LINEAR_PATH = [*LINEAR, *SIMULATION, "systems.linear.duration"]
KRAMERS_PATH = [*KRAMERS, *SIMULATION, "systems.kramers.duration"]
CONSISTENCY = [*KRAMERS, *SIMULATION, "consistency.spacing", "consistency.observations"]
_FINE_SAMPLING = [f"small_spacing.{name}" for name in ("spacing", "dt", "observations")]
FINE_PATH = [*KRAMERS, "simulation.start", *_FINE_SAMPLING]

# By the start of a number's id. The first that matches applies.
NUMBERS = {
    "table2.theory": LINEAR,
    "table1": LINEAR + REPLICATES,
    "table2": LINEAR + REPLICATES,
    "table3": KRAMERS + REPLICATES,
    "table4": KRAMERS + REPLICATES,
    "table6": KRAMERS + REPLICATES,
    "table5": CONSISTENCY,
    "figure7": FINE_PATH,
}
