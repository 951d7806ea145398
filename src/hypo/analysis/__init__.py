"""From a measured trace to fitted models, warnings, a verdict and forecasts."""
