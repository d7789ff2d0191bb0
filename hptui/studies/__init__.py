"""Work made of many runs, or of a run and its analysis."""
