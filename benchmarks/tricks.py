"""What each trick in the kernels gains: a copy of the package is timed with the trick undone.

python -m benchmarks.tricks
"""

import json
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.lattice import BASE, CASES

ROOT = Path(__file__).parent.parent
# The case it matters in; then the file, the text to replace, and its replacement.
TRICKS = {
    "Several events per pass": (
        {"size": 1000, "k": 4},
        "dispersal",
        "MOST_EVENTS_PER_PASS = 7",
        "MOST_EVENTS_PER_PASS = 1",
    ),
    "Constant coefficients": (
        {"size": 1000, "k": 10},
        "dispersal",
        "if movement.constant_inside[kind]:",
        "if False:",
    ),
    "Prefetch": (
        {"size": 2000, "k": 4},
        "lattice",
        "for species in (0, plane):",
        "for species in range(0):",
    ),
    "Flushed subnormals": (
        BASE | CASES["dying parasitoids"],
        "lanes",
        "_FLUSH_BITS = 0x8040",
        "_FLUSH_BITS = 0",
    ),
    "One power of two": (
        {"size": 50, "k": 1},
        "interaction",
        "import decay",
        "import exp_and_expm1 as decay",
    ),
    "Estrin's scheme": (
        {"size": 50, "k": 1},
        "elementary",
        "fma(fma(fma(high, fourth, middle), fourth, low), square, rest)",
        "fma("
        + "fma(" * 9
        + "splat(c[9])"
        + "".join(f", rest, c[{i}])" for i in range(8, -1, -1))
        + ", square, rest)",
    ),
}


def time_in(folder: Path, case: dict) -> float:
    script = (
        f"from benchmarks.timing import nanoseconds; print(nanoseconds({{'': {case!r}}}, 10)[''])"
    )
    return json.loads(
        subprocess.run(
            [sys.executable, "-c", script], cwd=folder, check=True, capture_output=True
        ).stdout
    )


def main() -> None:
    print("| Trick | Size, k | With, ns | Without, ns | Gain |\n" + "|---" * 5 + "|")
    for name, (case, module, old, new) in TRICKS.items():
        with tempfile.TemporaryDirectory() as folder:
            for package in ("hptui", "benchmarks"):
                shutil.copytree(ROOT / package, Path(folder, package))
            source = Path(folder, "hptui", "kernels", f"{module}.py")
            assert old in source.read_text(), name
            source.write_text(source.read_text().replace(old, new))
            rounds = [(time_in(ROOT, case), time_in(Path(folder), case)) for _ in range(2)]
        kept, undone = map(min, zip(*rounds, strict=True))
        print(
            f"| {name} | {case['size']}, {case['k']} | {kept:.2f} | "
            f"{undone:.2f} | {undone / kept:.2f} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
