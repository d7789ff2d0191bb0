"""Every speed target, for each instruction set that this processor has.

pip install ".[benchmark]"
python -m benchmarks
"""

import os
import subprocess
import sys

from hptui.kernels.jit.machine_code import processor


def instruction_sets() -> dict[str, dict[str, str]]:
    """The environment that holds hptui and each of its peers to a set."""
    features = processor()[1].split(",")
    if "+avx512f" not in features:
        return {"AVX2" if "+avx2" in features else "This processor": {}}
    wide = ("+avx512", "+avx10", "+evex512")
    narrowed = (f"-{each[1:]}" if each.startswith(wide) else each for each in features)
    return {
        "AVX-512": {"CFLAGS": "-march=native -mprefer-vector-width=512"},
        "AVX2": {
            "CFLAGS": "-march=native -mno-avx512f",
            "NUMBA_CPU_FEATURES": ",".join(narrowed),
            "NPY_DISABLE_CPU_FEATURES": "X86_V4 AVX512_ICL AVX512_SPR",
            "XLA_FLAGS": "--xla_cpu_max_isa=AVX2",
        },
    }


def main() -> int:
    """Run one benchmark under each set. A failure under one does not stop the other."""
    module, *arguments = sys.argv[1:] or ["targets"]
    command = [sys.executable, "-m", f"benchmarks.{module}", *arguments]
    statuses = []
    for name, settings in instruction_sets().items():
        print(f"\n# {name}\n", flush=True)
        statuses.append(subprocess.run(command, env=os.environ | settings, check=False).returncode)
    return int(any(statuses))


if __name__ == "__main__":
    sys.exit(main())
