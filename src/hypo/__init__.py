"""Langevin and NARMA models of a noisy oscillator, from its positions alone."""

__version__ = "0.1.0"
