"""The Python side of the solver: its formulas and buffers, and the loop that calls its kernel."""

import itertools
from collections.abc import Sequence

import numpy as np

from hptui.kernels.simd.vectors import ITEM_BYTES, WIDTH, Integers, address, aligned_zeros
from hptui.kernels.time import solver as kernels
from hptui.kernels.time.formulas import Code, Formulas
from hptui.kernels.time.stepping import BUFFERS, SPARE, Workspace
from hptui.kernels.time.sums import MOST_TERMS
from hptui.kernels.time.systems import System
from hptui.models.compiled_rule import CompiledRule, Constants
from hptui.models.forcing.weather import exposed_species
from hptui.models.movement.programs import Steering
from hptui.models.protocol import Flags, Floats
from hptui.models.time.inputs import TimeInputs, WeatherSource
from hptui.models.time.methods import all_methods, usual_methods
from hptui.models.time.programs import EVENTS, Inputs, compiled_rates, name_of_leaving
from hptui.scenarios.continuous_time import accuracy_of
from hptui.scenarios.scenario import Scenario, rule_of

_VALUES_PER_CALL = 50_000_000  # times the slopes worked out; about a tenth of a second
_OVERHEAD_VALUES = 100  # what working out the slopes costs, however few the values are
# As shares of a variable's usual size: the floors of a state, and of all once accuracy is loosened.
_STATE_FLOOR = 1e-9
_LOOSE_FLOOR = 1e-2
# A species explodes if it is this many times its usual size, and doubles in this share of the time.
_HUGE = 1e3
_INSTANT = 1e-9
SAVED_NUMBERS = kernels.TRIES  # The entries of the control before this one outlast a row.


class BoundFormulas:
    """A scenario's compiled rates, with the constants and inputs of some patches.

    Attributes:
        formulas: What the kernels use.
        inputs: The time, the series and the weather.
        leaving: For each species, the highest rate at which the space's tables move it.
    """

    def __init__(
        self,
        scenario: Scenario,
        traits: Constants,
        *,
        habitable: Floats,
        kind_of_row: Integers,
        columns: int,
        events: float,
        leaving: Sequence[float],
    ) -> None:
        """Compile the rates, and lay out all that they read.

        Args:
            scenario: The source of the rule and of its series.
            traits: The rule's `patch_traits`, each a number or an array shaped (kind, column).
            habitable: 0 where nothing lives, shaped (kind, padded column).
            kind_of_row: The kind of each row of patches.
            columns: The patches in a row.
            events: The dispersal events per unit of time.
            leaving: As the attribute.
        """
        self.leaving = leaving
        rule = rule_of(scenario)
        uneven = [name for name in rule.patch_traits if not isinstance(traits[name], float)]
        has_weather = bool(scenario["noise"])
        inputs = Inputs.of(rule, uneven, has_weather=has_weather)
        exposed = tuple(has_weather and bool(flag) for flag in exposed_species(scenario))
        # They are held, so that their addresses stay valid.
        self._programs = compiled_rates(Steering.of(scenario), inputs, exposed)
        self.inputs = TimeInputs(scenario, inputs, traits, (len(kind_of_row), columns))

        constants = {**traits, "tau": scenario["tau"], "beta": scenario["beta"], EVENTS: events}
        constants |= {name_of_leaving(species): rate for species, rate in enumerate(leaving)}

        def code_of(compiled: CompiledRule) -> Code:
            table_mask = compiled.table_mask(constants)
            if uneven:
                table = compiled.coefficients(constants, len(habitable), columns, table_mask)
            else:
                table = compiled.coefficients(constants, 1, habitable.shape[1])
            return Code(address=compiled.address, coefficients=table, table_mask=table_mask)

        rates = code_of(self._programs.rates)
        outflows = self._programs.outflows
        self.formulas = Formulas(
            rates=rates,
            stiffness=code_of(self._programs.stiffness),
            outflows=code_of(outflows) if outflows else rates,
            steered=outflows is not None,
            habitable=habitable,
            kind_of_row=kind_of_row,
            bindings=self.inputs.bindings,
        )


