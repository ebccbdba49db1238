"""Writing a function in LLVM's language, and compiling it. Numba would take seconds for each stencil."""

import hashlib
import pickle
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache as remembered
from typing import Any

from llvmlite import ir
from numba.core import cgutils
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target

from lwlab.numerics.compiled import cache
from lwlab.numerics.compiled.simd import DOUBLE, INTEGER, LANES, VECTOR

Value = Any


class Emitter:
    """A function of some arrays of doubles, then some integers, that returns nothing."""

    def __init__(self, module: ir.Module, arrays: int, integers: int) -> None:
        kind = ir.FunctionType(ir.VoidType(), [DOUBLE.as_pointer()] * arrays + [INTEGER] * integers)
        function = ir.Function(module, kind, module.name)
        function.attributes.add("optsize")  # Unrolled loops would spill registers.
        self.arguments = function.args
        self.builder = ir.IRBuilder(function.append_basic_block())

    def index(self, *terms: Value | int | tuple[Value, int]) -> Value:
        """The sum of `terms`, of which a pair is a product."""
        total = INTEGER(0)
        for term in terms:
            value = self.builder.mul(term[0], INTEGER(term[1])) if isinstance(term, tuple) else term
            total = self.builder.add(total, INTEGER(value) if isinstance(value, int) else value)
        return total

    def shifted(self, array: Value, *terms: Value | int | tuple[Value, int]) -> Value:
        return self.builder.gep(array, [self.index(*terms)], inbounds=True)

    def scalar(self, array: Value, *terms: Value | int) -> Value:
        return self.builder.load(self.shifted(array, *terms))

    def load(self, place: Value) -> Value:
        return self.builder.load(self.builder.bitcast(place, VECTOR.as_pointer()), align=8 * LANES)

    def store(self, place: Value, vector: Value) -> None:
        self.builder.store(vector, self.builder.bitcast(place, VECTOR.as_pointer()), align=8 * LANES)

    def variable(self, value: Value) -> Value:
        """For a value that is carried round a loop. It ends up in a register."""
        return cgutils.alloca_once_value(self.builder, value)

    def scratch(self, vectors: int) -> Value:
        """An array of doubles on the stack."""
        with self.builder.goto_entry_block():
            memory = self.builder.alloca(VECTOR, vectors)
        memory.align = 64
        return self.builder.bitcast(memory, DOUBLE.as_pointer())

    def clipped(self, value: Value, low: Value, high: Value) -> Value:
        value = self.builder.select(self.builder.icmp_signed("<", value, low), low, value)
        return self.builder.select(self.builder.icmp_signed(">", value, high), high, value)

    @contextmanager
    def loop(self, start: Value, stop: Value, step: Value) -> Iterator[Value]:
        with cgutils.for_range_slice(self.builder, self.index(start), stop, self.index(step)) as (i, _):
            yield i


_loaded: list[Any] = []
"""A library's code is freed with it."""


@remembered
def compiled(write: Callable[[Emitter, Any], None], arrays: int, integers: int, form: Sequence[Any]) -> int:
    """The address of the function that `write` emits for `form`."""
    key = f"{write.__name__} {form!r}"
    name = f"lwlab_{hashlib.sha256(key.encode()).hexdigest()[:24]}"
    with global_compiler_lock:
        codegen = cpu_target.target_context.codegen()
        if stored := cache.read(key):
            library = codegen.unserialize_library(pickle.loads(stored))
        else:
            library = codegen.create_library(name)
            library.enable_object_caching()
            emitter = Emitter(module := library.create_ir_module(name), arrays, integers)
            write(emitter, form)
            emitter.builder.ret_void()
            library.add_ir_module(module)
            library.finalize()
            cache.write(key, pickle.dumps(library.serialize_using_object_code()))
        _loaded.append(library)
        return library.get_pointer_to_function(name)
