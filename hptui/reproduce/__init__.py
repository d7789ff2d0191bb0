"""The five sources recomputed through the public API, and compared with what they print."""
