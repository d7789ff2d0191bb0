"""Dask's own accidents, with a real scheduler and workers on loopback."""

import contextlib
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from tests.conftest import ROOT, cli, grown, launch, rows_of, wait_until

pytestmark = pytest.mark.slow
LOCAL = ["--host", "127.0.0.1", "--no-dashboard", "--scheduler-file", "dask.json"]
LONG = "sweep --size 20 --start patch --replicates 300 -n 20000 --no-early-stop"
# Imported by a worker as it starts: any work at r = 2.5 brings its process down.
FATAL = """\
import os
from hptui.models.aggregated.batch import MapBatch
from hptui.models.aggregated.map import AggregatedMap
def fatal(self, scenario, *arguments, begin=AggregatedMap.__init__):
    if scenario["r"] == 2.5 and scenario["c"] == 0.4:
        os._exit(9)
    return begin(self, scenario, *arguments)
AggregatedMap.__init__ = fatal
AggregatedMap.serve = lambda self, new, serve=AggregatedMap.serve: fatal(self, new, begin=serve)
def fatal_member(self, twins, which, numbers, begin=MapBatch.__init__):
    if ((numbers["r"] == 2.5) & (numbers["c"] == 0.4)).any():
        os._exit(9)
    begin(self, twins, which, numbers)
MapBatch.__init__ = fatal_member
"""


@pytest.fixture
def start():
    with contextlib.ExitStack() as stack:

        def process(role, *options, path=None):
            command = [sys.executable, "-m", f"distributed.cli.dask_{role}", *LOCAL, *options]
            extra = {"PYTHONPATH": str(Path(path).resolve())} if path else {}
            started = subprocess.Popen(
                command + (["--port", "0"] if role == "scheduler" else ["--nthreads", "2"]),
                stderr=subprocess.DEVNULL,
                env=os.environ | extra,
                start_new_session=True,
            )
            stack.callback(started.wait)
            stack.callback(lambda: started.poll() is None and os.killpg(started.pid, 9))
            wait_until(grown("dask.json", 10))
            return started

        yield process


def test_a_scheduler_without_hptui_is_refused(start):
    Path("bare").mkdir()
    Path("bare/hptui.py").write_text("raise ImportError")
    start("scheduler", path="bare")
    said = cli("sweep chain -n 1 --scheduler dask.json", status=2).stderr
    assert "the Dask scheduler has no hptui" in said and said.count("\n") == 1


def test_a_worker_with_another_hptui_is_refused_also_if_it_joins_late(start):
    shutil.copytree(ROOT / "hptui", "other/hptui")
    with Path("other/hptui/version.py").open("a") as file:
        file.write("# changed\n")
    start("scheduler")
    waiting = launch("sweep chain -n 1 --scheduler-file dask.json")
    assert "waiting for workers" in waiting.stderr.readline()
    start("worker", "--no-nanny", path="other")
    assert (
        "a Dask worker has hptui" in waiting.communicate(timeout=90)[1] and waiting.returncode == 2
    )
    assert "the Dask worker at" in cli("sweep chain -n 1 --scheduler dask.json", status=2).stderr


@pytest.mark.parametrize("how", ["kill", "terminate"])
def test_a_lost_scheduler_is_one_line_and_keeps_the_finished_runs(start, how):
    scheduler = start("scheduler")
    start("worker", "--no-nanny")
    address = json.loads(Path("dask.json").read_text())["address"]
    study = launch(f"{LONG} --out s.csv --scheduler {address}")
    wait_until(grown("s.csv.journal", 2500))
    getattr(scheduler, how)()
    said = study.communicate(timeout=120)[1].splitlines()
    assert study.returncode == 1 and len(said) == 3 and "scheduler was lost" in said[-1], said
    assert rows_of(cli("status s.csv").stdout)


@pytest.mark.parametrize(
    ("command", "column"),
    [
        ("sweep --size 3 --start random -n 5", "error"),
        ("stability --vary c=0.4,0.5", "state"),
        ("bifurcation --samples 1", "outcome"),
    ],
)
def test_a_run_that_kills_its_workers_costs_only_that_run(start, command, column, monkeypatch):
    monkeypatch.setenv("DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES", "0")
    Path("fatal.py").write_text(FATAL)
    start("scheduler")
    start("worker", "--preload", "fatal.py")
    done = cli(f"{command} --vary r=2.3,2.4,2.5,2.6 --scheduler dask.json", status=1)
    failed = [
        row["r"] for row in rows_of(done.stdout) if row[column].startswith(("failed", "this"))
    ]
    assert failed == ["2.5"] and "killed its Dask workers" in done.stderr


def test_a_sweep_of_rates_is_the_same_on_a_cluster(start):
    shutil.copy(ROOT / "tests/data/formats/4/rates.toml", ".")
    sweep = "sweep rates.toml --vary k=0.3,2.5 --vary dt=0.5,0.25 --replicates 2 --time 300"
    start("scheduler")
    start("worker", "--no-nanny")
    assert cli(f"{sweep} --scheduler dask.json").stdout == cli(sweep).stdout
