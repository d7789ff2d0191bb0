"""The complete chain model."""

import math

import numpy as np

from hptui.kernels import chain as kernels
from hptui.kernels.lanes import aligned_zeros
from hptui.models import starts
from hptui.models.aggregated_map import AggregatedMap
from hptui.models.landscape import lay_out
from hptui.models.patch_model import PatchModel
from hptui.models.protocol import Floats, State
from hptui.scenarios.kinds import baseline_notes
from hptui.scenarios.scenario import Scenario, rule_of
from hptui.scenarios.species import leaders, mobility_values


class ChainModel(PatchModel):
    def __init__(self, scenario: Scenario, state: State | None, threads: int) -> None:
        super().__init__(scenario, state)
        self.notes += baseline_notes(scenario.values)
        self._map = self.aggregate(scenario)
        count = len(scenario.species)
        self._chain = kernels.Chain(
            aligned_zeros(count, scenario["size"]),
            self._map.classes,
            np.array(mobility_values(scenario.values)),
            scenario["f"],
            scenario["alpha"] * scenario["f"],
            scenario["k"],
            self._exposed,
            self.floors,
            self.units**-2.0,
            aligned_zeros(count),
        )
        if state is None:
            starts.sow(scenario, None, self.fields())
        else:
            self.fields()[:] = state.fields
        self._begin()

    @staticmethod
    def memory(scenario: Scenario) -> float:
        return 8.0 * scenario.shape[1] * (12 * len(scenario.species) + 16)

    @classmethod
    def obstacle(cls, scenario: Scenario) -> str:
        return ""

    @classmethod
    def aggregate(cls, scenario: Scenario) -> AggregatedMap:
        size, values = scenario["size"], scenario.values
        # In logs: the closed form is 0 / 0 at alpha = 1 and overflows on a long chain.
        logs = np.arange(size) * math.log(scenario["alpha"])
        drifted = np.exp(logs - max(logs[-1], 0.0))
        profiles = np.full(size, 1 / size), drifted / drifted.sum()
        constants = {
            name: value if isinstance(value := values[name], float) else lay_out(value, (1, size))
            for name in rule_of(scenario).used_constants
        }
        shares = [profiles[leader < 0] for leader in leaders(values)]
        return AggregatedMap(scenario, np.ones(size), shares, constants)

    def _measure(self) -> None:
        kernels.measure(self._chain, self.record, self.record, False)

    def _fill(self, records: Floats, weather: Floats, shared: Floats) -> tuple[int, int]:
        return kernels.advance(self._chain, weather, shared, records)

    def fields(self) -> Floats:
        return self._chain.state[:, None, : self._chain.classes.size]

    def balanced(self) -> Floats:
        return self._map.spread(self.record[self.layout.totals])[:, None]
