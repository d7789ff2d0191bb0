"""A name for a simulated pattern, from evidence that means what the name means."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from hptui.analysis.correlation.correlogram import Correlogram, Fitter
from hptui.analysis.correlation.pairs import LatticePairs
from hptui.analysis.patterns.perturbations import RunCopier
from hptui.analysis.waves.cores import LASTING
from hptui.analysis.waves.motion import Motion, leading_species, motion_of
from hptui.models.protocol import Flags, Floats
from hptui.wording import figures

SIMULATION_DF = 25.0  # the spline's degrees of freedom for a lattice
FEWEST_FRAMES = 2 * LASTING
# These two are shares of the variance that are over time, and not between the patches' means.
FROZEN_BELOW = 0.5
STATIC_BELOW = 0.1
EXPLAINED_ABOVE = 0.9  # the share of the frozen pattern that the habitat explains
FEWEST_PEAKS = 4
UNIFORM_ABOVE = 0.5  # the minimum of the spatial correlation function (SCF)
IN_STEP_ABOVE = 0.8  # the patches' mean correlation
CHAOTIC_ABOVE = 0.01  # e-folds a generation
LONGEST_WAVE = 4  # sides; a longer one is a slight lag, which chance can make
INVADED_ABOVE = 0.1  # share of patches
_ABSENT = 1e-6  # the share of its density at another time, below which a species is not there
_SUITABLE_WITHIN = 1.6  # a factor, of the time between frames that suits the equations
_NEARLY_ALL = 0.95
_NEUTRAL_EXPONENT = 1e-3
UNCLEAR = "unclear"
_SLIGHT = "any wave is far longer than the lattice"


@dataclass(frozen=True)
class Pattern:
    """The name of a pattern, the evidence for it in words, and what was measured on the way."""

    label: str  # those in `_Evidence`, or unclear, extinct or diverged
    evidence: str
    temporal_share: float | None = None
    cores: float | None = None
    lasting_cores: float | None = None
    speed: float | None = None


def lattice_pairs(
    first: Floats, second: Floats | None, habitable: Flags | None, estimator: str = "marginal"
) -> LatticePairs:
    """Pair the habitable patches of one or two species' frames (time, row, column)."""
    present = habitable
    if present is None:
        present = np.ones(first.shape[1:], dtype=bool)

    def by_site(frames: Floats) -> Floats:
        if habitable is None:
            return frames.reshape(len(frames), -1)
        return frames[:, habitable]

    other = None if second is None else by_site(second)
    return LatticePairs(by_site(first), other, estimator, present, spacing=1.0)


def varies(frames: Floats, habitable: Flags | None) -> bool:
    """Test whether frames (time, row, column) differ at all, over time or habitable patches."""
    highs = frames.max(0)
    lows = frames.min(0)
    if habitable is not None:
        highs = highs[habitable]
        lows = lows[habitable]
    return bool(highs.max() - lows.min() > 1e-9 * highs.max())


def trusted_reach(frames: Floats) -> float:
    """Return half the longer side, beyond which only a few corner pairs are left."""
    return max(frames.shape[1:]) / 2


def lattice_correlogram(
    first: Floats, second: Floats | None, habitable: Flags | None
) -> Correlogram:
    """Estimate the correlation function as the 2001 paper does.

    That is the marginal estimator, smoothed with 25 degrees of freedom.
    """
    pairs = lattice_pairs(first, second, habitable)
    return Fitter(pairs, SIMULATION_DF, trusted_reach(first)).estimate


def core_words(cores: float, lasting: float) -> str:
    """Describe the mean numbers of all cores and of lasting ones in a frame."""
    if cores == 0:
        return "there are no spiral cores"
    if lasting >= _NEARLY_ALL * cores:
        lives = "long-lived"
    elif 2 * lasting >= cores:
        lives = "mostly long-lived"
    elif lasting:
        lives = "mostly short-lived"
    else:
        lives = "short-lived"
    if round(cores) == 0:
        return f"a {lives} spiral core is seen only at times"
    if round(cores) == 1:
        return f"there is usually one {lives} spiral core"
    return f"there are about {round(cores):,} {lives} spiral cores"


class _Finding(NamedTuple):
    """What a rule that fits concludes."""

    label: str
    evidence: str


