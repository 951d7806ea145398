"""How good a model is: long-run statistics, forecast skill, consistency and selection."""
