"""From one census to the next, for many states and many parameter values at once."""
