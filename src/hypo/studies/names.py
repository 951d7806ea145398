"""The names that the results of several studies share."""

TRUE = "true SDE"  # the model that the others' scores are divided by
