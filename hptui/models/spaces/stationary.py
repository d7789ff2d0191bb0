"""What a complete model's formulas read besides densities: states, lags and inputs."""

import zlib
from collections.abc import Callable
from functools import cached_property

import numpy as np

from hptui.formulas.rule import Variable
from hptui.formulas.tree import Node, postorder
from hptui.kernels.aggregated.step import OF_AGGREGATED
from hptui.kernels.simd.bindings import NO_BINDINGS, bindings_to
from hptui.kernels.simd.vectors import Integers, aligned_zeros
from hptui.models.aggregated.extended import ExtendedMap
from hptui.models.aggregated.map import AggregatedMap
from hptui.models.compiled_rule import Constants, compiled_step
from hptui.models.forcing.inputs import Inputs, series_at
from hptui.models.protocol import Flags, Floats, Stationary
from hptui.scenarios.scenario import Scenario, rule_of

_NO_PLANES = np.zeros((0, 0, 0))


class PatchVariables:
    """The states and lags of every patch, and the inputs of the coming generations.

    Under a plain rule it holds nothing, and its methods do nothing.

    Attributes:
        planes: The states and then the lags, shaped (variable, row, padded column).
        bindings: What leads the compiled formulas to those planes, and to the inputs.
    """

    def __init__(
        self,
        aggregated: AggregatedMap,
        traits: Constants,
        class_map: Callable[[], Integers],
        planes: Floats | None = None,
    ) -> None:
        """Make room for a model's variables.

        Args:
            aggregated: The model's aggregated map, whose own states and lags are kept in step.
            traits: The rule's `patch_traits`, each a number or an array over the patches.
            class_map: Gives each patch's class, or -1 if it is closed, shaped (row, column).
            planes: The room for the variables, if the model has its own.
        """
        self._map = aggregated
        self._traits = traits
        self._class_map = class_map
        self._rule = rule_of(aggregated.scenario)
        self._shape = aggregated.scenario.shape
        self._inputs: Inputs | None = None
        self.planes = _NO_PLANES
        self.bindings = NO_BINDINGS
        if planes is not None:
            self.planes = planes
        elif not self._rule.is_plain:
            self.planes = aligned_zeros(len(self._rule.stationary), *self._shape)
            self.bindings = bindings_to(self.planes)

    @cached_property
    def _classes(self) -> Integers:
        return np.ascontiguousarray(self._class_map())

    @cached_property
    def _checksum(self) -> int:
        return zlib.crc32(self._classes.astype("<i8").tobytes())

    def fields(self) -> Floats:
        """Return a view of the states and lags, shaped (variable, row, column)."""
        if not self._rule.stationary:
            return np.zeros((0, *self._shape))
        return self.planes[..., : self._shape[1]]

    def begin(self, scenario: Scenario, densities: Floats, saved: Stationary | None) -> None:
        """Set every state and lag to its saved value, or else to that at the start of a run.

        A lag that was not saved takes the oldest value that is known.
        """
        if self._rule.is_forced and not self._rule.continuous:
            program = compiled_step(self._rule, self._traits).program
            self._inputs = Inputs(scenario, program, self._traits, self._shape)
        if not self._rule.stationary:
            return

        known = dict(zip(saved.variables, saved.fields, strict=True)) if saved else {}
        oldest: dict[str, Floats | float] = dict(zip(scenario.species, densities, strict=True))
        oldest |= {name: scenario[name] for name in scenario.states}
        for field, variable in zip(self.fields(), self._rule.stationary, strict=True):
            field[:] = oldest[variable.name]
            if variable in known:
                np.copyto(field, known[variable], where=~np.isnan(known[variable]))
            field[self._classes < 0] = 0.0
            oldest[variable.name] = field

        if saved and saved.by_class is not None and self._fits(saved, saved.by_class):
            self._by_class()[:] = saved.by_class
        else:
            self._by_class()[:] = self.class_means()

    def _fits(self, saved: Stationary, by_class: Floats) -> bool:
        """Say whether the aggregated model had the same variables when these were saved."""
        return (
            saved.variables == self._rule.stationary
            and saved.classes == self._checksum
            and by_class.shape == self._by_class().shape
        )

    def _by_class(self) -> Floats:
        classes = self._map.classes
        return classes.stationary[OF_AGGREGATED:, :, : classes.size]

    def of_aggregated_model(self) -> Floats:
        """Return a view of the aggregated model's states and lags, shaped (variable, class)."""
        if not self._rule.stationary:
            return np.zeros((0, self._map.classes.size))
        return np.asarray(self._by_class()[0])

    def class_means(self) -> Floats:
        """Return the mean of each state and lag in each class, shaped (variable, class)."""
        classes = self._map.classes
        counts = classes.counts[: classes.size]
        if not self._rule.stationary:
            return np.zeros((0, classes.size))
        if classes.size == 1:  # Closed patches and the padding hold 0.
            return np.asarray(self.planes.sum(axis=(1, 2))[:, None] / counts)
        labels = self._classes.ravel() + 1
        sums = [np.bincount(labels, field.ravel())[1:] for field in self.fields()]
        return np.asarray(np.array(sums) / counts)

    def stand_ins(self, densities: Floats, generation: int) -> dict[Node, Floats | float]:
        """Estimate what the formulas read in each class, besides these densities, at a past time.

        The time and the series are exact, and a draw is 0. Past states and lags are not kept. So
        a species' lag is taken as its density, and a state as its present mean.
        """
        recent = dict(zip(self._rule.species, densities, strict=True))
        recent |= dict(zip(self._rule.state_names, self.class_means(), strict=False))
        leaves: dict[Node, Floats | float] = {}
        for node in postorder(self._rule.trees):
            if node.op == "species":
                leaves[node] = recent[self._rule.variables[node.value].name]
            elif node.op == "series":
                times = np.array([generation])
                [leaves[node]] = series_at(self._map.scenario, self._map.constants, node, times)
            elif node.op == "time":
                leaves[node] = generation
            elif node.op == "normal":
                leaves[node] = 0.0
        return leaves

    def bind(self, generation: int, steps: int) -> int:
        """Get the inputs ready from this generation on, and return for how many of the steps."""
        if self._inputs is None:
            return steps
        assert isinstance(self._map, ExtendedMap)
        return min(steps, self._inputs.bind(self.bindings, generation), self._map.bind(generation))

    def clear_lags(self, gone: Flags) -> None:
        """Forget the past of the species that are marked as gone."""
        for field, variable in zip(self.fields(), self._rule.stationary, strict=True):
            if self._is_lag_of(variable, gone):
                field[:] = 0.0

    def _is_lag_of(self, variable: Variable, marked: Flags) -> bool:
        species = self._rule.species
        return variable.name in species and bool(marked[species.index(variable.name)])

    def save(self) -> Stationary | None:
        """Return a copy of the states and lags, if there are any."""
        if not self._rule.stationary:
            return None
        return Stationary(
            variables=self._rule.stationary,
            fields=np.where(self._classes < 0, np.nan, self.fields()),
            by_class=self._by_class().copy(),
            classes=self._checksum,
        )
