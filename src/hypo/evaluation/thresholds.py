"""Two thresholds of the scores. They stand apart so that reading a config needs no compiler."""

LEVEL = 0.9  # of the central interval whose coverage is scored
# An error within this many sampling floors is one that the data cannot tell from none.
MATCH = 3
