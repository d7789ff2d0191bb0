"""The ways in which a count may scatter about the true density."""

from enum import StrEnum


class CountKind(StrEnum):
    """How a count scatters about the density that it samples.

    Negative binomial and lognormal counts have a parameter of their own, the *counting error*. For
    the first it is 1 / sqrt(size), and for the second the standard deviation of the log count.
    """

    NEGATIVE_BINOMIAL = "negative-binomial"
    POISSON = "poisson"
    LOGNORMAL = "lognormal"
