"""Runs a freshly wound spiral until it has settled, and remembers the result."""

import functools
from collections.abc import Hashable
from typing import Protocol, cast

from hptui.errors import DensityError
from hptui.models.protocol import Floats, Model, State, model_class_of
from hptui.models.starts.spiral import settling_steps
from hptui.scenarios.parameters import has_rates
from hptui.scenarios.scenario import Scenario

_LARGEST_CACHED_SPIRAL = 250_000  # patches
# Short calls of the kernel let Ctrl-C through on a large lattice.
_MOST_STEPS_PER_CALL = 100
_MOST_VALUES_PER_CALL = 10**8


class _SpiralModelClass(Protocol):
    """The class of a model that can begin with a spiral that has not yet settled."""

    def __call__(
        self, scenario: Scenario, state: State | None, threads: int, *, settle: bool
    ) -> Model: ...


def _settle(scenario: Scenario, threads: int) -> Floats:
    """Wind a spiral, run it, and return its fields."""
    model_class = cast(_SpiralModelClass, model_class_of(scenario))
    model = model_class(scenario, None, threads, settle=False)
    steps = max(1, min(_MOST_STEPS_PER_CALL, _MOST_VALUES_PER_CALL // model.fields().size))
    last = settling_steps(scenario)
    if has_rates(scenario.values):
        steps = 1  # a step is then a whole cycle
    while model.generation < last and not model.ended:
        model.advance(steps)
        if model.fault:
            raise DensityError(f"while the spiral start settled, {model.fault}")
    return model.fields().copy()


@functools.lru_cache(maxsize=8)
def _cached_spiral(model: str, values: tuple[tuple[str, Hashable], ...]) -> Floats:
    return _settle(Scenario(model, dict(values)), threads=1)


def settled_spiral(scenario: Scenario, threads: int) -> Floats:
    """Return the fields of a spiral that has settled in this scenario. Do not write to them."""
    rows, columns = scenario.shape
    if rows * columns > _LARGEST_CACHED_SPIRAL:
        return _settle(scenario, threads)
    return _cached_spiral(scenario.model, tuple(scenario.values.items()))
