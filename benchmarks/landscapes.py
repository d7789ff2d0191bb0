"""Kernels and networks against SciPy, in one run.

python -m benchmarks.landscapes
"""

import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from scipy import fft, ndimage, signal, sparse

import hptui
from benchmarks.timing import best_seconds
from hptui.simulation import Simulation

SIDE, EVENTS, SITES, LINKS_EACH = 200, 20, 50_000, 10


def _events(kernel: str, scale: float, start: Any) -> Callable[[], Any]:
    """One species that only disperses, with absorbing edges: that is a plain convolution."""
    scenario = hptui.scenario(
        species={"n": "n"},
        start=start,
        kernel=kernel,
        distance=scale,
        boundary="absorbing",
        k=EVENTS,
    )
    model = Simulation(scenario, distances=False).model

    def work() -> Any:
        model.fields()[0] = start
        model.advance(1)
        return model.fields()[0]

    return work


def _scipy_gaussians(scale: float) -> dict[str, Callable[[Any], Any]]:
    reach = int(7 * scale)
    line = np.exp(-(np.arange(-reach, reach + 1.0) ** 2) / (2 * scale**2))
    total, whole = line.sum() ** 2 - 1, np.outer(line, line)
    whole[reach, reach] = 0
    whole /= total
    size = [fft.next_fast_len(SIDE + reach, real=True)] * 2
    spectrum, kept = fft.rfft2(whole, size), slice(reach, reach + SIDE)
    return {
        "ndimage, by axis": lambda x: (
            (
                ndimage.correlate1d(
                    ndimage.correlate1d(x, line, 0, mode="constant"), line, 1, mode="constant"
                )
                - x
            )
            / total
        ),
        "fftconvolve": lambda x: signal.fftconvolve(x, whole, "same"),
        "fft, with the kernel's transform kept": lambda x: fft.irfft2(
            fft.rfft2(x, size) * spectrum, size
        )[kept, kept],
    }


def kernels() -> float:
    """Returns the lead over the best of SciPy."""
    start = np.random.default_rng(0).uniform(0, 40, (SIDE, SIDE))

    def repeated(event: Callable[[Any], Any]) -> Callable[[], Any]:
        def work() -> Any:
            x = start
            for _ in range(EVENTS):
                x = event(x)
            return x

        return work

    contenders = {"hptui": _events("gaussian", 3, start)}
    contenders |= {name: repeated(event) for name, event in _scipy_gaussians(3).items()}
    for work in contenders.values():
        np.testing.assert_allclose(work(), contenders["hptui"](), rtol=1e-7)
    seconds = best_seconds(contenders, 30)
    print(f"A Gaussian of scale 3 on {SIDE}x{SIDE}: ns per patch and event, and ÷ hptui")
    for name, best in seconds.items():
        print(f"  {name:40}{1e9 * best / EVENTS / SIDE**2:7.1f}{best / seconds['hptui']:7.2f}")
    return min(best for name, best in seconds.items() if name != "hptui") / seconds["hptui"]


def _write_network(folder: Path) -> Any:
    generator, names = np.random.default_rng(0), np.arange(SITES)
    steps = np.cumsum(generator.integers(1, SITES // LINKS_EACH, (SITES, LINKS_EACH)), axis=1)
    starts, ends = names.repeat(LINKS_EACH), ((names[:, None] + steps) % SITES).ravel()
    weights = generator.uniform(0.5, 2, len(starts))
    for name, header, columns in (
        ("sites", "site,x,y", [names, *generator.random((2, SITES))]),
        ("links", "from,to,weight", [starts, ends, weights]),
    ):
        np.savetxt(
            folder / f"{name}.csv", np.transpose(columns), "%.17g", ",", header=header, comments=""
        )
    return sparse.csr_array((weights / np.bincount(starts, weights)[starts], (ends, starts)))


def network() -> float:
    """Returns the least lead over SciPy."""
    leads = []
    with tempfile.TemporaryDirectory() as name:
        shares = _write_network(Path(name))
        files = {each: f"{name}/{each}.csv" for each in ("sites", "links")}
        base = hptui.scenario("islands", mu=0.5, parasitoids=5, **files)
    for k in (1, 10):
        model = Simulation(hptui.scenario(base, k=k), distances=False).model
        start = model.fields().copy()

        def ours(model: Any = model, start: Any = start) -> Any:
            model.fields()[:] = start
            model.advance(10)
            return model.fields()[:, 0]

        def theirs(k: int = k, start: Any = start) -> Any:
            n, p = start[:, 0]
            for _ in range(10):
                for _ in range(k):
                    n, p = (0.5 * (x + shares @ x) for x in (n, p))
                n, p = n * np.exp(2.6 * (1 - n / 50) - 0.2 * p), -0.4 * n * np.expm1(-0.2 * p)
                n.sum(), p.sum(), n.var() + p.var()
            return n, p

        np.testing.assert_allclose(ours(), theirs(), rtol=1e-8)
        seconds = best_seconds({"hptui": ours, "SciPy": theirs}, 15)
        each, lead = 1e9 * seconds["hptui"] / 10 / SITES, seconds["SciPy"] / seconds["hptui"]
        print(f"  k = {k}: {each:.0f} ns per site; SciPy ÷ hptui {lead:.2f}")
        leads.append(lead)
    return min(leads)


if __name__ == "__main__":
    network()
    kernels()
