"""Experiments on a copy of a run, which tell what its pictures alone cannot."""

import math
from dataclasses import dataclass, replace

import numpy as np

from hptui.analysis.outcomes.timescale import frame_interval
from hptui.models.protocol import Flags, Floats, Model, State, Stationary, model_class_of
from hptui.scenarios.parameters import has_rates, is_noisy
from hptui.scenarios.scenario import Scenario
from hptui.scenarios.series import After, TimeSeries
from hptui.scenarios.spaces import boundary_of

_NUDGE = 1e-8  # the root mean square of the relative changes in density
_NUDGE_OF_RATES = 1e-5  # It must stand well above the error of the solver.
_ROUND = 25  # generations, after which the nudge is scaled back to its first size
_WARM_UP_ROUNDS = 4
_ROUNDS = 16
_SETTLING = 400  # generations before a map of mean densities is taken
_AVERAGED = 100  # generations in that map


def _even_out(fields: Floats) -> None:
    """Set each species' occupied patches to their mean, in place."""
    for densities in fields:
        occupied = densities != 0
        if occupied.any():
            densities[occupied] = densities[occupied].mean()


def _remove_shared_part(nudges: Floats, occupied: Flags) -> None:
    """Subtract each species' mean nudge from its occupied patches, in place."""
    for of_species, patches in zip(nudges, occupied, strict=True):
        if patches.any():
            of_species[patches] -= of_species[patches].mean()


def _size_of(nudges: Floats, stationary_nudges: Floats) -> float:
    """Return the root mean square of the species' nudges, enlarged by those of states and lags."""
    return float(np.sqrt(np.mean(nudges**2) + np.sum(stationary_nudges**2) / nudges.size))


def _with_series_repeated(scenario: Scenario) -> Scenario:
    repeated = {
        name: replace(value, after=After.REPEAT)
        for name, value in scenario.values.items()
        if isinstance(value, TimeSeries) and value.after is After.STOP
    }
    return replace(scenario, values={**scenario.values, **repeated})


def _shuffled(fields: Floats, habitable: Flags) -> Floats:
    """Shuffle the habitable patches, in the same way each time."""
    shuffled = fields.copy()
    shuffled[:, habitable] = np.random.default_rng(0).permutation(fields[:, habitable], axis=1)
    return shuffled


def sizes_of_stationary(model: Model) -> Floats:
    """Return each state's and lag's root mean square, or 1 for 0, to measure differences by."""
    sizes = np.sqrt(np.mean(model.stationary() ** 2, axis=(1, 2), keepdims=True))
    return np.where(sizes > 0, sizes, 1.0)


def _stationary_gaps(plain: Model, nudged: Model, *, between_patches: bool) -> Floats:
    """Return the relative differences between the states and lags of two copies."""
    gaps = (nudged.stationary() - plain.stationary()) / sizes_of_stationary(plain)
    if between_patches:
        _remove_shared_part(gaps, occupied=plain.stationary() != 0)
    return gaps


