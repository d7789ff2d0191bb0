"""Experiments on a copy of a run, which tell what its pictures alone cannot."""

import math
from dataclasses import dataclass

import numpy as np

from hptui.models.protocol import Floats, Model, State, implementation
from hptui.scenarios.kinds import boundary_of
from hptui.scenarios.scenario import Scenario

_NUDGE = 1e-8
_ROUND, _WARM_UP_ROUNDS, _ROUNDS = 25, 4, 16
_SETTLING, _AVERAGED = 400, 100


@dataclass(frozen=True)
class Probe:
    """A run's values and densities at one moment. Its copies meet the same weather."""

    scenario: Scenario
    generation: int
    fields: Floats

    @property
    def periodic(self) -> bool:
        return boundary_of(self.scenario.values) == "periodic"

    @property
    def by_chance(self) -> bool:
        values = self.scenario.values
        return bool(values.get("noise")) or values.get("animals") == "whole"

    def _copy(self, fields: Floats) -> Model:
        return implementation(self.scenario)(self.scenario, State(self.generation, fields), 1)

    def ahead(self, steps: int) -> Floats:
        """These fields and the next, as (species, time, row, column); fewer if the run ends."""
        model, frames = self._copy(self.fields), [self.fields]
        while len(frames) < steps and len(model.advance(1)) and not model.ended:
            frames.append(model.fields().copy())
        return np.stack(frames, axis=1)

    def exponent(self) -> float | None:
        """The growth of a tiny relative nudge, in e-folds a generation; None if the run ends."""
        nudges = np.random.default_rng(0).standard_normal(self.fields.shape)
        plain, nudged, growth = self._copy(self.fields), self._copy(self.fields), []
        for _ in range(_WARM_UP_ROUNDS + _ROUNDS):
            nudges *= _NUDGE / np.sqrt(np.mean(nudges**2))
            nudged.fields()[:] = plain.fields() * (1 + nudges)
            for model in (plain, nudged):
                model.advance(_ROUND)
                if model.ended or model.fault:
                    return None
            one, other = plain.fields(), nudged.fields()
            nudges = 2 * (other - one) / np.maximum(one + other, 1e-290)
            size = float(np.sqrt(np.mean(nudges**2)))
            growth.append(math.log(max(size, 1e-16) / _NUDGE) / _ROUND)
            if size < 1e-15:  # it has sunk into rounding
                return growth[-1]
        return float(np.mean(growth[_WARM_UP_ROUNDS:]))

    def map_after_shuffling(self) -> Floats | None:
        """The first species' mean densities, once shuffled patches have settled again."""
        model = self._copy(self.fields)
        shape = self.fields.shape[1:]
        open_ = np.ones(shape, dtype=bool) if model.habitable is None else model.habitable
        shuffled = self.fields.copy()
        shuffled[:, open_] = np.random.default_rng(0).permutation(shuffled[:, open_], axis=1)
        model, total = self._copy(shuffled), np.zeros(shape)
        model.advance(_SETTLING)
        for _ in range(_AVERAGED):
            model.advance(1)
            if model.ended or model.fault:
                return None
            total += model.fields()[0]
        return total / _AVERAGED
