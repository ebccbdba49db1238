"""Messages between lwlab and the process of the user's code.

Large arrays go through shared memory. An exception keeps the lines of the user's code that led to it.
"""

import builtins
import io
import mmap
import os
import pickle
import struct
import traceback
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

import numpy as np

_LARGE = 2**15
"""An array of at least so many bytes is not sent through the pipe."""
_LENGTH = struct.Struct("<Q")
_LWLAB = Path(__file__).parents[2]
_FRAMES = "lwlab_frames"


class _Pickler(pickle.Pickler):
    def reducer_override(self, value: Any) -> Any:
        """Zeros that stand in for a state take no memory, and must take none on the way."""
        if type(value) is np.ndarray and value.size > 1 and not any(value.strides):
            return np.broadcast_to, (value.flat[0], value.shape)
        return NotImplemented


class _Memory:
    """A file that both processes map. It grows as needed."""

    def __init__(self, path: Path) -> None:
        self._file, self._view = path.open("a+b", buffering=0), memoryview(b"")

    def view(self, size: int) -> memoryview:
        if size > len(self._view):
            if os.fstat(self._file.fileno()).st_size < size:
                self._file.truncate(size)
                if hasattr(os, "posix_fallocate"):  # A full disk is then an error here, and no crash later.
                    os.posix_fallocate(self._file.fileno(), 0, size)
            self._view = memoryview(mmap.mmap(self._file.fileno(), size))
        return self._view

    def close(self) -> None:
        self._file.close()


class Channel:
    """One end of a connection. Large arrays go out through the file `own`, and come in through `other`."""

    def __init__(self, reader: IO[bytes], writer: IO[bytes], own: Path, other: Path) -> None:
        self._reader, self._writer, self._own, self._other = reader, writer, _Memory(own), _Memory(other)

    def send(self, message: Any, is_lent: bool = False) -> None:
        """Send a message. Arrays that are lent arrive as views, valid until the next message with arrays."""
        large: list[memoryview] = []

        def set_aside(buffer: pickle.PickleBuffer) -> bool:
            is_small = buffer.raw().nbytes < _LARGE
            if not is_small:
                large.append(buffer.raw())
            return is_small

        _Pickler(stream := io.BytesIO(), 5, buffer_callback=set_aside).dump(message)
        places, end = [], 0
        for block in large:
            places.append((end, end + block.nbytes))
            end += -(-block.nbytes // 64) * 64
        for buffer, (start, stop) in zip(large, places, strict=True):
            self._own.view(end)[start:stop] = buffer
        data = pickle.dumps((stream.getvalue(), places, is_lent))
        self._writer.write(_LENGTH.pack(len(data)) + data)
        self._writer.flush()

    def receive(self) -> Any:
        """Wait for a message. Raises `EOFError` if the other end is gone."""
        if len(header := self._reader.read(_LENGTH.size)) < _LENGTH.size:
            raise EOFError
        data, places, is_lent = pickle.loads(self._reader.read(*_LENGTH.unpack(header)))
        memory = self._other.view(places[-1][1] if places else 0)
        views = [memory[start:stop] for start, stop in places]
        return pickle.loads(data, buffers=views if is_lent else map(bytearray, views))

    def close(self) -> None:
        self._own.close()
        self._other.close()


class UsersError(Exception):
    """Stands for an exception whose class exists only in the process of the user's code."""

    def __repr__(self) -> str:
        return str(self.args[1])

    def __str__(self) -> str:
        return str(self.args[0])


def _frames(error: BaseException) -> list[traceback.FrameSummary]:
    if (sent := getattr(error, _FRAMES, None)) is not None:
        return [traceback.FrameSummary(file, number, name, line=line) for file, number, name, line in sent]
    stack = traceback.extract_tb(error.__traceback__)
    return [frame for frame in stack if not frame.filename.startswith((f"{_LWLAB}{os.sep}", "<frozen"))]


def users_frames(error: BaseException) -> str:
    """Format the traceback of an exception, without lwlab's own frames."""
    return "".join(traceback.format_list(_frames(error))).replace("__lwlab_pass__", "its time loop").rstrip()


def line_of(error: BaseException, file: Path) -> str:
    """Return ` at line N` for the last line of that file in the traceback, or nothing."""
    lines = [frame.lineno for frame in _frames(error) if frame.filename == str(file)]
    lines += [error.lineno] if isinstance(error, SyntaxError) and error.filename == str(file) else []
    return f" at line {lines[-1]}" if lines else ""


def portable(error: BaseException) -> BaseException:
    """Return a copy that can be pickled, and that keeps its frames."""
    copy: BaseException = (
        MemoryError(str(error)) if isinstance(error, MemoryError) else UsersError(str(error), repr(error))
    )
    if type(error).__module__.partition(".")[0] in (builtins.__name__, "lwlab"):
        with suppress(Exception):
            copy = pickle.loads(pickle.dumps(error))
    frames_sent = [(frame.filename, frame.lineno, frame.name, frame.line) for frame in _frames(error)]
    setattr(copy, _FRAMES, frames_sent)
    if frames := users_frames(error):
        copy.add_note(frames)
    return copy
