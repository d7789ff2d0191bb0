"""`run`, `resume` and the small commands, as real processes."""

import resource
import shlex
import shutil
import signal
import subprocess
import tomllib
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import hptui
from tests.conftest import HPTUI, cli, grown, launch, rows_of, wait_until

SMALL = "--size 12 --start random --noise 0.05"


def test_run_writes_what_the_api_returns_and_its_sidecar_repeats_it():
    Path("k.csv").write_text("40,50,60\n45,55,65\n")
    cli(
        "run --size 2x3 --start random --seed 7 --capacity k.csv "
        "--mu_host 0.5 -n 25 --every 5 --out a.csv"
    )
    run = hptui.run(
        hptui.scenario(size="2x3", start="random", seed=7, capacity="k.csv", mu_host=0.5), 25
    )
    text = Path("a.csv").read_text()
    assert text.startswith(
        "generation,hosts,parasitoids,aggregated_hosts,aggregated_parasitoids,variance,"
    )
    for name in ("generation", "hosts", "variance", "attractor_distance"):
        assert [float(row[name]) for row in rows_of(text)] == getattr(run, name)[::5].tolist()
    assert tomllib.loads(Path("a.csv.toml").read_text())["about"]["version"] == hptui.__version__
    Path("k.csv").unlink()
    assert cli("run a.csv.toml").stdout == text


def test_refuge_time_is_decimal():
    assert [row["time"] for row in rows_of(cli("run refuge --time 0.4").stdout)] == [
        "0",
        "0.1",
        "0.2",
        "0.3",
        "0.4",
    ]


def test_an_ending_is_a_result_and_leaves_no_nan():
    done = cli(
        "run --size 3 --local nicholson-bailey --start uniform --parasitoids 0 -n 5000 --every 100"
    )
    assert (
        "diverged" in done.stderr and "nan" not in done.stdout.lower() and "inf" not in done.stdout
    )
    assert [row["generation"] for row in rows_of(done.stdout)] == ["0", "100", "200", "300", "325"]


@pytest.mark.parametrize("name", ["f.csv", "f.npz"])
def test_exported_fields_start_a_run_that_goes_on_alike(name):
    cli(f"run --size 5x7 --start random -n 10 --fields {name} --fields-every 5")
    whole = hptui.run(hptui.scenario(size="5x7", start="random"), 20)
    assert hptui.run(hptui.scenario(start=name), 10).hosts.tolist() == whole.hosts[10:].tolist()
    frames = (
        np.load(name)["generation"]
        if name == "f.npz"
        else np.unique(np.loadtxt(name, delimiter=",", skiprows=1)[:, 0])
    )
    assert frames.tolist() == [0, 5, 10]


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("run sprial -n 1", "did you mean 'spiral'"),
        ("run --sise 3 -n 1", "--size"),
        ("run --mu 1.5 -n 1", "mu must be from 0 to 1"),
        ("run --beta 2 --epsilon 1 -n 1", "belongs to the refuge model"),
        ("run --lambda 2 -n 1", "no effect unless local is nicholson-bailey"),
        ("run refuge -n 5", "--time"),
        ("run", "--generations"),
        ("run --size 900000 -n 1 --out big.csv", "GB of memory"),
        ("run -n 1 --out absent/a.csv", "cannot write"),
        ("run -n 1 --out a.csv --fields a.csv", "also another output"),
        ("run -n 1 --plot a.bmp", "must end in"),
        ("run -n 1 --every 0", "--every"),
        ("run -n 1 --start patch --at 50,0", "outside"),
        ("resume absent -n 1", "cannot read"),
        ("sweep --vary k=1:5:0 -n 1", "step of zero"),
        ("sweep --vary r=0:2:0.0001 --vary c=0.1:2:0.0001 -n 1", "the limit is"),
        ("stability chain --vary k=1,2 --vary beta=1,2", "does not depend"),
        ("correlate waves --data x.csv", "not both"),
        ("reproduce 2006-tabel1", "did you mean"),
        ("tui", "needs a terminal"),
        ("run -n 1 --out a.csv --checkpoint a.csv.toml", "also another output"),
        ("run chain -n 1 --lambda 1..3@rows", "single row"),
        ("sweep --vary mu=0.1 --mu-host 0.5 -n 1", "conflicts with --vary mu"),
        ("sweep -n 2 --correlate", "3 generations"),
    ],
)
def test_bad_input_gets_one_line_and_status_2_before_any_work(command, message):
    done = cli(command, status=2)
    assert message in done.stderr and done.stderr.count("\n") == 1
    assert done.stdout == "" and not list(Path().iterdir())