@dataclass(frozen=True)
class RunCopier:
    """A run's values and densities at one moment. Its copies meet the same weather.

    Where a copy outlasts a series, the series begins again. With rates, the experiments count
    in frames, which are `interval` apart, as they otherwise do in generations.
    """

    scenario: Scenario
    generation: int
    fields: Floats  # (species, row, column)
    stationary: Stationary | None = None  # which a rule with states or lags needs

    @property
    def periodic(self) -> bool:
        """Whether the lattice's edges are joined."""
        return boundary_of(self.scenario.values) == "periodic"

    @property
    def by_chance(self) -> bool:
        """Whether the run has noise or whole animals."""
        return is_noisy(self.scenario.values) or self.scenario.counts_animals

    @property
    def interval(self) -> float | None:
        """The time between two frames, if the run has rates."""
        if has_rates(self.scenario.values):
            return frame_interval(self.scenario)
        return None

    def in_frames(self) -> "RunCopier":
        """Give the same moment of a run whose rows are its frames."""
        interval = self.interval
        if interval is None:
            return self
        scenario = Scenario(self.scenario.model, {**self.scenario.values, "dt": interval})
        row = round(self.scenario.time_of(self.generation) / interval)
        return replace(self, scenario=scenario, generation=row)

    def _renewed(self, model: Model) -> Model:
        """Make a copy heed changes to its fields, which a solver that has looked ahead does not."""
        if self.interval is None:
            return model
        moment = replace(self, generation=model.generation, stationary=model.save_stationary())
        return moment._copy(model.fields())

    def _copy(self, fields: Floats, *, exact: bool = False) -> Model:
        """Start a model from these fields (species, row, column).

        Counts cannot be nudged a little, so only an `exact` copy has whole animals.
        """
        scenario = self.scenario
        if scenario.counts_animals and not exact:
            scenario = scenario.with_values({"animals": "continuous"})
        state = State(self.generation, fields, stationary=self.stationary)
        return model_class_of(scenario)(_with_series_repeated(scenario), state, 1)

    def ahead(self, steps: int, stride: int = 1) -> Floats:
        """Run a copy on, and return these fields and the next as (species, time, row, column).

        There are `steps` frames, or fewer if the run ends. `stride` thins the rows and columns.
        """
        kept = np.s_[:, ::stride, ::stride]
        model = self._copy(self.fields, exact=True)
        frames = [self.fields[kept]]
        while len(frames) < steps:
            rows = model.advance(1)
            if len(rows) == 0 or model.ended:
                break
            frames.append(model.fields()[kept].copy())
        return np.stack(frames, axis=1)

    def exponent(self, *, between_patches: bool = False) -> float | None:
        """Estimate the largest Lyapunov exponent, in e-folds a frame; None if the run ends.

        It is the mean log growth of a tiny relative nudge between two copies of the run.

        With `between_patches`, the run is held uniform, and the part of the nudge that all
        patches share does not count.
        """
        nudges = np.random.default_rng(0).standard_normal(self.fields.shape)
        first_size = _NUDGE if self.interval is None else _NUDGE_OF_RATES
        copier = self.in_frames()
        plain = copier._copy(self.fields)
        nudged = copier._copy(self.fields)
        stationary_nudges = np.zeros(plain.stationary().shape)
        growth = []
        for _ in range(_WARM_UP_ROUNDS + _ROUNDS):
            if between_patches:  # else rounding would grow into the very pattern that is sought
                _even_out(plain.fields())
                _even_out(plain.stationary())
            scale = first_size / _size_of(nudges, stationary_nudges)
            nudged.fields()[:] = plain.fields() * (1 + nudges * scale)
            shifts = stationary_nudges * scale * sizes_of_stationary(plain)
            nudged.stationary()[:] = plain.stationary() + shifts * (plain.stationary() != 0)
            plain = copier._renewed(plain)
            nudged = copier._renewed(nudged)
            for model in (plain, nudged):
                model.advance(_ROUND)
                if model.ended or model.fault:
                    return None
            one = plain.fields()
            other = nudged.fields()
            nudges = 2 * (other - one) / np.maximum(one + other, 1e-290)
            if between_patches:
                _remove_shared_part(nudges, occupied=one > 0)
            stationary_nudges = _stationary_gaps(plain, nudged, between_patches=between_patches)
            size = _size_of(nudges, stationary_nudges)
            growth.append(math.log(max(size, 1e-16) / first_size) / _ROUND)
            if size < 1e-15:  # it has sunk into rounding
                return growth[-1]
        return float(np.mean(growth[_WARM_UP_ROUNDS:]))

    def _settled_map(self, fields: Floats, species: int) -> Floats | None:
        """Run a copy from these fields, and average one species over time; None if the run ends."""
        model = self.in_frames()._copy(fields)
        total = np.zeros(fields.shape[1:])
        model.advance(_SETTLING)
        for _ in range(_AVERAGED):
            model.advance(1)
            if model.ended or model.fault:
                return None
            total += model.fields()[species]
        return total / _AVERAGED

    def explained_by_habitat(self, species: int = 0) -> float | None:
        """Estimate the share of the variance of mean densities that returns after a shuffle.

        The densities of one copy are shuffled among the patches, and both copies then settle.

        What returns is set by the habitat and its edges, and the rest by history.
        """
        habitable = self._copy(self.fields).habitable
        if habitable is None:
            habitable = np.ones(self.fields.shape[1:], dtype=bool)
        plain_map = self._settled_map(self.fields, species)
        shuffled = self
        if self.stationary is not None:
            fields = _shuffled(self.stationary.fields, habitable)
            shuffled = replace(self, stationary=replace(self.stationary, fields=fields))
        shuffled_map = shuffled._settled_map(_shuffled(self.fields, habitable), species)
        if plain_map is None or shuffled_map is None:
            return None
        top = plain_map.max()
        if plain_map[habitable].std() <= 1e-6 * top:
            return None
        one = plain_map[habitable] / top
        other = shuffled_map[habitable] / top
        unexplained = float(np.var(one - other) / (one.var() + other.var()))
        return max(1 - unexplained, 0.0)
