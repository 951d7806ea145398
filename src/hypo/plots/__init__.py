"""Results in, figures out. Nothing is computed here."""
