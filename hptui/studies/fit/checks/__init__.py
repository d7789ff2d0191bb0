"""Whether counts simulated from a fitted model look like the real ones."""
