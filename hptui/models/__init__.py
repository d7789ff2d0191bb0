"""The three models: their parameters, starts, steps and aggregated twins."""
