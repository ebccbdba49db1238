"""The kernel: one stage, and both norms, on some rows of a field. It is written out for each `Form`.

Its arguments are `old, new, field, weights, norms` and `first, rows, stride, vectors, ny`: it updates `rows`
rows from position `first` on, and leaves their `sum(u^2)` and `max|u|` in `norms`. See `memory` for the rest.
Every path adds the terms of a cell in the same order, so all agree bit for bit.
"""

from collections.abc import Callable
from functools import cache, reduce

from lwlab.numerics.compiled import simd
from lwlab.numerics.compiled.emitter import Emitter, Value, compiled
from lwlab.numerics.compiled.recipe import Form
from lwlab.numerics.compiled.simd import DOUBLE, INTEGER, LANES, VECTOR

Loader = Callable[[int, int], Value]
"""From the offsets of a row and a column to the vector of old values there."""

_CHUNK = 100
"""The vectors of a row whose sums over a product's rows are held at once."""


def kernel_address(form: Form) -> int:
    return compiled(_write_kernel, 5, 5, form)


def _write_kernel(emitter: Emitter, form: Form) -> None:
    _Kernel(emitter, form).write()


class _Kernel:
    def __init__(self, emitter: Emitter, form: Form) -> None:
        self.emit, self.builder, self.form = emitter, emitter.builder, form
        self.old, self.new, self.field, self.weights, self.norms = emitter.arguments[:5]
        self.first, self.rows, self.stride, self.vectors, self.ny = emitter.arguments[5:]
        self.largest = emitter.variable(VECTOR(None))

        # Neighbouring rows share their loads, so that arithmetic sets the pace.
        self.rows_at_once = (
            4 if form.columns or len(form.terms) in (8, 9) else 2 if len(form.terms) < 8 else 6
        )
        # Two sums of squares for more than two rows: a longer chain of additions would set the pace.
        self.squares = [emitter.variable(VECTOR(None)) for _ in range(min(2, self.rows_at_once // 2))]
        if form.columns:
            self.row_sums = emitter.scratch(self.rows_at_once * (_CHUNK + form.columns[-1] - form.columns[0]))

    def write(self) -> None:
        builder, count = self.builder, self.rows_at_once
        grouped = builder.sub(self.rows, builder.srem(self.rows, INTEGER(count)))
        with self.emit.loop(0, grouped, count) as row:
            self._sweep(row, count)
        with self.emit.loop(grouped, self.rows, 1) as row:
            self._sweep(row, 1)
        if self.form.takes_norms:
            self._store_norms()

    def _sweep(self, row: Value, count: int) -> None:
        """Along `count` rows. A product takes two passes, on chunks that stay in the first cache."""
        start = self.emit.index(self.first, self.builder.mul(row, self.stride))
        if not self.form.columns:
            self._update(start, count, INTEGER(0), self.vectors)
            return
        with self.emit.loop(0, self.vectors, _CHUNK) as low:
            high = self.emit.clipped(self.vectors, low, self.emit.index(low, _CHUNK))
            self._sum_over_rows(start, count, low, high)
            self._update(start, count, low, high)

    def _sum_over_rows(self, start: Value, count: int, low: Value, high: Value) -> None:
        form, weights = self.form, self._weights(len(self.form.terms), len(self.form.rows))
        with self.emit.loop(
            self.emit.index(low, form.columns[0]), self.emit.index(high, form.columns[-1]), 1
        ) as vector:
            load, totals = self._loader(self.emit.index(start, (vector, LANES))), [None] * count
            for i, dj in enumerate(form.rows):
                totals = self._add(totals, weights[i], [load(j + dj, 0) for j in range(count)])
            for j, total in enumerate(totals):
                self.emit.store(self._row_sum(self.builder.sub(vector, low), j, 0), total)

    def _row_sum(self, vector: Value, j: int, dk: int) -> Value:
        """Its place in the scratch memory, for a `vector` of the chunk."""
        width = self.rows_at_once * LANES
        return self.emit.shifted(
            self.row_sums, (vector, width), (dk - self.form.columns[0]) * width + j * LANES
        )

    def _update(self, start: Value, count: int, low: Value, high: Value) -> None:
        """First the vectors that are whole, then those that reach past the last cell."""
        form = self.form
        whole = self.emit.clipped(self.emit.index(self.ny, (self.vectors, 1 - LANES)), low, high)
        term_weights = self._weights(0, len(form.terms))
        column_weights = self._weights(len(form.terms) + len(form.rows), len(form.columns))
        for first, stop, is_masked in ((low, whole, False), (whole, high, True)):
            with self.emit.loop(first, stop, 1) as vector:
                at = self.emit.index(start, (vector, LANES))
                # All rows are computed before any is stored; a store in between would force new loads.
                values = self._sum_of_terms(at, count, term_weights)
                for i, dk in enumerate(form.columns):
                    sums = [
                        self.emit.load(self._row_sum(self.builder.sub(vector, low), j, dk))
                        for j in range(count)
                    ]
                    values = self._add(values, column_weights[i], sums)
                self._finish([self._masked(value, vector) for value in values] if is_masked else values, at)

    def _weights(self, first: int, count: int) -> list[Value]:
        return [
            simd.emit_splat(self.builder, self.emit.scalar(self.weights, first + i)) for i in range(count)
        ]

    def _loader(self, at: Value) -> Loader:
        @cache
        def load(dj: int, dk: int) -> Value:
            return self.emit.load(self.emit.shifted(self.old, at, (self.stride, dj), dk * LANES))

        return load

    def _add(self, totals: list[Value], weight: Value, values: list[Value]) -> list[Value]:
        return [
            self.builder.fmul(weight, value)
            if total is None
            else simd.emit_fma(self.builder, weight, value, total)
            for total, value in zip(totals, values, strict=True)
        ]

    def _sum_of_terms(self, at: Value, count: int, weights: list[Value]) -> list[Value]:
        load, rows = self._loader(at), range(count)
        totals: list[Value] = [None] * count
        if self.form.adds_field:
            totals = [self.emit.load(self.emit.shifted(self.field, at, (self.stride, j))) for j in rows]

        # Terms that need an addition come last, so that it is done by the time that they are due.
        for term in sorted(self.form.terms, key=lambda term: (abs(term.opposite), term.offset[::-1])):
            (dj, dk), combine = term.offset, self.builder.fadd if term.opposite > 0 else self.builder.fsub
            values = [
                combine(load(j + dj, dk), load(j - dj, -dk)) if term.opposite else load(j + dj, dk)
                for j in rows
            ]
            totals = self._add(totals, weights[self.form.terms.index(term)], values)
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
                squares = self.squares[j % len(self.squares)]
                builder.store(simd.emit_fma(builder, value, value, builder.load(squares)), squares)
                builder.store(simd.emit_max_abs(builder, builder.load(self.largest), value), self.largest)

    def _store_norms(self) -> None:
        builder = self.builder
        total = peak = DOUBLE(0.0)
        squares = reduce(builder.fadd, map(builder.load, self.squares))
        for lane in map(INTEGER, range(LANES)):
            total = builder.fadd(total, builder.extract_element(squares, lane))
            size = builder.extract_element(builder.load(self.largest), lane)
            peak = builder.select(builder.fcmp_ordered(">", peak, size), peak, size)
        builder.store(total, self.norms)
        builder.store(peak, self.emit.shifted(self.norms, 1))
