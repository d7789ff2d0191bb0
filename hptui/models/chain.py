"""The complete chain model (Nguyen Huu et al. 2007)."""

import math

import numpy as np

from hptui.kernels import chain as kernels
from hptui.kernels.aggregated import COUNT, HOST_SHARE, PARASITOID_SHARE, PULL
from hptui.kernels.interaction import GROWTH, SEARCH, YIELD
from hptui.kernels.lanes import aligned_zeros
from hptui.models import starts
from hptui.models.aggregated_map import AggregatedMap
from hptui.models.landscape import lay_out
from hptui.models.protocol import RECORD, Flags, Floats, State, fresh_record
from hptui.models.scenario import Scenario


class ChainModel:
    def __init__(self, scenario: Scenario, state: State | None, threads: int) -> None:
        self.habitable: Flags | None = None
        self.notes: list[str] = []
        self.generation = state.generation if state else 0
        self.ended = False
        self._scenario = scenario
        self._map = self.aggregate(scenario)
        self._state = aligned_zeros(2, scenario["size"])
        if state is None:
            starts.sow(scenario, None, self.fields())
        else:
            self.fields()[:] = state.fields
        self.record = fresh_record(state)
        if np.isnan(self.record[0]):
            kernels.measure(self._map.classes, self._state, self.record, self.record, False)
            self.record[2:4] = self.record[:2]

    @staticmethod
    def aggregate(scenario: Scenario) -> AggregatedMap:
        size = scenario["size"]
        table = np.zeros((PULL, size))
        for row, name in ((GROWTH, "lambda"), (SEARCH, "a"), (YIELD, "c")):
            value = scenario[name]
            table[row] = value if isinstance(value, float) else lay_out(value, (1, size))[0]
        table[SEARCH] *= -1
        # In logs: the closed form is 0 / 0 at alpha = 1 and overflows on a long chain.
        logs = np.arange(size) * math.log(scenario["alpha"])
        shares = np.exp(logs - max(logs[-1], 0.0))
        table[COUNT], table[HOST_SHARE], table[PARASITOID_SHARE] = (
            1,
            shares / shares.sum(),
            1 / size,
        )
        tau, beta, floor = scenario["tau"], scenario["beta"], scenario["extinction"]
        return AggregatedMap(table, False, tau, beta, floor)

    def advance(self, steps: int) -> Floats:
        records = np.empty((steps + 1, len(RECORD)))
        records[0] = self.record
        done = 0
        if not self.ended:
            values = self._scenario
            left, right = values["f"], values["alpha"] * values["f"]
            done, self.ended = kernels.advance(
                self._map.classes,
                self._state,
                left,
                right,
                values["k"],
                values["extinction"],
                records,
            )
        self.generation += done
        self.record = records[done].copy()
        return records[1 : done + 1]

    def fields(self) -> Floats:
        return self._state[:, None, : self._scenario["size"]]

    def balanced(self) -> Floats:
        return self._map.spread(*self.record[:2])[:, None]

    def save(self) -> State:
        return State(self.generation, self.fields().copy(), self.record.copy())
