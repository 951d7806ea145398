"""Langevin equations, NARMA models and their structures, and exact linear theory."""
