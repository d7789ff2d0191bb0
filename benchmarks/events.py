"""What one event costs on a network, beside one on the default lattice.

python -m benchmarks.events
"""

import time
from collections.abc import Callable
from functools import partial

import numpy as np

import hptui
from benchmarks.timing import best_seconds
from hptui.scenarios.events import Edit, Event, Stroke

EVENTS = 40


def scattered(count: int) -> hptui.Scenario:
    """Make a network whose sites differ only in how well they are joined."""
    x, y = np.random.default_rng(0).random((2, count))
    sites = {"site": np.arange(count), "x": x, "y": y}
    return hptui.scenario(
        "islands", sites=sites, links="none", kernel="gaussian", distance=count**-0.5
    )


SCENARIOS = {
    "`spiral`": hptui.scenario("spiral"),
    "`islands`": hptui.scenario("islands"),
    "`islands` with a stable equilibrium": hptui.scenario("islands", a=0.06),
    "1,000 scattered sites": scattered(1000),
    "20,000 scattered sites": scattered(20_000),
}
EVENT_AT: dict[str, Callable[[int], Event]] = {
    "A stroke": lambda step: Stroke(step, 0, step % 10, 0.0, add=(1.0, 0.0), remove=(0.1, 0.1)),
    "A new `r`": lambda step: Edit(step, {"r": 2.6 + step / 1000}),
    "A new `mu`": lambda step: Edit(step, {"mu": 0.5 + step / 1000}),
}


def main() -> None:
    """Print the processor's time for each event, in a run that has one in every generation."""
    print(f"| ms for each event | {' | '.join(EVENT_AT)} |")
    print("|---" * (1 + len(EVENT_AT)) + "|")
    for name, scenario in SCENARIOS.items():
        runs: dict[str, Callable[[], object]] = {}
        for kind, event_at in EVENT_AT.items():
            events = tuple(map(event_at, range(1, EVENTS + 1)))
            runs[kind] = partial(hptui.run, scenario.with_events(events), EVENTS + 1)
        seconds = best_seconds(runs, rounds=2, clock=time.process_time)
        times = " | ".join(f"{1e3 * best / EVENTS:.1f}" for best in seconds.values())
        print(f"| {name} | {times} |", flush=True)


if __name__ == "__main__":
    main()
