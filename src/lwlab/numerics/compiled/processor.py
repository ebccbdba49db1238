"""The processor that code is compiled for. Numba's variables for another one are heeded."""

from functools import cache
from typing import NamedTuple

import numba
from llvmlite import binding


class Processor(NamedTuple):
    triple: str
    name: str
    features: str


@cache
def processor() -> Processor:
    name, features = numba.config.CPU_NAME, numba.config.CPU_FEATURES  # type: ignore[attr-defined, unused-ignore]
    if features is None:
        try:
            features = binding.get_host_cpu_features().flatten()
        except RuntimeError:  # LLVM cannot ask on some systems.
            features = ""
    return Processor(binding.get_process_triple(), name or binding.get_host_cpu_name(), features)
