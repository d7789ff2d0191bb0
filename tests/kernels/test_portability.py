"""Other processors, and machines where little can be written."""

import os
import platform
import subprocess
import sys
from pathlib import Path

import llvmlite.binding
import pytest

from hptui.kernels.jit import code_cache, compiling
from tests.conftest import ROOT, cli, rows_of

KERNEL_TESTS = ("elementary", "generations", "any_rule")
AVX2 = "+avx,+avx2,+fma,+sse4.1,+sse4.2,+ssse3,+sse3,+bmi,+bmi2"


@pytest.mark.slow
@pytest.mark.parametrize(("name", "features"), [("generic", ""), ("haswell", AVX2)])
def test_kernels_on_other_processors(name, features):
    if features and not (
        platform.machine() == "x86_64" and llvmlite.binding.get_host_cpu_features()["avx2"]
    ):
        pytest.skip("this machine cannot run AVX2")
    environment = os.environ | {"NUMBA_CPU_NAME": name, "NUMBA_CPU_FEATURES": features}
    command = [
        sys.executable,
        "-m",
        "pytest",
        "-q",
        "-n0",
        "-p",
        "no:cacheprovider",
        *(ROOT / "tests" / "kernels" / f"test_{name}.py" for name in KERNEL_TESTS),
        f"{ROOT}/tests/models/test_kernels.py::test_a_pyramid_is_the_sum_of_its_gaussians",
    ]
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout[-3000:]


@pytest.mark.slow
def test_an_unwritable_home_falls_back_to_a_private_temporary_cache(tmp_path):
    Path("file").touch()
    nowhere = str(tmp_path / "file" / "home")
    environment = os.environ | {
        "HOME": nowhere,
        "XDG_CACHE_HOME": nowhere,
        "NUMBA_CACHE_DIR": nowhere,
        "TMPDIR": str(tmp_path),
    }
    first = cli("run chain -n 3", env=environment).stdout
    assert len(rows_of(first)) == 4
    [cache] = tmp_path.glob("hptui-*")
    assert cache.stat().st_mode & 0o077 == 0

    files = sorted(cache.rglob("*.code"), key=lambda file: file.stat().st_size)
    *_, cut, zeroed, swapped, donor = files
    cut.write_bytes(cut.read_bytes()[:40])
    swapped.write_bytes(donor.read_bytes())
    for file in (zeroed, files[0]):
        data = file.read_bytes()
        file.write_bytes(data[: len(data) // 4] + bytes(4096) + data[len(data) // 4 + 4096 :])
    assert cli("run chain -n 3", env=environment).stdout == first

    # Another processor that shares the folder neither takes these files nor replaces them.
    before = {file: file.read_bytes() for file in cache.rglob("*.code")}
    cli("run chain -n 3", env=environment | {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": ""})
    after = {file: file.read_bytes() for file in cache.rglob("*.code")}
    assert after.items() > before.items() and len(after) == 2 * len(before)


def test_kernels_compile_with_no_cache_at_all(monkeypatch):
    monkeypatch.setattr(code_cache, "cache_folder", lambda: None)
    assert compiling.kernel(lambda x: x + 1)(2) == 3


def test_help_loads_no_numerical_library():
    script = (
        "import sys, hptui.cli.main; "
        "print({'numpy', 'numba', 'scipy', 'textual'} & set(sys.modules))"
    )
    assert (
        subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout
        == "set()\n"
    )


def test_a_run_a_sweep_and_the_app_load_none_of_scipys_slow_parts():
    script = (
        "import sys, hptui.running.to_files, hptui.studies.core.reporting, hptui.tui.app; "
        "print({'scipy.fft', 'scipy.spatial', 'scipy.stats', 'pandas'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "set()\n"