def test_results_are_replaced_only_by_force():
    Path("a.csv").write_text("mine")
    assert "--force" in cli("run chain -n 2 --out a.csv", status=2).stderr
    assert Path("a.csv").read_text() == "mine"
    cli("run chain -n 2 --out a.csv --force")
    assert len(rows_of(Path("a.csv").read_text())) == 3
    assert sorted(path.name for path in Path().iterdir()) == ["a.csv", "a.csv.toml"]


@pytest.mark.slow
def test_a_full_disk_is_reported_and_leaves_results_whole():
    def full():
        resource.setrlimit(resource.RLIMIT_FSIZE, (300_000, 300_000))

    cli("run chain -n 5 --out old.csv")
    before = [Path(name).read_text() for name in ("old.csv", "old.csv.toml")]
    assert (
        "cannot write old.csv"
        in cli("run chain -n 100000 --out old.csv --force", status=1, preexec_fn=full).stderr
    )
    assert [Path(name).read_text() for name in ("old.csv", "old.csv.toml")] == before
    cli("run chain -n 10000 --out new.csv --checkpoint c", status=1, preexec_fn=full)
    assert Path("new.csv").read_text().endswith("\n")
    cli("resume c -n 10000")
    assert Path("new.csv").read_text() == cli("run chain -n 10000").stdout


def test_head_ends_quietly():
    done = subprocess.run(
        f"{shlex.join(HPTUI)} run -n 100000000 | head -1",
        shell=True,
        capture_output=True,
        text=True,
        timeout=120,
    )
    assert done.stdout.startswith("generation,") and done.stderr == ""


@pytest.mark.parametrize(
    ("stop", "fields"),
    [
        (signal.SIGINT, "f.npz"),
        (signal.SIGTERM, "f.csv"),
        (signal.SIGHUP, "f.csv"),
        (signal.SIGKILL, "f.csv"),
        (signal.SIGKILL, "f.npz"),
    ],
)
@pytest.mark.slow
def test_a_resumed_run_gives_the_files_of_an_unbroken_one(stop, fields):
    outputs = f"--every 3 --out a.csv --fields {fields} --fields-every 500"
    process = launch(f"run {SMALL} -n 100000000 {outputs} --checkpoint c --checkpoint-seconds 0.05")
    wait_until(grown("a.csv", 400_000))
    process.send_signal(stop)
    _, errors = process.communicate()
    assert (
        process.returncode == (-stop if stop == signal.SIGKILL else 130)
        and "Traceback" not in errors
    )
    end = 3 * len(rows_of(Path("a.csv").read_text())) + 1000
    cli(f"resume c -n {end}")
    Path("whole").mkdir()
    cli(f"run {SMALL} -n {end} {outputs}", cwd="whole")
    for name in ("a.csv", "a.csv.toml", fields):
        if name.endswith(".npz"):
            assert all(
                (np.load(name)[key] == np.load(f"whole/{name}")[key]).all()
                for key in ("generation", "hosts")
            )
        elif name.endswith(".csv"):
            assert Path(name).read_bytes() == Path("whole", name).read_bytes()


@pytest.mark.slow
def test_a_run_under_nohup_outlives_its_login():
    process = launch(f"run {SMALL} -n 100000000 --out a.csv", on_hangup=signal.SIG_IGN)
    try:
        wait_until(grown("a.csv", 400_000))
        process.send_signal(signal.SIGHUP)
        with pytest.raises(subprocess.TimeoutExpired):
            process.wait(2)
    finally:
        process.terminate()
        process.communicate()
    assert process.returncode == 130


