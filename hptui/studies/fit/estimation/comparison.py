"""Weigh a fit against one in which some of its parameters are held."""

from collections.abc import Mapping

from hptui.studies.fit.estimation.problem import Problem
from hptui.studies.fit.estimation.results import Comparison, Estimate
from hptui.studies.fit.estimation.tasks import Runner, run_in_turn


def check_held(problem: Problem, held: Mapping[str, float]) -> None:
    """Raise InputError at once unless these parameters are free, and can take these values."""
    raise NotImplementedError


def compare(full: Estimate, held: Mapping[str, float], run: Runner = run_in_turn) -> Comparison:
    """Fit again with some free parameters held, and test whether that fits worse."""
    raise NotImplementedError
