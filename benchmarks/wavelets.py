"""What `hptui wavelets` costs, how often its tests raise a false alarm, and what gaps do to it."""

import argparse
import itertools
import time
import tracemalloc
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

import hptui
from benchmarks.waves import weather
from hptui.measures.wavelets.coherence import Coherence, CoherenceTest
from hptui.measures.wavelets.mean_fields import MeanFields, PhaseTest
from hptui.measures.wavelets.preparing import filled, standardised
from hptui.measures.wavelets.regular_cycles import regular_cycle_in
from hptui.measures.wavelets.surrogates import LEVEL, Band, Surrogates
from hptui.measures.wavelets.transform import Filled, Wavelets
from hptui.models.protocol import Flags, Floats

Generator = np.random.Generator
Gaps = Callable[[Generator, tuple[int, int], float], Flags]  # marks a share of (time, site)

BANDS = (Band(2, 4), Band(4, 8), Band(8, 16))
SURROGATES = 199
WARM_UP = 100
SYNCHRONOUS = 60.0  # the reach of the weather, on a square of side 100
INDEPENDENT = 1e-6
LAG = 2


def scattered(generator: Generator, shape: tuple[int, int], share: float) -> Flags:
    """Single values are missing at random."""
    return generator.random(shape) < share


def whole_years(generator: Generator, shape: tuple[int, int], share: float) -> Flags:
    """Some times are missing at every site."""
    is_missing = np.zeros(shape, dtype=bool)
    inner_times = np.arange(1, shape[0] - 1)
    is_missing[generator.choice(inner_times, round(share * shape[0]), replace=False)] = True
    return is_missing


def stretches(generator: Generator, shape: tuple[int, int], share: float) -> Flags:
    """Each site lacks one stretch, which may wrap round from the end to the start."""
    times, sites = shape
    since_start = (np.arange(times)[:, None] - generator.integers(times, size=sites)) % times
    return since_start < share * times


@dataclass(frozen=True)
class Design:
    """A kind of invented data."""

    name: str
    stream: int = 0  # of random numbers
    sites: int = 20
    times: int = 60
    memory: float = 0.5  # the autocorrelation from one time to the next
    cycle: float = 0.0  # if not 0, the share of a cycle's amplitude that each step keeps
    counts: bool = False
    shared_driver: bool = False
    gaps: Gaps = scattered
    missing: float = 0.0

    def series(self, generator: Generator, places: Floats, reach: float) -> Floats:
        """Make series shaped (time, site), whose correlation is exp(-distance / reach)."""
        values = weather(generator, places, reach, self.memory, WARM_UP + self.times)
        if self.cycle:
            pull = 2 * self.cycle * np.cos(2 * np.pi / 6)
            for step in range(2, len(values)):
                values[step] += pull * values[step - 1] - self.cycle**2 * values[step - 2]
        values = values[WARM_UP:] / values[WARM_UP:].std()
        if self.counts:
            return generator.poisson(5 * np.exp(values)).astype(float)
        return np.asarray(values)


DESIGNS = (
    Design("20 × 60, r 0.5"),
    Design("r 0.9", stream=1, memory=0.9),
    Design("8 × 30, r 0.7", stream=2, sites=8, times=30, memory=0.7),
    Design("One driver for all sites", stream=4, shared_driver=True),
    Design("Both cycle, with a period of 6", stream=5, memory=0, cycle=0.9),
    Design("Skewed counts, not transformed", stream=6, counts=True),
    Design("20% of values missing in both", stream=7, missing=0.2),
    Design("20% of years missing in both", stream=8, gaps=whole_years, missing=0.2),
    Design("A stretch of 30% missing in both", stream=9, gaps=stretches, missing=0.3),
)


def prepared(values: Floats, is_missing: Flags | None = None) -> Filled:
    """Clean series as the command does."""
    if is_missing is not None:
        values = np.where(is_missing, np.nan, values)
    series, _ = standardised(values)
    return filled(series)


def alarms_in_one_set(design: Design, generator: Generator) -> list[bool]:
    """Test unrelated series for coherence, and independent sites for synchrony."""
    places = 100 * generator.random((design.sites, 2))
    is_missing = design.gaps(generator, (design.times, design.sites), design.missing)
    wavelets = Wavelets.spanning(design.times)
    bands = [band.holds(wavelets.timescales) for band in BANDS]
    surrogates = Surrogates(SURROGATES, int(generator.integers(2**32)), bands)

    first = prepared(design.series(generator, places, SYNCHRONOUS), is_missing)
    driver = design.series(generator, places, SYNCHRONOUS)
    if design.shared_driver:
        driver = np.repeat(driver[:, :1], design.sites, axis=1)
    second = prepared(driver, is_missing)
    coherence = Coherence.of(first, second, wavelets)
    relation = CoherenceTest.of(first, second, wavelets, coherence, surrogates)

    apart = prepared(design.series(generator, places, INDEPENDENT), is_missing)
    fields = MeanFields.of(apart, wavelets)
    synchrony = PhaseTest.of(apart, wavelets, fields, surrogates)
    return [
        *(relation.band_p <= LEVEL),
        synchrony.band_p[1] <= LEVEL,
        bool(synchrony.significant.any()),
        bool((fields.pointwise_p() <= LEVEL).any()),
    ]


