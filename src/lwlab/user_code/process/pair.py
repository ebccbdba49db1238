"""A script's own run and its twin, side by side in two processes."""

from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from lwlab.numerics.stencils import Array
from lwlab.user_code.layout import Layout
from lwlab.user_code.process.processes import Process
from lwlab.user_code.refusals import ProcessEnded, Unreadable
from lwlab.user_code.twins import Length, Pause, Progress

_NO_ARRAYS = {"": np.zeros(1)}


class ScriptPair:
    """A `lwlab.user_code.twins.Pair` of runs of a program, with these `values` for its names."""

    def __init__(
        self, processes: tuple[Process, Process], values: Mapping[str, Any], plan: Any, length: Length
    ) -> None:
        self._processes, self._layout = processes, Layout.of(_NO_ARRAYS)
        self._opening: list[tuple[Any, ...]] = [
            ("watch", values, plan, length, is_twin) for is_twin in (False, True)
        ]
        self._progress, self._has_twin = Progress(), True
        with ThreadPoolExecutor() as pool:  # Each takes a moment to import NumPy.
            list(pool.map(Process.start, processes))

    def advance(self, passes: int, twin: Array | None) -> Pause:
        arrays = {}
        if twin is not None:
            arrays = dict(zip(self._layout.arrays, self._layout.user_arrays(twin), strict=True))
        requests, self._opening = self._opening or [("advance", passes, {}), ("advance", passes, arrays)], []
        processes = self._processes[: 1 + self._has_twin]
        of_run, *of_twin = [
            process.begin(*request) for process, request in zip(processes, requests, strict=False)
        ]
        try:
            self._progress, own = self._reply_of_run(of_run)
        except BaseException:
            self._processes[1].end()
            raise
        own = own or _NO_ARRAYS
        if {name: (array.shape, array.dtype) for name, array in own.items()} != self._layout.arrays:
            self._layout = Layout.of(own)
        state = self._layout.vector([own[name] for name in self._layout.arrays])
        return Pause(self._progress, self._layout, state, self._twin(of_twin[0], own) if of_twin else None)

    def _reply_of_run(self, answer: Any) -> tuple[Progress, dict[str, np.ndarray]]:
        """Wait for the run's next pause. A crash on the way ends the run, and is no refusal of the code."""
        try:
            return answer()
        except ProcessEnded as error:
            if not self._progress.passes or "hangs" in str(error):
                raise
            how = str(error).partition(";")[0]
            return self._progress._replace(has_ended=True, failure=how, is_mistake=True), {}

    def _twin(self, answer: Any, own: Mapping[str, np.ndarray]) -> Array | None:
        try:
            progress, arrays = answer()
        except Unreadable:
            self._has_twin = False
            return None
        self._has_twin = not progress.has_ended
        if progress.failure or progress.place != self._progress.place:
            return None
        alike = {
            name: array for name, array in arrays.items() if name in own and array.shape == own[name].shape
        }
        return self._layout.vector([alike.get(name, own[name]) for name in self._layout.arrays])