@pytest.mark.slow
def test_resume_guards_its_files():
    cli("run chain -n 10 --checkpoint c --out a.csv")
    shutil.copy("c", "early")
    cli("resume c -n 30")
    assert "already at generation 30" in cli("resume c -n 20", status=2).stderr
    assert "goes further" in cli("resume early -n 20", status=2).stderr
    assert [row["generation"] for row in rows_of(cli("resume early -n 12 --out -").stdout)] == [
        "11",
        "12",
    ]
    Path("a.csv").write_text("edited\n" * 999)
    assert "has changed" in cli("resume c -n 40", status=2).stderr
    data = bytearray(Path("c").read_bytes())
    data[data.index(b"generation")] ^= 1
    for damaged in (data, data[:200], b""):
        Path("c").write_bytes(damaged)
        assert "damaged" in cli("resume c -n 40", status=2).stderr


@pytest.mark.parametrize("name", ["f.csv", "f.npz"])
@pytest.mark.slow
def test_resume_does_not_cut_fields_back_unasked(name):
    cli(f"run chain -n 10 --checkpoint c --fields {name} --fields-every 5")
    shutil.copy("c", "early")
    cli("resume c -n 30")
    before = Path(name).read_bytes()
    assert "goes further" in cli("resume early -n 20", status=2).stderr
    assert Path(name).read_bytes() == before


def test_the_pairwise_correlation_is_exact_across_resume():
    cli("run moran --size 6 -n 400 --checkpoint c")
    resumed, whole = cli("resume c -n 405"), cli("run moran --size 6 -n 405")
    assert resumed.stderr == whole.stderr + "Wrote c.\n"
    assert "mean correlation 0." in whole.stderr


def test_an_interrupted_replacement_keeps_the_old_result():
    Path("a.csv").write_text("mine")
    process = launch(f"run {SMALL} -n 100000000 --out a.csv --force --checkpoint c")
    wait_until(grown("a.csv.partial", 10_000))
    process.send_signal(signal.SIGINT)
    assert "a.csv is unchanged" in process.communicate()[1] and Path("a.csv").read_text() == "mine"
    end = len(rows_of(Path("a.csv.partial").read_text()))
    cli(f"resume c -n {end}")
    assert Path("a.csv").read_text() == cli(f"run {SMALL} -n {end}").stdout


def test_a_handwritten_scenario_is_not_taken_for_a_sidecar():
    Path("s.csv.toml").write_text("size = 4\n")
    assert "s.csv.toml already exists" in cli("run s.csv.toml -n 1 --out s.csv", status=2).stderr


@pytest.mark.slow
def test_figures_and_animations():
    cli("run waves -n 200 --plot a.png --gif a.gif")
    assert Image.open("a.png").width > 1500 and Image.open("a.gif").n_frames > 20
    cli("run refuge --time 5 --plot a.pdf")
    assert Path("a.pdf").read_bytes().startswith(b"%PDF")


@pytest.mark.parametrize(
    ("command", "header"),
    [
        ("equilibria refuge", "hosts,parasitoids,stable"),
        ("stability chain --vary beta=1:4 --vary alpha=2,3", "beta,alpha,state"),
        ("bifurcation chain --vary k=2,9 --samples 5", "k,hosts,parasitoids,lyapunov"),
        (
            "sweep refuge --vary epsilon=1,0.01 --time 3",
            "epsilon,replicate,seed,outcome,synchronised_at",
        ),
        (
            "threshold --size 8 --hosts 9 --packs 1 --patches 1 -n 500 --vary mu-host=0.5,1",
            "mu_host,threshold_k",
        ),
    ],
)
@pytest.mark.slow
def test_each_table_has_a_figure_and_a_sidecar_that_repeats_it(command, header):
    cli(f"{command} --out t.csv --plot t.svg")
    assert Path("t.csv").read_text().startswith(header) and "</svg>" in Path("t.svg").read_text()
    assert cli([command.split()[0], "t.csv.toml"]).stdout == Path("t.csv").read_text()


def test_presets_version_and_completion():
    assert "metapopulation" in cli("presets").stdout
    Path("w.toml").write_text(cli("presets waves").stdout)
    assert hptui.scenario("w.toml") == hptui.scenario("waves")
    assert cli("--version").stdout == f"hptui {hptui.__version__}\n"
    import os

    asking = {
        "_HPTUI_COMPLETE": "complete_bash",
        "COMP_WORDS": "hptui run --boundary re",
        "COMP_CWORD": "3",
    }
    assert cli([], env=os.environ | asking).stdout.split() == ["reflecting", "redistributing"]
