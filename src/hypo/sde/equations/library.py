"""Ready-made equations. Their names, and those of their parameters, are kept for good."""

from typing import NamedTuple


class ReadyMade(NamedTuple):
    text: str
    purpose: str


READY_MADE = {
    "free-particle": ReadyMade(
        "x' = sigma*xi", "Free diffusion without inertia, with the diffusion coefficient sigma^2/2."
    ),
    "persistent-walk": ReadyMade(
        "x'' = -gamma*x' + sigma*xi",
        "A free particle or a crawling cell, whose velocity persists for 1/gamma.",
    ),
    "overdamped-trap": ReadyMade(
        "x' = -rate*(x - center) + sigma*xi",
        "A bead in optical or magnetic tweezers. For a camera, add --exposure.",
    ),
    "double-well": ReadyMade(
        "x' = a*x - b*x^3 + sigma*xi", "Overdamped hops between two wells, at ±sqrt(a/b)."
    ),
    "washboard": ReadyMade(
        "x' = drive - a*sin(x) - b*cos(x) + sigma*xi",
        "An overdamped angle in radians, driven over a periodic potential: a rotor, a phase.",
    ),
    "oscillator": ReadyMade(
        "x'' = -gamma*x' - k*(x - center) + sigma*xi",
        "One damped mode, such as a cantilever or a levitated particle.",
    ),
    "duffing": ReadyMade(
        "x'' = -gamma*x' - k*x - k3*x^3 + sigma*xi",
        "A spring that stiffens or softens. With k < 0 it is Kramers' double well.",
    ),
    "van-der-pol": ReadyMade(
        "x'' = mu*x' - b*x^2*x' - k*x + sigma*xi",
        "An oscillation that sustains itself, at an amplitude near 2*sqrt(mu/b).",
    ),
    "pendulum": ReadyMade(
        "x'' = -gamma*x' - k*sin(x) + sigma*xi", "Swings of any size, with the angle in radians."
    ),
    "ship-roll": ReadyMade(
        "x'' = -b1*x' - b2*abs(x')*x' + c0 - c1*x - c3*x^3 - c5*x^5 + sigma*xi",
        "Roll with linear and quadratic damping, in waves or in a free decay.",
    ),
    "fitzhugh-nagumo": ReadyMade(
        "v' = (v - v^3 - w)/eps; w' = g*v - w + b + sigma*xi",
        "A spiking neuron in dimensionless units: the voltage v, and a hidden recovery w.",
    ),
    "home-range": ReadyMade(
        "x'' = -x'/tau_v - x'/tau_p - (x - x0)/(tau_p*tau_v) + sx*xi1; "
        "y'' = -y'/tau_v - y'/tau_p - (y - y0)/(tau_p*tau_v) + sxy*xi1 + sy*xi2",
        "An animal that keeps its course for tau_v, and crosses its range in tau_p. "
        "Give --coordinates.",
    ),
    "memory": ReadyMade(
        "x'' = z - k*(x - center); z' = -z/tau - c*x' + sigma*xi",
        "An oscillator in a viscoelastic bath, whose friction c*tau has the memory time tau.",
    ),
    "drifting-trap": ReadyMade(
        "x' = -rate*x + sigma*xi1; b' = drift*xi2; observe x + b",
        "A trapped bead, seen on a baseline b that wanders at random.",
    ),
    "trap-with-hum": ReadyMade(
        "x' = -rate*(x - center) + sigma*xi; observe x + A*cos(2*pi*f*t) + B*sin(2*pi*f*t)",
        "A trapped bead, seen by a sensor that adds a tone of f cycles per unit of time.",
    ),
    "filtered-trap": ReadyMade(
        "x' = -rate*(x - center) + sigma*xi; y' = (x - y)/lag; observe y",
        "A trapped bead, seen through a detector with the time constant lag. The data cannot tell "
        "which of lag and 1/rate is the detector's, so --fix lag or give it --bounds.",
    ),
    "two-modes": ReadyMade(
        "x'' = -gamma*x' - k*(x - center) + sigma*xi1; "
        "y'' = -gamma2*y' - k2*y + sigma2*xi2; observe x + y",
        "Two damped modes that one sensor sees together.",
    ),
    "saturating-sensor": ReadyMade(
        "x'' = -gamma*x' - k*(x - center) + sigma*xi; observe limit*tanh(x/limit)",
        "One damped mode, seen by a sensor that levels off smoothly towards ±limit.",
    ),
    "noisy-input": ReadyMade(
        "x' = -rate*(x - center) + gain*u + sigma*xi1; u' = -(u - u0)/tau + q*xi2; "
        "observe x; observe u",
        "A response to an input u that is itself measured with noise. Give both --coordinates.",
    ),
}
