"""The result of a wavelet analysis, and its tables."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from hptui.measures.wavelets.coherence import Coherence, CoherenceTest
from hptui.measures.wavelets.even_times import EvenTimes, Label
from hptui.measures.wavelets.mean_fields import MeanFields, PhaseTest
from hptui.measures.wavelets.regular_cycles import RegularCycle
from hptui.measures.wavelets.surrogates import Band, holm_corrected
from hptui.models.protocol import Flags, Floats

Columns = dict[str, list[Label | None]]


class Synchrony(NamedTuple):
    """The mean fields, and their test if there are sites enough."""

    fields: MeanFields
    test: PhaseTest | None


class Relation(NamedTuple):
    """The coherence with a second series, and its test."""

    name: str
    coherence: Coherence
    test: CoherenceTest


class BandOfSynchrony(NamedTuple):
    """How far the sites are in step within one band. Its fields are the columns of a table."""

    low: float
    high: float
    synchrony: float
    p: float | None
    p_corrected: float | None


class BandOfCoherence(NamedTuple):
    """How two series are related within one band. Its fields are the columns of a table."""

    low: float
    high: float
    coherence: float
    p: float
    p_corrected: float
    phase: float
    lag: float
    period: float
    agreement: float
    p_without_cycle: float | None


def _cells(values: Floats) -> list[Label | None]:
    """List a column's numbers, with None where there is none."""
    return [None if math.isnan(value) else value for value in values.tolist()]


@dataclass
class WaveletAnalysis:
    """What wavelets show about one species' series, and perhaps about a second series.

    Attributes:
        name: What to call the first series.
        times: The times, with their unit.
        timescales: The timescales, in that unit.
        sites: How many sites were used.
        surrogates: How many surrogates each test had.
        has_gaps: Whether the first series had any.
        bands: Each band that was asked for, with the timescales in it that have values.
        regular_cycles: For some of the bands, a cycle that both series repeat like clockwork.
        synchrony: It is None for a single site.
        relation: It is None without a second series.
        notes: What was done to the values.
        warnings: Doubts about the result.
        settled: The options that the tables decided, which a sidecar must record.
    """

    name: str
    times: EvenTimes
    timescales: Floats
    sites: int
    surrogates: int
    has_gaps: bool = False
    bands: dict[Band, Flags] = field(default_factory=dict)
    regular_cycles: dict[Band, RegularCycle] = field(default_factory=dict)
    synchrony: Synchrony | None = None
    relation: Relation | None = None
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    settled: dict[str, object] = field(default_factory=dict)

    def columns(self) -> Columns:
        """Return the main table: of coherence if there is a second series, or else of synchrony."""
        if self.relation:
            return self._coherence_columns(self.relation)
        assert self.synchrony is not None
        return self._synchrony_columns(self.synchrony)

    def band_columns(self) -> Columns:
        """Return the table with a row for each band."""
        rows: list[BandOfCoherence] | list[BandOfSynchrony]
        names: tuple[str, ...]
        if self.relation:
            rows = self.bands_of_coherence()
            names = BandOfCoherence._fields
        else:
            rows = self.bands_of_synchrony()
            names = BandOfSynchrony._fields
        return {name: [getattr(row, name) for row in rows] for name in names}

    def bands_of_synchrony(self) -> list[BandOfSynchrony]:
        """Sum up the synchrony in each band."""
        assert self.synchrony is not None
        fields, test = self.synchrony
        rows = []
        for index, (band, timescales) in enumerate(self.bands.items()):
            row = BandOfSynchrony(*band, fields.mean_synchrony(timescales[:, None]), None, None)
            if test:
                corrected = holm_corrected(test.band_p)
                row = row._replace(p=float(test.band_p[index]), p_corrected=float(corrected[index]))
            rows.append(row)
        return rows

    def bands_of_coherence(self) -> list[BandOfCoherence]:
        """Sum up the relation of the two series in each band."""
        assert self.relation is not None
        _, coherence, test = self.relation
        corrected = holm_corrected(test.band_p)
        rows = []
        for index, (band, timescales) in enumerate(self.bands.items()):
            timing = coherence.timing(timescales)
            p_without_cycle = None
            if band in self.regular_cycles:
                p_without_cycle = self.regular_cycles[band].p_without
            rows.append(
                BandOfCoherence(
                    *band,
                    coherence=float(np.abs(coherence.values[timescales]).mean()),
                    p=float(test.band_p[index]),
                    p_corrected=float(corrected[index]),
                    phase=coherence.mean_phase(timescales),
                    lag=timing.lag * self.times.step,
                    period=timing.period * self.times.step,
                    agreement=timing.agreement,
                    p_without_cycle=p_without_cycle,
                )
            )
        return rows

    def _synchrony_columns(self, synchrony: Synchrony) -> Columns:
        fields, test = synchrony
        cells = np.nonzero(fields.has_value)
        timescales, times = cells
        corrected_p = np.full(fields.sites.shape, np.nan)
        if test:
            corrected_p = test.corrected_p
        return {
            "time": [self.times.labels[time] for time in times],
            "timescale": _cells(self.timescales[timescales]),
            "synchrony": _cells(np.abs(fields.wavelet[cells])),
            "phase_synchrony": _cells(np.minimum(np.abs(fields.phasor[cells]), 1)),
            "p_pointwise": _cells(fields.pointwise_p()[cells]),
            "p_corrected": _cells(corrected_p[cells]),
            "phase": _cells(np.angle(fields.wavelet[cells])),
            "sites": fields.sites[cells].tolist(),
        }

    def _coherence_columns(self, relation: Relation) -> Columns:
        _, coherence, test = relation
        kept = np.isfinite(coherence.values)
        return {
            "timescale": _cells(self.timescales[kept]),
            "coherence": _cells(np.minimum(np.abs(coherence.values[kept]), 1)),
            "phase": _cells(np.angle(coherence.values[kept])),
            "chance": _cells(test.chance[kept]),
            "p_pointwise": _cells(test.pointwise_p[kept]),
        }
