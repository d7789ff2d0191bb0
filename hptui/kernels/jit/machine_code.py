"""An LLVM module compiled for this processor, and kept on disk for the next run."""

import sys
from collections.abc import Callable

import llvmlite.binding as llvm
import numba
from llvmlite import ir
from numba.core.codegen import get_host_cpu_features
from numba.core.compiler_lock import global_compiler_lock

from hptui.kernels.jit import code_cache


def processor() -> tuple[str, str]:
    """Return the name and the features of the processor that numba compiles for."""
    name = numba.config.CPU_NAME
    if name is None:
        name = llvm.get_host_cpu_name()
    features = numba.config.CPU_FEATURES
    if features is None:
        features = get_host_cpu_features()
    return name, features


def has_avx512() -> bool:
    """Say whether code is compiled for AVX-512, with its 32 registers of eight numbers each."""
    _, features = processor()
    return "+avx512f" in features.split(",")


def _compile(module: ir.Module, machine: llvm.TargetMachine, context: llvm.ContextRef) -> bytes:
    """Optimise a module and return it as an object file."""
    parsed = llvm.parse_assembly(str(module), context)
    parsed.triple = machine.triple
    parsed.data_layout = str(machine.target_data)
    parsed.verify()
    passes = llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options(speed_level=1))
    passes.getModulePassManager().run(parsed, passes)
    return bytes(machine.emit_object(parsed))


class MachineCode:
    """A compiled function. Its `address` is valid while this object lives."""

    def __init__(self, name: str, identity: str, module: Callable[[], ir.Module]) -> None:
        """Load a function from the cache, or else compile and store it.

        Args:
            name: The function's name in its module.
            identity: Text that tells this module from every other.
            module: Builds the module. It is called only if no code is stored.
        """
        with global_compiler_lock:
            llvm.initialize_native_target()
            llvm.initialize_native_asmprinter()
            triple = llvm.get_process_triple()
            cpu, features = processor()
            key = triple, cpu, features, identity
            machine = llvm.Target.from_triple(triple).create_target_machine(
                cpu, features, opt=2, jit=True
            )
            self._context = llvm.create_context()
            code = code_cache.load(name, key)
            if code is None:
                code = _compile(module(), machine, self._context)
                code_cache.save(name, key, code)
            self._engine = llvm.create_mcjit_compiler(
                llvm.parse_assembly("", self._context), machine
            )
            self._engine.add_object_file(llvm.ObjectFileRef.from_data(code))
            self._engine.finalize_object()
            self.address: int = self._engine.get_function_address(name)

    def __del__(self, finishing: Callable[[], bool] = sys.is_finalizing) -> None:
        """Close the engine, which holds a module of the context and so has to go first."""
        if hasattr(self, "_engine") and not finishing():
            self._engine.close()