class _Evidence:
    """The rules that name a pattern, with a method for each, which returns None if it does not fit.

    What is costly is worked out only if a rule needs it.
    """

    def __init__(
        self,
        layers: list[Floats],
        species: int,
        habitable: Flags | None,
        scf: Correlogram,
        probe: RunCopier | None,
        *,
        interval: float | None,
    ) -> None:
        self._a_step = "a generation" if interval is None else "per unit of time"
        self._layers = layers
        self._species = species
        self._scf = scf
        self._probe = probe
        self._habitable = np.ones(layers[0].shape[1:], dtype=bool)
        if habitable is not None:
            self._habitable = habitable
        self._means = layers[species].mean(axis=0)
        self._variances = layers[species].var(axis=0)
        over_time = self._variances[self._habitable].mean()
        in_space = self._means[self._habitable].var()
        self.temporal_share = float(over_time / (over_time + in_space))
        self._frozen_words = f"{1 - self.temporal_share:.0%} of the variation is frozen in place"
        periodic = False
        # The app may pass a part of the lattice, whose edges are not joined.
        if probe is not None and probe.fields.shape[1:] == self._habitable.shape:
            periodic = probe.periodic
        clock = np.arange(len(layers[0]), dtype=np.float64) * (interval or 1.0)
        self.motion: Motion = motion_of(
            layers, habitable, periodic=periodic, species=species, clock=clock
        )

    @cached_property
    def _exponent(self) -> float | None:
        """The largest Lyapunov exponent, if a copy of the run can show it."""
        if self._probe is None:
            return None
        return self._probe.exponent()

    @cached_property
    def _explained(self) -> float | None:
        """The share of a frozen pattern that the habitat explains, if a copy can show it."""
        if self._probe is not None and self.temporal_share < FROZEN_BELOW:
            return self._probe.explained_by_habitat(self._species)
        return None

    @property
    def _is_regular(self) -> bool:
        """Whether the run is known not to be chaotic."""
        return self._exponent is not None and self._exponent <= CHAOTIC_ABOVE

    @property
    def _nudge_words(self) -> str:
        if self._probe is None:
            return "no copy of the run could be nudged"
        exponent = self._exponent
        if exponent is None:
            return "a nudged copy ended"
        if abs(exponent) < _NEUTRAL_EXPONENT:
            return "a tiny nudge neither grows nor fades"
        change = "doubles" if exponent > 0 else "halves"
        frames = np.log(2) / abs(exponent)
        if self._probe.interval is None:
            return f"a tiny nudge {change} every {figures(frames)} generations"
        return f"a tiny nudge {change} every {figures(frames * self._probe.interval)} units of time"

    @property
    def _core_words(self) -> str:
        return core_words(self.motion.cores or 0.0, self.motion.lasting_cores or 0.0)

    def invasion(self) -> _Finding | None:
        """Look for a species that holds more patches in the last quarter than in the first."""
        quarter = len(self._layers[0]) // 4
        for frames in self._layers:
            early = frames[:quarter].mean(axis=0)[self._habitable]
            late = frames[-quarter:].mean(axis=0)[self._habitable]
            gained = np.count_nonzero(early < _ABSENT * late)
            lost = np.count_nonzero(late < _ABSENT * early)
            share = (gained - lost) / len(early)
            if share > INVADED_ABOVE:
                evidence = f"a species has spread to another {share:.0%} of the patches"
                return _Finding("invasion", evidence)
        return None

    def crystal(self) -> _Finding | None:
        """Look for frozen peaks that the habitat does not explain."""
        if self._explained is None or self._explained > EXPLAINED_ABOVE:
            return None
        local_maxima = self._means == ndimage.maximum_filter(self._means, 3)
        above_average = self._means > self._means[self._habitable].mean()
        _, peaks = ndimage.label(local_maxima & above_average)
        if peaks < FEWEST_PEAKS:
            return None
        evidence = f"{self._frozen_words}, in {peaks:,} peaks that the animals make themselves"
        return _Finding("crystal", evidence)

    def habitat(self) -> _Finding | None:
        """Look for a frozen pattern that the habitat explains."""
        if self._explained is None or self._explained <= EXPLAINED_ABOVE:
            return None
        evidence = f"{self._frozen_words}, and the habitat or its edges explain that"
        return _Finding("habitat", evidence)

    def static(self) -> _Finding | None:
        """Keep a pattern that hardly moves from being judged by the rules for moving ones."""
        if self.temporal_share >= STATIC_BELOW:
            return None
        if finding := self.habitat():
            return finding
        if self._explained is None:
            return _Finding(UNCLEAR, f"{self._frozen_words}, but its cause is unknown")
        return _Finding(UNCLEAR, f"{self._frozen_words}, but it has few peaks")

    def spiral(self) -> _Finding | None:
        """Look for waves round lasting cores. In chaos, at least half the cores must last."""
        lasting = self.motion.lasting_cores
        cores = self.motion.cores
        speed = self.motion.wave.speed
        if not speed or lasting is None or cores is None or lasting < 0.5:
            return None
        if 2 * lasting < cores and not self._is_regular:
            return None
        evidence = f"{self._core_words}, and waves move {figures(speed)} patches {self._a_step}"
        return _Finding("spiral", evidence)

    def uniform(self) -> _Finding | None:
        """Look for patches that are well correlated at every distance, or on average."""
        reach = 2 * trusted_reach(self._layers[0])
        lowest = self._scf.correlation[self._scf.distance <= reach].min()
        if lowest > UNIFORM_ABOVE and self.temporal_share >= FROZEN_BELOW:
            return _Finding("uniform", f"the correlation never falls below {lowest:.3f}")
        spreads = np.sqrt(self._variances)
        moving = self._habitable & (spreads > 1e-9 * self._means)
        weights = np.divide(moving, spreads, out=np.zeros(moving.shape), where=moving)
        # The variance of a sum of standardised series is the sum of all their correlations.
        summed = np.tensordot(self._layers[self._species], weights, 2)
        correlation = np.var(summed) / self._habitable.sum() ** 2
        if correlation > IN_STEP_ABOVE:
            return _Finding("uniform", f"the patches' mean correlation is {correlation:.2f}")
        return None

    def waves(self) -> _Finding | None:
        """Look for waves that are not very long. In chaos they must also go one way."""
        wave = self.motion.wave
        if not wave.speed or (wave.bearing is None and not self._is_regular):
            return None
        longest = LONGEST_WAVE * max(self._habitable.shape)
        if wave.wavelength is not None and wave.wavelength > longest:
            return None
        movement = f"they move {figures(wave.speed)} patches {self._a_step}"
        if wave.bearing is not None:
            movement += f" towards {round(wave.bearing) % 360}°"
        return _Finding("waves", f"{movement}; {self._core_words}")

    def chaos(self) -> _Finding | None:
        """Look for a nudge that grows."""
        if self._exponent is None or self._is_regular:
            return None
        return _Finding("chaos", f"{self._nudge_words}; {self._core_words}")

    def noise(self) -> _Finding | None:
        """Look for a run with chance in it, in which a nudge fades."""
        if self._probe is None or not self._probe.by_chance:
            return None
        if self._exponent is not None and self._exponent < 0:
            return _Finding("noise", f"chance keeps the patches moving: {self._nudge_words}")
        return None

    def cycles(self) -> _Finding | None:
        """Look for cycles that are not chaotic, and make no wave."""
        wave = self.motion.wave
        if not wave.period or not self._is_regular:
            return None
        reason = wave.reason or _SLIGHT
        return _Finding("cycles", f"their period is {figures(wave.period)}, but {reason}")

    def conclude(self) -> _Finding:
        """Apply the first rule that fits."""
        rules = (
            self.invasion,
            self.crystal,
            self.static,
            self.spiral,
            self.uniform,
            self.waves,
            self.chaos,
            self.habitat,
            self.noise,
            self.cycles,
        )
        for rule in rules:
            if finding := rule():
                return finding
        reason = self.motion.wave.reason or "waves are very long, or go many ways"
        return _Finding(UNCLEAR, f"{reason}; {self._core_words}; {self._nudge_words}")


