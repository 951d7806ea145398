"""The text of an equation, and what follows from its symbols alone."""
