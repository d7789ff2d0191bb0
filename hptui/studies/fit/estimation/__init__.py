"""Maximum likelihood: the search, the limits, the comparison and the forecasts."""
