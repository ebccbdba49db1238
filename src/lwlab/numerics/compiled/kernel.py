"""The kernel: one stage, and both norms, on some rows of a field. It is written out for each `Form`.

Its arguments are `old, new, field, weights, norms` and `first, rows, stride, vectors, ny`: it updates `rows`
rows from position `first` on, and leaves their `sum(u^2)` and `max|u|` in `norms`. See `memory` for the rest.
Every path adds the terms of a cell in the same order, so all agree bit for bit.
"""

from collections import deque
from collections.abc import Callable
from functools import cache

from lwlab.numerics.compiled import simd
from lwlab.numerics.compiled.emitter import Emitter, Value, compiled
from lwlab.numerics.compiled.recipe import Form
from lwlab.numerics.compiled.simd import DOUBLE, INTEGER, LANES, VECTOR

Loader = Callable[[int, int], Value]
"""From the offsets of a row and a column to the vector of old values there."""


def kernel_address(form: Form) -> int:
    return compiled(_write_kernel, 5, 5, form)


def _rows_at_once(form: Form) -> int:
    """Neighbouring rows share their loads, so that arithmetic sets the pace. Registers set the limit."""
    return 1 if form.columns else 2 if len(form.terms) <= 7 else 4


def _write_kernel(emitter: Emitter, form: Form) -> None:
    _Kernel(emitter, form).write()


class _Kernel:
    def __init__(self, emitter: Emitter, form: Form) -> None:
        self.emit, self.builder, self.form = emitter, emitter.builder, form
        self.old, self.new, self.field, weights, self.norms = emitter.arguments[:5]
        self.first, self.rows, self.stride, self.vectors, self.ny = emitter.arguments[5:]

        count = len(form.terms) + len(form.rows) + len(form.columns)
        numbers = (simd.emit_splat(self.builder, emitter.scalar(weights, i)) for i in range(count))
        self.term_weights = {term: next(numbers) for term in form.terms}
        self.row_weights = {dj: next(numbers) for dj in form.rows}
        self.column_weights = {dk: next(numbers) for dk in form.columns}
        self.squares, self.largest = emitter.variable(VECTOR(None)), emitter.variable(VECTOR(None))

    def write(self) -> None:
        builder, count = self.builder, _rows_at_once(self.form)
        grouped = builder.sub(self.rows, builder.srem(self.rows, INTEGER(count)))
        with self.emit.loop(0, grouped, count) as row:
            self._sweep(row, count)
        with self.emit.loop(grouped, self.rows, 1) as row:
            self._sweep(row, 1)
        if self.form.takes_norms:
            self._store_norms()

    def _sweep(self, row: Value, count: int) -> None:
        """Along `count` rows: first the vectors that are whole, then those that reach past the last cell."""
        builder, start = self.builder, self.emit.index(self.first, self.builder.mul(row, self.stride))
        whole = self.emit.index(self.ny, (self.vectors, 1 - LANES))
        whole = builder.select(builder.icmp_signed("<", whole, INTEGER(0)), INTEGER(0), whole)

        # The sums over the product's rows at the columns behind the leading one, which slide along.
        behind = range(self.form.columns[0], self.form.columns[-1]) if self.form.columns else ()
        load = self._loader(start)
        windows = [[self.emit.variable(self._row_sum(load, j, dk)) for dk in behind] for j in range(count)]

        for low, high, is_masked in ((0, whole, False), (whole, self.vectors, True)):
            with self.emit.loop(low, high, 1) as vector:
                at = self.emit.index(start, (vector, LANES))
                # All rows are computed before any is stored; a store in between would force new loads.
                values = self._new_values(at, windows)
                self._finish([self._masked(value, vector) for value in values] if is_masked else values, at)

    def _loader(self, at: Value) -> Loader:
        @cache
        def load(dj: int, dk: int) -> Value:
            return self.emit.load(self.emit.shifted(self.old, at, (self.stride, dj), dk * LANES))

        return load

    def _add(self, total: Value | None, weight: Value, value: Value) -> Value:
        return (
            self.builder.fmul(weight, value)
            if total is None
            else simd.emit_fma(self.builder, weight, value, total)
        )

    def _row_sum(self, load: Loader, j: int, dk: int) -> Value:
        total = None
        for dj, weight in self.row_weights.items():
            total = self._add(total, weight, load(j + dj, dk))
        return total

    def _new_values(self, at: Value, windows: list[list[Value]]) -> list[Value]:
        load, count = self._loader(at), len(windows)
        totals: list[Value] = [None] * count
        if self.form.adds_field:
            totals = [
                self.emit.load(self.emit.shifted(self.field, at, (self.stride, j))) for j in range(count)
            ]

        # Terms that need an addition come last, so that it is done by the time that they are due.
        for term in sorted(self.form.terms, key=lambda term: (abs(term.opposite), term.offset[::-1])):
            (dj, dk), combine = term.offset, self.builder.fadd if term.opposite > 0 else self.builder.fsub
            for j in range(count):
                value = combine(load(j + dj, dk), load(j - dj, -dk)) if term.opposite else load(j + dj, dk)
                totals[j] = self._add(totals[j], self.term_weights[term], value)

        for j, window in enumerate(windows) if self.form.columns else ():
            sums = deque([*map(self.builder.load, window), self._row_sum(load, j, self.form.columns[-1])])
            for dk, weight in self.column_weights.items():
                totals[j] = self._add(totals[j], weight, sums[dk - self.form.columns[0]])
            sums.popleft()
            for variable, value in zip(window, sums, strict=True):
                self.builder.store(value, variable)
        return totals

    def _masked(self, value: Value, vector: Value) -> Value:
        builder = self.builder
        run, first, ny = (
            simd.emit_splat(builder, builder.sitofp(n, DOUBLE)) for n in (self.vectors, vector, self.ny)
        )
        columns = simd.emit_fma(builder, simd.LANE_NUMBERS, run, first)
        return simd.emit_where_less(builder, columns, ny, value)

    def _finish(self, values: list[Value], at: Value) -> None:
        builder = self.builder
        for j, value in enumerate(values):
            self.emit.store(self.emit.shifted(self.new, at, (self.stride, j)), value)
            if self.form.takes_norms:
                builder.store(simd.emit_fma(builder, value, value, builder.load(self.squares)), self.squares)
                builder.store(simd.emit_max_abs(builder, builder.load(self.largest), value), self.largest)

    def _store_norms(self) -> None:
        builder = self.builder
        total = peak = DOUBLE(0.0)
        for lane in map(INTEGER, range(LANES)):
            total = builder.fadd(total, builder.extract_element(builder.load(self.squares), lane))
            size = builder.extract_element(builder.load(self.largest), lane)
            peak = builder.select(builder.fcmp_ordered(">", peak, size), peak, size)
        builder.store(total, self.norms)
        builder.store(peak, self.emit.shifted(self.norms, 1))
