"""From a problem to a function to maximise: its sites, its units and its parameters."""
