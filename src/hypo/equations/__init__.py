"""Equations as text: their grammar, and the routines that filter and simulate them."""
