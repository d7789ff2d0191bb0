"""Timing hptui's lattice, shared by the benchmarks."""

import time
from collections.abc import Callable
from typing import Any

import hptui
from hptui.models.protocol import State
from hptui.models.spaces.lattice.model import LatticeModel

PATCH_STEPS = 10**7  # per timing


def best_seconds(
    contenders: dict[str, Callable[[], object]],
    rounds: int = 5,
    clock: Callable[[], float] = time.perf_counter,
) -> dict[str, float]:
    """Each one's best time. They take turns, so that a busy moment cannot favour one of them."""
    best = dict.fromkeys(contenders, float("inf"))
    for _ in range(rounds + 1):  # the first round compiles
        for name, work in contenders.items():
            began = clock()
            work()
            best[name] = min(best[name], clock() - began)
    return best


def lattice_work(
    threads: int = 1, warm_up: int = 20, source: str = "spiral", **parameters: Any
) -> tuple[Callable[[], Any], int]:
    """A function that runs the same generations each time, and how many patch-generations."""
    defaults = {} if "start" in parameters else {"start": "random", "hosts": 20, "parasitoids": 4}
    scenario = hptui.scenario(source, **defaults | parameters)
    model = LatticeModel(scenario, None, threads)
    model.advance(warm_up)
    state: State = model.save()
    patches = state.fields[0].size
    generations = max(PATCH_STEPS // patches, 20)

    def work() -> Any:
        model.fields()[:], model.record, model.generation = (
            state.fields,
            state.record,
            state.generation,
        )
        records = model.advance(generations)
        assert len(records) == generations, "the run ended early"
        return records

    work.start = state.fields  # type: ignore[attr-defined]
    return work, patches * generations


def nanoseconds(cases: dict[str, dict[str, Any]], rounds: int = 5) -> dict[str, float]:
    """Time per patch and generation for each set of parameters."""
    prepared = {name: lattice_work(**parameters) for name, parameters in cases.items()}
    seconds = best_seconds({name: work for name, (work, _) in prepared.items()}, rounds)
    return {name: 1e9 * seconds[name] / count for name, (_, count) in prepared.items()}
