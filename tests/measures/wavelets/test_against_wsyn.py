"""The transform, the mean fields, the coherence and its test agree with R's wsyn."""

import numpy as np
import pytest

import hptui
from hptui.measures.wavelets.coherence import TurnedCoherence, random_turns
from hptui.measures.wavelets.mean_fields import MeanFields, chance_of_modulus
from hptui.measures.wavelets.preparing import filled, standardised
from hptui.measures.wavelets.transform import Transform, Wavelets
from tests.conftest import DATA

FOLDER = DATA / "wavelets"
FILES = {"data": FOLDER / "counts.csv", "cross": FOLDER / "driver.csv"}


def reference(name):
    return np.genfromtxt(FOLDER / f"{name}.csv", delimiter=",", names=True)


def complex_values(table):
    return table["re"] + 1j * table["im"]


def counts():
    values = np.genfromtxt(FILES["data"], delimiter=",", skip_header=1)[:, 3:]
    return filled(standardised(values.T)[0])


def test_the_table_holds_both_mean_fields():
    table, _ = hptui.wavelets(data=FILES["data"], surrogates=19)
    assert list(table)[:4] == ["time", "timescale", "synchrony", "phase_synchrony"]
    assert len(table["time"]) == 2180
    sample = {name: column[::13] for name, column in table.items()}
    expected = reference("wmf")
    assert sample["time"].tolist() == expected["year"].tolist()
    assert sample["timescale"] == pytest.approx(expected["timescale"], abs=1e-9)
    field = sample["synchrony"] * np.exp(1j * sample["phase"])
    assert field == pytest.approx(complex_values(expected), abs=1e-9)
    phasors = complex_values(reference("wpmf"))
    assert sample["phase_synchrony"] == pytest.approx(np.abs(phasors), abs=1e-9)
    fields = MeanFields.of(counts(), Wavelets.spanning(64))
    assert fields.phasor[fields.has_value][::13] == pytest.approx(phasors, abs=1e-9)


def test_a_transform_with_other_options():
    wavelets = Wavelets.spanning(64, shortest=2.5, longest=16, spacing=1.2, f0=0.5)
    transform = Transform(counts(), wavelets)
    first_site = np.concatenate([transform.at(each)[0][0] for each in wavelets.timescales])
    assert first_site[::7] == pytest.approx(complex_values(reference("wt_site1_options")), abs=1e-9)


def test_coherence_and_the_phases_of_bands():
    expected = reference("bands")
    bands = list(zip(expected["ts_low_bd"], expected["ts_hi_bd"], strict=True))
    table, summary = hptui.wavelets(**FILES, bands=bands, surrogates=19)
    assert list(table)[:3] == ["timescale", "coherence", "phase"]
    coherence = table["coherence"] * np.exp(1j * table["phase"])
    assert coherence == pytest.approx(complex_values(reference("coh")), abs=1e-9)
    assert summary["phase"] == pytest.approx(expected["mn_phs"], abs=1e-9)
    assert summary["lag"][2] == pytest.approx(2, abs=0.2)


@pytest.mark.slow
def test_p_values_agree_within_the_error_of_the_draws():
    expected = reference("bands")
    table, summary = hptui.wavelets(**FILES, bands="2:3,3:5,6:10,12:20", surrogates=3000)
    p = expected["p_val"]
    assert (np.abs(summary["p"] - p) < 3 * np.sqrt(p * (1 - p) / expected["surrogates"])).all()
    assert table["chance"] == pytest.approx(reference("coh_null")["fftsurrog1_q95"], abs=0.04)


@pytest.mark.parametrize("length", [20, 21])
def test_the_short_cut_for_surrogates_equals_transforming_them(length):
    generator = np.random.default_rng(length)
    first, second = generator.standard_normal((2, 3, length))
    wavelets = Wavelets.spanning(length)
    timescale = wavelets.timescales[9]
    turns = random_turns(generator, 4, length)
    moduli, _ = TurnedCoherence(first, second, wavelets).at(timescale, turns)
    of_second, _ = Transform(filled(second), wavelets).at(timescale)
    for turn, modulus in zip(turns, moduli, strict=True):
        surrogate = np.fft.ifft(np.fft.fft(first) * turn)
        assert np.abs(surrogate.imag).max() < 1e-12
        of_first, _ = Transform(filled(surrogate.real), wavelets).at(timescale)
        norms = np.linalg.norm(of_first) * np.linalg.norm(of_second)
        assert modulus == pytest.approx(abs(np.vdot(of_second, of_first)) / norms)


def test_the_chance_of_a_modulus():
    assert chance_of_modulus(np.array([0.4928, 0.6026]), 12) == pytest.approx(
        [0.05, 0.01], rel=0.05
    )
    moduli = np.array([0.2, 0.5, 0.9])
    assert chance_of_modulus(moduli, 2) == pytest.approx(2 / np.pi * np.arccos(moduli), abs=1e-3)
    rayleigh = np.exp(-np.array([1.0, 3.0, 9.0]))
    moduli = np.sqrt(-np.log(rayleigh) / 40_000)
    assert chance_of_modulus(moduli, 40_000) == pytest.approx(rayleigh, rel=0.01)
