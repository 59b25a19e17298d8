"""Compiles a loop over flat arrays to machine code, in memory. `translate.py` says what the loop may hold.

The first loop of a process waits about a tenth of a second, so call this only for work that repays it.
"""

import ctypes
import threading
from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar, cast

import numpy as np

from dft.jit.translate import BOOL, ELEMENTS, FLOAT, INT, VOID, Array, translate

F = TypeVar("F", bound=Callable[..., Any])
R = TypeVar("R")

_C_TYPES = {BOOL: ctypes.c_bool, INT: ctypes.c_int64, FLOAT: ctypes.c_double, VOID: None}
_COMPILING = threading.Lock()


def compiled(function: F) -> F:
    return cast(F, lambda *arguments: bound(function, *arguments)())


def bound(function: Callable[..., R], *arguments: Any) -> Callable[[], R]:
    """The compiled function with these arguments. They are looked at once, however often it is then called."""
    kinds: list[str | Array] = []
    words: list[Any] = []
    for argument in arguments:
        if isinstance(argument, np.ndarray):
            if argument.ndim != 1 or not argument.flags.c_contiguous or argument.dtype not in ELEMENTS:
                raise TypeError(
                    f"{function.__name__} takes only flat arrays of {', '.join(map(str, ELEMENTS))}"
                )
            kinds.append(Array(ELEMENTS[argument.dtype]))
            words += [argument.ctypes.data, len(argument)]
        else:
            kinds.append(FLOAT if isinstance(argument, float) else INT)
            words.append(argument)
    with _COMPILING:
        code = _machine_code(function, tuple(kinds))

    def call(_kept_alive: object = arguments) -> R:
        result: R = code(*words)
        return result

    return call


@cache
def _machine_code(function: Callable[..., Any], kinds: tuple[str | Array, ...]) -> Any:
    from llvmlite import binding as llvm

    text, returned = translate(function, kinds)
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:  # Some systems do not tell.
        features = ""
    machine = llvm.Target.from_triple(llvm.get_process_triple()).create_target_machine(
        cpu=llvm.get_host_cpu_name(), features=features, opt=1, jit=True
    )
    module = llvm.parse_assembly(text)
    module.triple = machine.triple
    module.data_layout = str(machine.target_data)
    module.verify()
    # The loops are tuned by hand. LLVM's full pipeline takes longer than it saves.
    passes = llvm.create_new_module_pass_manager()
    passes.add_sroa_pass()
    passes.add_simplify_cfg_pass()
    passes.run(module, llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options()))
    engine = llvm.create_mcjit_compiler(module, machine)
    engine.finalize_object()
    parameters: list[Any] = []
    for kind in kinds:
        parameters += [ctypes.c_void_p, ctypes.c_int64] if isinstance(kind, Array) else [_C_TYPES[kind]]
    code: Any = ctypes.CFUNCTYPE(_C_TYPES[returned], *parameters)(engine.get_function_address("kernel"))
    code.engine = engine  # It owns the memory that the code is in.
    return code
