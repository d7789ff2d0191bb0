"""The long run in continuous time: cycles, exponents, and the growth of ripples."""
