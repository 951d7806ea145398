"""Find the equation from the data, and see what a fitted one misses."""
