"""The peak memory of large networks, correlations and tables.

python -m benchmarks.memory [--against FOLDER_OF_ANOTHER_RELEASE] [--keep FOLDER] [WORD ...]

Only the cases whose names hold one of the words are run. `--keep` saves writing the inputs again.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

SITES = 50_000
LINKS_EACH = 10
READ_FIELD_DATA = (
    "import sys; from pathlib import Path; "
    "from hptui.reading.columns.table_options import TableOptions; "
    "from hptui.reading.field_data.files import read_field_data; "
    "read_field_data(Path(sys.argv[1]), TableOptions())"
)
NETWORK = "-m hptui run islands --sites sites.csv --links links.csv -n 100 --out out.csv --force"
CORRELATE = "-m hptui correlate --data series.csv"
# Each case has the file that it needs, and the arguments of Python.
CASES = {
    "network of 50,000 sites": ("links.csv", NETWORK.split()),
    "correlate on 5,000 sites": ("series.csv", CORRELATE.split()),
    "long table": ("long.csv", ["-c", READ_FIELD_DATA, "long.csv"]),
    "wide table": ("wide.csv", ["-c", READ_FIELD_DATA, "wide.csv"]),
}


def _save(path: Path, header: str, columns: list[np.ndarray], formats: str) -> None:
    np.savetxt(path, np.column_stack(columns), formats, ",", header=header, comments="")


def _years(count: int) -> str:
    return ",".join(map(str, range(2020 - count, 2020)))


def write_network(path: Path) -> None:
    """Write the links, and sites.csv beside them."""
    generator = np.random.default_rng(0)
    names = np.arange(SITES)
    steps = np.cumsum(generator.integers(1, SITES // LINKS_EACH, (SITES, LINKS_EACH)), axis=1)
    ends = ((names[:, None] + steps) % SITES).ravel()
    weights = generator.uniform(0.5, 2, len(ends))
    _save(path, "from,to,weight", [names.repeat(LINKS_EACH), ends, weights], "%.17g")
    _save(path.with_name("sites.csv"), "site,x,y", [names, generator.random((SITES, 2))], "%.17g")


def write_series(path: Path) -> None:
    """Write 30 years at 5,000 scattered sites."""
    _save(path, f"x,y,{_years(30)}", [np.random.default_rng(0).random((5000, 32))], "%.6f")


def write_long_table(path: Path) -> None:
    """Write 175 MB, with a row for each of 40,000 sites in each of 100 years."""
    generator = np.random.default_rng(0)
    sites = np.tile(np.arange(40_000), 100)
    places = generator.uniform(1e5, 9e5, (40_000, 2))[sites]
    years = np.arange(1920, 2020).repeat(40_000)
    values = generator.uniform(1, 9, len(sites))
    _save(path, "site,x,y,year,density", [sites, places, years, values], "S%d,%.2f,%.2f,%d,%.9f")


def write_wide_table(path: Path) -> None:
    """Write 177 MB, with a row for each of 97,500 sites and a column for each of 200 years."""
    _save(path, f"x,y,{_years(200)}", [np.random.default_rng(0).random((97_500, 202))], "%.6f")


WRITERS: dict[str, Callable[[Path], None]] = {
    "links.csv": write_network,
    "series.csv": write_series,
    "long.csv": write_long_table,
    "wide.csv": write_wide_table,
}


def measure(arguments: list[str], folder: Path, tree: Path) -> tuple[float, float]:
    """Return the peak memory in MB and the processor's seconds, for the hptui in `tree`."""
    process = subprocess.Popen(
        [sys.executable, *arguments],
        cwd=folder,
        env=os.environ | {"PYTHONPATH": str(tree.resolve())},
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )
    _, status, usage = os.wait4(process.pid, 0)
    assert status == 0, arguments
    return usage.ru_maxrss / 1024, usage.ru_utime + usage.ru_stime


def report(folder: Path, trees: list[Path], words: list[str]) -> None:
    """Print a row for each chosen case, with two columns for each release."""
    print("| Case |" + " MB | Seconds |" * len(trees))
    print("|---|" + "---|---|" * len(trees))
    for name, (file, arguments) in CASES.items():
        if words and not any(word in name for word in words):
            continue
        if not (folder / file).exists():
            # A child's peak starts from the size of its parent, which must therefore stay small.
            with ProcessPoolExecutor(1) as pool:
                pool.submit(WRITERS[file], folder / file).result()
        row = f"| {name} |"
        for tree in trees:
            if READ_FIELD_DATA in arguments and not (tree / "hptui/reading/field_data").is_dir():
                row += " | |"  # That release keeps its reader elsewhere.
                continue
            if "run" in arguments:
                measure(arguments, folder, tree)  # which fills the cache of compiled code
            megabytes, seconds = measure(arguments, folder, tree)
            row += f" {megabytes:.0f} | {seconds:.1f} |"
        print(row, flush=True)


def main() -> None:
    """Measure this hptui, and perhaps another beside it."""
    parser = argparse.ArgumentParser()
    parser.add_argument("words", nargs="*")
    parser.add_argument("--against", type=Path)
    parser.add_argument("--keep", type=Path)
    options = parser.parse_args()
    trees = [Path(__file__).parent.parent]
    if options.against:
        trees.append(options.against)
    with tempfile.TemporaryDirectory() as name:
        report(options.keep or Path(name), trees, options.words)


if __name__ == "__main__":
    main()