def false_alarms(sets: int, seed: int, chosen: Sequence[int]) -> None:
    """Print the percentage of data sets in which each test finds what is not there."""
    print("| Design | Coherence, 2–4 | 4–8 | 8–16 | Synchrony, 4–8 | Any mark | Any, pointwise |")
    for number in chosen:
        design = DESIGNS[number]
        generator = np.random.default_rng([seed, design.stream])
        rates = 100 * np.mean([alarms_in_one_set(design, generator) for _ in range(sets)], axis=0)
        print(f"| {design.name} | {' | '.join(f'{rate:.1f}' for rate in rates)} |", flush=True)


def counts_with_zeros(generator: Generator) -> dict[str, Floats]:
    """Make counts at 60 independent sites for 40 times, in several ways that give runs of zeros."""
    design = Design("", sites=60, times=40)
    noise = design.series(generator, 100 * generator.random((design.sites, 2)), INDEPENDENT)
    times = np.arange(design.times)[:, None]
    has_arrived = times > generator.integers(5, 30, design.sites)
    return {
        "A rare species": generator.poisson(0.08, noise.shape).astype(float),
        "Outbreaks": 100 * np.maximum(noise - 1, 0),
        "An invasion": generator.poisson(np.exp(1 + noise)) * has_arrived.astype(float),
        "A decline to zero": generator.poisson(np.exp(4 + noise - 0.2 * times)).astype(float),
    }


def alarms_with_zeros(sets: int, seed: int) -> None:
    """Print how often independent sites with many zeros are found to be in step."""
    generator = np.random.default_rng(seed)
    wavelets = Wavelets.spanning(40, spacing=1.1)
    bands = [band.holds(wavelets.timescales) for band in BANDS]
    alarms: dict[str, list[list[bool]]] = {}
    for number in range(sets):
        for name, counts in counts_with_zeros(generator).items():
            values, is_usable = standardised(np.log1p(counts))
            series = filled(values[is_usable])
            fields = MeanFields.of(series, wavelets)
            test = PhaseTest.of(series, wavelets, fields, Surrogates(39, number, bands))
            is_marked = bool(test.significant.any())
            alarms.setdefault(name, []).append([*(test.band_p <= LEVEL), is_marked])
    print("| Design | Synchrony, 2–4 | 4–8 | 8–16 | Any mark |")
    for name, found in alarms.items():
        rates = 100 * np.mean(found, axis=0)
        print(f"| {name} | {' | '.join(f'{rate:.0f}' for rate in rates)} |", flush=True)


def alarms_with_seasons(sets: int, seed: int) -> None:
    """Print how often two unrelated seasonal series of 126 months are called related."""
    generator = np.random.default_rng(seed)
    design = Design("", sites=2, times=126)
    wavelets = Wavelets.spanning(design.times, shortest=10, longest=14)
    band = Band(10, 14).holds(wavelets.timescales)
    angles = 2 * np.pi * np.arange(design.times)[:, None] / 12
    print("| Noise | By p alone | Also without the cycle |")
    for noise in (0.1, 0.5, 1.0):
        alarms = []
        for number in range(sets):
            values = np.cos(angles + 2 * np.pi * generator.random(2))
            values += noise * design.series(generator, np.eye(2), INDEPENDENT)
            first = prepared(values[:, :1])
            second = prepared(values[:, 1:])
            surrogates = Surrogates(39, number, [band])
            coherence = Coherence.of(first, second, wavelets)
            [p] = CoherenceTest.of(first, second, wavelets, coherence, surrogates).band_p
            cycle = regular_cycle_in(band, first, second, wavelets, surrogates)
            holds_without = cycle is None or cycle.p_without <= LEVEL
            alarms.append([p <= LEVEL, p <= LEVEL and holds_without])
        by_p, by_both = 100 * np.mean(alarms, axis=0)
        print(f"| {noise} | {by_p:.0f} | {by_both:.0f} |", flush=True)


def driven(generator: Generator, design: Design) -> tuple[Floats, Floats]:
    """Make a cycling driver, and series that follow it LAG steps later, with noise of their own."""
    places = 100 * generator.random((design.sites, 2))
    cycling = Design("", times=design.times + LAG, memory=0, cycle=0.8)
    driver = cycling.series(generator, places, 4 * SYNCHRONOUS)
    return driver[:-LAG] + design.series(generator, places, INDEPENDENT), driver[LAG:]


