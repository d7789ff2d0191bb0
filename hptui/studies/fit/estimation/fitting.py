"""Fit a model to counts, from the first guess to the limits."""

from hptui.studies.fit.estimation.problem import Problem
from hptui.studies.fit.estimation.results import Estimate
from hptui.studies.fit.estimation.tasks import Runner, run_in_turn


def check(problem: Problem) -> None:
    """Raise InputError at once if a problem cannot be fitted, or is too large."""
    raise NotImplementedError


def estimate(problem: Problem, run: Runner = run_in_turn) -> Estimate:
    """Find the parameters under which the counts are likeliest, and their limits."""
    raise NotImplementedError