def name_pattern(
    named: Mapping[str, Floats],
    habitable: Flags | None,
    scfs: Mapping[str, Correlogram],
    probe: RunCopier | None,
    *,
    consecutive: bool = True,
    interval: float | None = None,
) -> Pattern:
    """Name the pattern in a run's frames, and give the evidence for the name.

    Args:
        named: Each species' frames, shaped (time, row, column), by its name.
        habitable: The patches that count, shaped (row, column), or None for all.
        scfs: Any `lattice_correlogram` that is at hand for these frames, by species.
        probe: Makes copies of the run from its last frame, for experiments. It also supplies more
            frames where these are too few, or are not consecutive.
        consecutive: Whether the frames are of successive generations.
        interval: With rates, the time between the frames. By default it is the probe's `dt`.
    """
    if probe and probe.interval:
        interval = interval or probe.scenario["dt"]
        # Frames that are too close miss the cycle, and those too far apart mistake it.
        consecutive &= 1 / _SUITABLE_WITHIN <= interval / probe.interval <= _SUITABLE_WITHIN
    step = "generation" if interval is None else "frame"
    layers = list(named.values())
    species = leading_species(layers, habitable)
    if not varies(layers[species], habitable):
        evidence = f"densities are the same in every patch and {step}"
        return Pattern("uniform", evidence, cores=0.0, lasting_cores=0.0)
    name = list(named)[species]
    scf = scfs.get(name)
    if scf is None:
        scf = lattice_correlogram(layers[species], None, habitable)
    remark = ""
    if species > 0:
        remark = f" (of {name})"
    if (len(layers[0]) < FEWEST_FRAMES or not consecutive) and probe:
        layers = list(probe.in_frames().ahead(2 * FEWEST_FRAMES))
        interval = probe.interval
        remark += f" (the window is short, so this is of the next {len(layers[0])} {step}s)"
    if len(layers[0]) < FEWEST_FRAMES:
        return Pattern(UNCLEAR, f"a name needs {FEWEST_FRAMES} {step}s")
    if not varies(layers[species], habitable):
        evidence = f"densities are the same everywhere{remark}"
        return Pattern("uniform", evidence, cores=0.0, lasting_cores=0.0)
    measured = _Evidence(layers, species, habitable, scf, probe, interval=interval)
    finding = measured.conclude()
    return Pattern(
        label=finding.label,
        evidence=finding.evidence + remark,
        temporal_share=measured.temporal_share,
        cores=measured.motion.cores,
        lasting_cores=measured.motion.lasting_cores,
        speed=measured.motion.wave.speed,
    )