def errors_in_one_set(generator: Generator, gaps: Gaps, share: float) -> list[float]:
    """Compare what a set with gaps gives with what the whole set gives."""
    design = DESIGNS[0]
    wavelets = Wavelets.spanning(design.times)
    band = BANDS[1].holds(wavelets.timescales)
    values, driver = driven(generator, design)
    whole = prepared(values)
    gappy = prepared(values, gaps(generator, (design.times, design.sites), share))
    second = prepared(driver)

    true_fields = MeanFields.of(whole, wavelets)
    fields = MeanFields.of(gappy, wavelets)
    kept = fields.has_value
    of_synchrony = np.abs(fields.wavelet[kept]) - np.abs(true_fields.wavelet[kept])
    of_phases = np.abs(fields.phasor[kept]) - np.abs(true_fields.phasor[kept])
    true_coherence = Coherence.of(whole, second, wavelets)
    coherence = Coherence.of(gappy, second, wavelets)
    of_coherence = np.abs(coherence.values[band]) - np.abs(true_coherence.values[band])
    return [
        kept.sum() / true_fields.has_value.sum(),
        of_synchrony.mean(),
        np.mean(of_synchrony**2),
        of_phases.mean(),
        np.mean(of_phases**2),
        of_coherence.mean(),
        np.mean(of_coherence**2),
        coherence.timing(band).lag - LAG,
        (coherence.timing(band).lag - LAG) ** 2,
    ]


def gap_errors(sets: int, seed: int) -> None:
    """Print the mean error, and its root mean square, for each kind and amount of gaps."""
    print("| Gaps | Cells kept | Synchrony | Phase synchrony | Coherence, 4–8 | Lag |")
    cases = [(scattered, 0.0)]
    for gaps in (scattered, whole_years, stretches):
        cases += [(gaps, share) for share in (0.1, 0.2, 0.4)]
    for gaps, share in cases:
        generator = np.random.default_rng(seed)
        errors = [errors_in_one_set(generator, gaps, share) for _ in range(sets)]
        kept, *moments = np.mean(errors, axis=0)
        pairs = zip(moments[::2], moments[1::2], strict=True)
        cells = [f"{mean:+z.2f} ({np.sqrt(square):.2f})" for mean, square in pairs]
        print(f"| {share:.0%}, {gaps.__name__} | {kept:.0%} | {' | '.join(cells)} |", flush=True)


def write_table(path: Path, values: Floats) -> Path:
    """Write series shaped (time, site) with a column for each site."""
    header = ",".join(["year", *(f"s{site}" for site in range(values.shape[1]))])
    years = 1901 + np.arange(len(values))
    np.savetxt(path, np.column_stack([years, values]), "%.6g", ",", header=header, comments="")
    return path


def memory_of_tests(counts: Path, cross: Path | None, surrogates: int) -> int:
    """Give the peak of memory in bytes, from when the files have been read."""
    reports = itertools.count()

    def forget_the_reading(done: int, total: int) -> None:
        if next(reports) == 0:
            tracemalloc.reset_peak()

    tracemalloc.start()
    hptui.wavelets(data=counts, cross=cross, surrogates=surrogates, progress=forget_the_reading)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return peak


def cost() -> None:
    """Print the processor time and the peak memory for 500 sites and 100 times, from files."""
    values, driver = driven(np.random.default_rng(0), Design("", sites=500, times=100))
    with TemporaryDirectory() as folder:
        counts = write_table(Path(folder, "counts.csv"), values)
        drivers = write_table(Path(folder, "driver.csv"), driver)
        hptui.wavelets(data=counts, surrogates=19)  # so that imports are not counted
        for name, cross in (("Mean fields", None), ("With a driver", drivers)):
            for surrogates in (1000, 10_000):
                began = time.process_time()
                hptui.wavelets(data=counts, cross=cross, bands="2:4,4:8", surrogates=surrogates)
                seconds = time.process_time() - began
                peak = memory_of_tests(counts, cross, surrogates)
                print(f"{name}, {surrogates:,} surrogates: {seconds:.1f} s, {peak / 1e6:.0f} MB")


def main() -> None:
    """Run the part that was asked for."""
    parser = argparse.ArgumentParser(description=__doc__)
    parts = ["cost", "alarms", "zeros", "seasons", "gaps"]
    parser.add_argument("part", nargs="?", default="cost", choices=parts)
    parser.add_argument("--sets", type=int, default=300)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--designs", type=int, nargs="*", default=range(len(DESIGNS)))
    arguments = parser.parse_args()
    if arguments.part == "alarms":
        false_alarms(arguments.sets, arguments.seed, arguments.designs)
    elif arguments.part == "zeros":
        alarms_with_zeros(arguments.sets, arguments.seed)
    elif arguments.part == "seasons":
        alarms_with_seasons(arguments.sets, arguments.seed)
    elif arguments.part == "gaps":
        gap_errors(arguments.sets, arguments.seed)
    else:
        cost()


if __name__ == "__main__":
    main()
