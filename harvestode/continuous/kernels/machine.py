"""Turns LLVM code into machine code for this processor."""

import ctypes
from dataclasses import dataclass
from functools import cache

import llvmlite.binding as llvm
from llvmlite import ir

from harvestode.errors import InputError

_FLOATS_IN_A_REGISTER = {"+avx512f": 8, "+avx": 4}
"""By feature. Every other processor is taken to hold two."""


@dataclass(frozen=True)
class Processor:
    triple: str
    name: str = ""
    features: str = ""

    @property
    def register(self) -> int:
        """The floats that one holds."""
        features = self.features.split(",")
        return next((count for x, count in _FLOATS_IN_A_REGISTER.items() if x in features), 2)


@cache
def host() -> Processor:
    try:
        llvm.initialize_native_target()
        llvm.initialize_native_asmprinter()
        llvm.check_jit_execution()
    except (OSError, RuntimeError) as error:
        raise InputError(f"machine code cannot be made here: {error}") from None
    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:
        return Processor(llvm.get_process_triple())
    return Processor(llvm.get_process_triple(), llvm.get_host_cpu_name(), features)


def has_function(name: str) -> bool:
    """Whether the C library has it. LLVM would end the process over one that is missing."""
    try:
        llvm.add_symbol(name, ctypes.cast(getattr(ctypes.CDLL(None), name), ctypes.c_void_p).value)
    except (AttributeError, OSError, TypeError):
        return False
    return True


def prepared(module: ir.Module, processor: Processor) -> tuple[llvm.ModuleRef, llvm.TargetMachine]:
    """The code is written as it is to run, so LLVM only has to put its variables in registers."""
    target = llvm.Target.from_triple(processor.triple)
    machine = target.create_target_machine(processor.name, processor.features, opt=2, jit=True)
    module.triple, module.data_layout = processor.triple, str(machine.target_data)
    parsed = llvm.parse_assembly(str(module), llvm.create_context())
    passes = llvm.create_new_module_pass_manager()
    passes.add_sroa_pass()
    passes.add_aggressive_dce_pass()
    passes.run(parsed, llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options()))
    return parsed, machine


class Program:
    """A function that takes addresses. Other threads run while it does."""

    def __init__(self, module: ir.Module, name: str, processor: Processor) -> None:
        try:
            self._engine = llvm.create_mcjit_compiler(*prepared(module, processor))
            self._engine.finalize_object()
        except RuntimeError as error:
            raise InputError(f"machine code cannot be made here: {error}") from None
        takes = [ctypes.c_void_p] * len(module.get_global(name).args)
        self._function = ctypes.CFUNCTYPE(None, *takes)(self._engine.get_function_address(name))

    def __call__(self, *addresses: int) -> None:
        self._function(*addresses)
