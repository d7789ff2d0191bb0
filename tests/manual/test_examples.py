"""The manual's examples run as written, and give the results that its pages quote.

Blocks marked `sh`, `python` or `toml` are run; long or partial examples are marked `bash` or `py`.
A block marked `output` holds lines that the block before it must print, where … stands for any
text. A table under `<!-- from FILE -->` must agree with that CSV file, to the digits shown.
"""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from hptui.tui.lessons.reader import load_lesson
from tests.conftest import ROOT, rows_of

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"^```(sh|python|toml|output)\n(.*?)^```", re.MULTILINE | re.DOTALL)
QUOTED_TABLE = re.compile(r"<!-- from (\S+?)(, last row)? -->\n((?:\|.*\n)+)")


def page_name(page):
    return str(page.relative_to(ROOT))


def run_block(language, code):
    """Run one block in the present folder, and return all that it printed."""
    named = re.match(r"# (\S+\.toml)\n", code)  # later blocks may use it by that name
    file = named[1] if named else "example.toml"
    Path(file).write_text(code)
    if "[[steps]]" in code:
        assert load_lesson(file).steps
        return ""
    length = ["--time", "20"] if "\nrate = " in code else ["-n", "900"]
    commands = {
        "sh": ["sh", "-ec", code],
        "python": [sys.executable, "-c", code],
        "toml": ["hptui", "run", file, *length],
    }
    environment = os.environ | {
        "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
        "MPLBACKEND": "agg",
    }
    done = subprocess.run(commands[language], env=environment, capture_output=True, text=True)
    assert done.returncode == 0, f"{code}\n{done.stderr}"
    return done.stdout + done.stderr


def missing_lines(quoted, printed):
    """The quoted lines that were not printed. Spacing does not count."""
    text = " ".join(printed.split())
    missing = []
    for line in quoted.splitlines():
        pieces = " ".join(line.split()).split("…")
        pattern = r"(?<![\w.])" + ".*".join(map(re.escape, pieces)) + r"(?!\w)"
        if not re.search(pattern, text):
            missing.append(line)
    return missing


def wrong_cells(table, rows):
    """The cells of a quoted table that differ from these rows by more than their rounding."""
    header, _, *lines = (line.strip("|").split("|") for line in table.splitlines())
    columns = [re.search(r"`(\w+)`", heading)[1] for heading in header]
    wrong = []
    for cells, row in zip(lines, rows, strict=True):
        for column, cell in zip(columns, cells, strict=True):
            decimals = len(cell.strip().partition(".")[2])
            if not abs(float(row[column]) - float(cell)) <= 0.5001 * 10**-decimals:
                wrong.append(f"{column} is {row[column]}, not {cell.strip()}")
    return wrong


@pytest.mark.slow
@pytest.mark.parametrize(
    "page", [page for page in PAGES if BLOCK.search(page.read_text())], ids=page_name
)
def test_examples_give_what_the_page_quotes(page):
    Path("docs").symlink_to(ROOT / "docs")
    text = page.read_text()
    printed = ""
    for language, code in BLOCK.findall(text):
        if language == "output":
            assert not missing_lines(code, printed), printed
        else:
            printed = run_block(language, code)
    for file, only_last, table in QUOTED_TABLE.findall(text):
        rows = rows_of(Path(file).read_text())
        assert not wrong_cells(table, rows[-1:] if only_last else rows), file


def test_a_wrong_quotation_is_noticed():
    assert not missing_lines("k = 1:  V … 184", "k = 1: V 192, departure 184\n")
    assert missing_lines("40 3\n50 3", "40 3\n50 31") == ["50 3"]
    table = "| `k` | its `speed` |\n|---|---|\n| 2 | 0.87 |\n"
    assert not wrong_cells(table, [{"k": "2", "speed": "0.8749"}])
    assert wrong_cells(table, [{"k": "2", "speed": "0.876"}]) == ["speed is 0.876, not 0.87"]