class Solver:
    """Follows one system through time. It holds scratch space, so each thread needs its own.

    Attributes:
        values: All the system's values in one row. Set them, and then call `restart`.
        weather: The source of the weather and the length of its spells, or None for calm.
    """

    def __init__(
        self,
        scenario: Scenario,
        system: System,
        bound: BoundFormulas,
        lengths: Sequence[int],
        usual: Floats,
        *,
        may_loosen: bool,
    ) -> None:
        """Make room for a system's values.

        Args:
            scenario: The source of the accuracy.
            system: What is solved.
            bound: The formulas that the system uses.
            lengths: How many values each species and each state has, in whole vectors.
            usual: An ordinary size of one value of each species.
            may_loosen: Whether the rates can jump, which no step is short enough to follow.
        """
        self._system = system
        self._bound = bound
        self._methods = usual_methods()
        self.weather: tuple[WeatherSource, float] | None = None
        starts = np.array([0, *itertools.accumulate(lengths)])
        # The gap keeps buffers from lying a power of two apart, which would crowd the cache.
        self._buffers = aligned_zeros(BUFFERS, starts[-1] + 9 * WIDTH)[:, : starts[-1]]
        self.values = self._buffers[0]
        self._starts = starts
        self._usual = usual

        states = np.array([abs(scenario[name]) or 1.0 for name in scenario.states])
        tight_floors = np.concatenate([np.zeros(len(usual)), _STATE_FLOOR * states])
        loose_floors = _LOOSE_FLOOR * np.concatenate([usual, states])
        space = Workspace(
            roles=np.array([address(buffer) for buffer in self._buffers]),
            starts=ITEM_BYTES * starts,
            species=len(usual),
            leaving=np.concatenate([bound.leaving, np.zeros(len(states))]),
            floors=np.array([tight_floors, loose_floors]),
            peaks=np.zeros((2, len(lengths))),
            addresses=np.zeros(MOST_TERMS, dtype=np.int64),
            weights=np.zeros(MOST_TERMS),
            vector=aligned_zeros(WIDTH),
        )
        self._control = np.zeros(kernels.CONTROLS)
        self._solver = kernels.Solver(
            space=space,
            tracks=bound.inputs.tracks,
            home=address(self.values),
            control=self._control,
            accuracy=accuracy_of(scenario.values),
            may_loosen=may_loosen,
            work_per_call=_VALUES_PER_CALL // (len(self.values) + _OVERHEAD_VALUES) + 1,
        )

    @property
    def time(self) -> float:
        """The time that the values have reached."""
        return float(self._control[kernels.TIME])

    @property
    def work(self) -> int:
        """How often the slopes have been worked out since the last restart."""
        return int(self._control[kernels.WORK])

    @property
    def stiffness(self) -> float:
        """The latest estimate of the fastest rate at which a disturbance dies away."""
        return float(self._control[kernels.STIFFNESS])

    @property
    def has_loosened(self) -> bool:
        """Whether jumps in the rates have ever made it loosen its accuracy."""
        return bool(self._control[kernels.MOST_LOOSENINGS])

    def save(self) -> Floats:
        """Return the numbers that carry over from one row to the next, besides the values."""
        return self._control[:SAVED_NUMBERS].copy()

    def restart(self, time: float, saved: Floats | None = None) -> None:
        """Take the present values as those of a row at this time. `saved` comes from `save`."""
        self._control[:] = 0.0
        if saved is not None:
            self._control[:SAVED_NUMBERS] = saved
        self._control[kernels.TIME] = time
        self._control[kernels.CHECKED_AT] = time
        if self.weather:
            self._bound.inputs.load_weather(*self.weather, time)
        else:
            self._bound.inputs.calm_weather()

    def solve(
        self, first_row: int, interval: float, floors: Floats, rows: Floats
    ) -> tuple[int, int]:
        """Fill `rows[1:]`, and return how many were filled and why it stopped.

        The arguments and the reasons are those of the kernel `solve`.
        """
        done = 0
        while True:
            filled, status = kernels.solve(
                self._system,
                self._solver,
                self._methods,
                first_row + done,
                interval,
                floors,
                rows[done:],
            )
            done += filled
            if status == kernels.NEEDS_METHODS:
                self._methods = all_methods()
            elif status == kernels.NEEDS_INPUTS:
                assert self.weather is not None, "a series never runs out"
                row_time = (first_row + done + 1) * interval
                time = self.time + kernels.KNOT_RESOLUTION * row_time
                self._bound.inputs.load_weather(*self.weather, time)
            elif status != kernels.PAUSED:
                return done, status

    def exploding(self) -> Flags:
        """Mark the species that are about to reach infinity, once the solver has stopped short."""
        slopes = self.slopes(self.values, self.time)
        instant = _INSTANT * self.time
        marks = []
        for usual, (start, stop) in zip(
            self._usual, itertools.pairwise(self._starts), strict=False
        ):
            peak = start + int(self.values[start:stop].argmax())
            is_huge = self.values[peak] > _HUGE * usual
            marks.append(is_huge and not slopes[peak] * instant < self.values[peak])
        return np.array(marks)

    def slopes(self, values: Floats, time: float) -> Floats:
        """Work out the slopes of some values, laid out as `values` is, at a time."""
        source = self._buffers[SPARE]
        target = self._buffers[-1]
        source[:] = values
        kernels.slopes_at(self._system, self._solver, time, address(source), address(target))
        return target.copy()
