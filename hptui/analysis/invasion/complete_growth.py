"""The growth of a rare species in the complete model, on the scenario's own patches."""

import math
from dataclasses import dataclass

import numpy as np

from hptui.analysis.invasion.invaders import Invader, variable_names
from hptui.analysis.invasion.strip import model_holding, planes_of
from hptui.kernels.aggregated.step import CEILING
from hptui.models.protocol import Floats, Model
from hptui.scenarios.scenario import Scenario, rule_of

_RARE = 1e-9  # of the usual density, in the invader's fullest patch
_UNEVENNESS = 0.5  # The residents start up to this share above or below their mean.
_GONE = 1e-12  # of a resident's usual density
_PARTS = 5  # of the measured stretch, whose scatter gives the error


@dataclass(frozen=True)
class RareGrowth:
    """The log growth per generation, its standard error, and the species that were present."""

    rate: float
    error: float
    residents: tuple[str, ...]


def _advance(model: Model, generations: int) -> bool:
    """Go on through any loss of a species, and say whether the numbers stayed within bounds."""
    last = model.generation + generations
    while model.generation < last:
        rows = model.advance(last - model.generation)
        if model.fault or not (model.record[model.layout.totals] <= CEILING).all():
            return False
        if model.ended:
            model.go_on()
        if not len(rows):  # With rates, time stands still once no animal is left.
            break
    return True


def _start(scenario: Scenario, invader: Invader, densities: Floats) -> Floats:
    """Lay out the residents unevenly, so that they are not alike merely by their start."""
    generator = np.random.default_rng(scenario["seed"])
    shape = (len(densities), *scenario.shape)
    fields = densities[:, None, None] * generator.uniform(1 - _UNEVENNESS, 1 + _UNEVENNESS, shape)
    by_name = dict(zip(scenario.species, fields, strict=True))
    by_name |= {name: np.full(scenario.shape, scenario[name]) for name in scenario.states}
    variables = np.array([by_name[name] for name in variable_names(scenario)])
    variables[invader.among(variable_names(scenario))] = 0.0
    return variables


def _settle(model: Model, usual: Floats, generations: int) -> bool:
    """Let the residents settle, and say whether their numbers stayed within bounds.

    Any that has dwindled away is removed. Else its last trace would recover on the invader's.
    """
    if not _advance(model, generations // 2):
        return False
    peaks = np.zeros(len(usual))
    for _ in range(generations - generations // 2):
        if not _advance(model, 1):
            return False
        peaks = np.maximum(peaks, model.record[model.layout.totals])
    model.fields()[peaks < _GONE * usual] = 0.0
    return True


def rare_growth(
    scenario: Scenario, invader: Invader, usual: Floats, generations: int
) -> RareGrowth | None:
    """Let the others settle, and then follow a trace of the invader that is always scaled back.

    Args:
        scenario: A scenario without chance.
        invader: What is rare.
        usual: An ordinary density of each species in one patch.
        generations: How long the others settle. The trace is then followed for twice as long, and
            measured over the later half.

    Returns:
        None if the others grow without limit, or a formula fails.
    """
    model = model_holding(scenario, _start(scenario, invader, usual), 0)
    if not _settle(model, usual, generations):
        return None
    is_own = invader.among(list(scenario.species))
    trace = _RARE * float(usual[is_own].min())
    for plane in planes_of(model, scenario, invader):
        plane[:] = trace if model.habitable is None else trace * model.habitable

    log_totals = np.empty(2 * generations)
    log_scaling = 0.0
    peaks = np.zeros(len(usual))
    for step in range(len(log_totals)):
        model.record[model.layout.totals] = model.fields().sum(axis=(1, 2))
        if not _advance(model, 1):
            return None
        planes = planes_of(model, scenario, invader)
        fullest = max(float(np.abs(plane).max()) for plane in planes)
        if fullest == 0:
            log_totals[:] = -math.inf
            break
        log_totals[step] = log_scaling + math.log(sum(np.abs(plane).sum() for plane in planes))
        log_scaling += math.log(fullest / trace)
        for plane in planes:
            plane[:] *= trace / fullest
        peaks = np.maximum(peaks, model.record[model.layout.totals])

    is_present = ~is_own & (peaks > _GONE * usual)
    residents = tuple(np.array(rule_of(scenario).species)[is_present].tolist())
    if math.isinf(log_totals[-1]):
        return RareGrowth(-math.inf, 0.0, residents)
    # Weights that taper to 0 keep a cycle that is cut off at either end from biasing the mean.
    rates = np.diff(log_totals[generations - 1 :])
    parts = [
        np.average(part, weights=np.hanning(len(part))) for part in np.array_split(rates, _PARTS)
    ]
    rate = np.average(rates, weights=np.hanning(len(rates)))
    return RareGrowth(float(rate), float(np.std(parts, ddof=1) / math.sqrt(_PARTS)), residents)
