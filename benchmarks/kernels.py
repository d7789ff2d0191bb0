"""What the exponential and fat-tailed kernels cost in a whole run, beside the Gaussian.

python -m benchmarks.kernels          # two sizes, at scale 3
python -m benchmarks.kernels --all    # also other scales, edges, a mask and drift
"""

import sys
import time
from collections.abc import Callable
from typing import Any

import hptui
from benchmarks.timing import best_seconds

MOST_GAUSSIANS = 5.0  # that either kernel may cost, at scale 3
KERNELS = ("gaussian", "exponential", "fat-tailed")
PATCH_STEPS = 2 * 10**7  # per timing
MAIN_CASES: list[dict[str, Any]] = [{"size": 300}, {"size": 1000}]
OTHER_CASES: list[dict[str, Any]] = [
    {"size": 50},
    *({"size": 300, "distance": scale} for scale in (0.3, 1, 10, 30, 100)),
    *({"size": 300, "boundary": edge} for edge in ("periodic", "absorbing", "redistributing")),
    {"size": 300, "mask": "lake"},
    {"size": 300, "drift": "0.5,0.25", "boundary": "periodic"},
]


def _run(scenario: hptui.Scenario, generations: int) -> Callable[[], object]:
    return lambda: hptui.run(scenario, generations)


def nanoseconds(settings: dict[str, Any]) -> dict[str, float]:
    """Time each kernel for one patch and generation. A run of one generation is taken off."""
    patches = settings["size"] ** 2
    generations = PATCH_STEPS // patches
    shared = {"start": "random", "hosts": 20, "parasitoids": 4, "k": 1, "distance": 3}
    times = {}
    contenders = {}
    for kernel in KERNELS:
        scenario = hptui.scenario(kernel=kernel, **shared | settings)
        contenders[kernel] = _run(scenario, 1 + generations)
        contenders[f"{kernel}, set-up"] = _run(scenario, 1)
    seconds = best_seconds(contenders, rounds=5, clock=time.process_time)
    for kernel in KERNELS:
        stepping = seconds[kernel] - seconds[f"{kernel}, set-up"]
        times[kernel] = 1e9 * stepping / (generations * patches)
    return times


def main() -> int:
    """Print each cost as a ratio, and fail if one of the main cases costs too much."""
    cases = MAIN_CASES
    if "--all" in sys.argv:
        cases = MAIN_CASES + OTHER_CASES
    print("| Case | Gaussian, ns | Exponential ÷ that | Fat-tailed ÷ that |")
    print("|---|---|---|---|")
    worst = 0.0
    for settings in cases:
        gaussian, exponential, fat_tailed = nanoseconds(settings).values()
        name = ", ".join(f"{key} {value}" for key, value in settings.items())
        ratios = f"{exponential / gaussian:.1f} | {fat_tailed / gaussian:.1f}"
        print(f"| {name} | {gaussian:.1f} | {ratios} |", flush=True)
        if settings in MAIN_CASES:
            worst = max(worst, exponential / gaussian, fat_tailed / gaussian)
    return int(worst > MOST_GAUSSIANS)


if __name__ == "__main__":
    sys.exit(main())
