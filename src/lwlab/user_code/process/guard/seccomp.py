"""Having Linux stop each system call on a path, until the keeper has let it through the gate.

So the mirror can be filled on demand, and every read is seen, whichever thread, library or child process
makes it. The call then goes on unchanged. This is no guard, for which see `landlock`. See seccomp_unotify(2).
"""

import errno
import fcntl
import os
import platform
import re
import struct
import sys
from array import array
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

from lwlab.user_code.process.guard.gate import Gate, Use
from lwlab.user_code.process.guard.landlock import give_up_privileges, system_call
from lwlab.user_code.process.guard.redirection import UNFILLED


class _SystemCall(NamedTuple):
    """A system call on paths, by its number on each machine. `arguments` has a letter for each of the first.

    `d` is the descriptor of the folder in which the next path starts, `p` a path, and `f` the descriptor of a
    file that takes the place of a path. `o` has the flags of open(2), `h` points to them, and `-` is of no
    interest. `uses` has one use for each file, unless the flags tell.
    """

    x86_64: int | None
    aarch64: int | None
    arguments: str
    uses: tuple[Use, ...] = ()


_LOOK, _EDIT, _CREATE, _REMOVE = (Use.LOOK,), (Use.EDIT,), (Use.CREATE,), (Use.REMOVE,)
_OPENING = {
    "open": _SystemCall(2, None, "po"),
    "openat": _SystemCall(257, 56, "dpo"),
    "openat2": _SystemCall(437, 437, "dph"),
    "creat": _SystemCall(85, None, "p", (Use.OVERWRITE,)),
    "execve": _SystemCall(59, 221, "p", (Use.READ,)),
}
_OTHERS = {
    "stat": _SystemCall(4, None, "p", _LOOK),
    "lstat": _SystemCall(6, None, "p", _LOOK),
    "fstatat": _SystemCall(262, 79, "dp", _LOOK),
    "statx": _SystemCall(332, 291, "dp", _LOOK),
    "access": _SystemCall(21, None, "p", _LOOK),
    "faccessat": _SystemCall(269, 48, "dp", _LOOK),
    "faccessat2": _SystemCall(439, 439, "dp", _LOOK),
    "chdir": _SystemCall(80, 49, "p", _LOOK),
    "readlink": _SystemCall(89, None, "p", _LOOK),
    "readlinkat": _SystemCall(267, 78, "dp", _LOOK),
    "truncate": _SystemCall(76, 45, "p", _EDIT),
    "chmod": _SystemCall(90, None, "p", _EDIT),
    "fchmod": _SystemCall(91, 52, "f", _EDIT),
    "fchmodat": _SystemCall(268, 53, "dp", _EDIT),
    "fchmodat2": _SystemCall(452, 452, "dp", _EDIT),
    "chown": _SystemCall(92, None, "p", _EDIT),
    "fchown": _SystemCall(93, 55, "f", _EDIT),
    "lchown": _SystemCall(94, None, "p", _EDIT),
    "fchownat": _SystemCall(260, 54, "dp", _EDIT),
    "utime": _SystemCall(132, None, "p", _EDIT),
    "utimes": _SystemCall(235, None, "p", _EDIT),
    "utimensat": _SystemCall(280, 88, "dp", _EDIT),
    "setxattr": _SystemCall(188, 5, "p", _EDIT),
    "removexattr": _SystemCall(197, 14, "p", _EDIT),
    "mkdir": _SystemCall(83, None, "p", _CREATE),
    "mkdirat": _SystemCall(258, 34, "dp", _CREATE),
    "mknod": _SystemCall(133, None, "p", _CREATE),
    "mknodat": _SystemCall(259, 33, "dp", _CREATE),
    "symlink": _SystemCall(88, None, "-p", _CREATE),
    "symlinkat": _SystemCall(266, 36, "-dp", _CREATE),
    "link": _SystemCall(86, None, "pp", (Use.EDIT, Use.CREATE)),
    "linkat": _SystemCall(265, 37, "dpdp", (Use.EDIT, Use.CREATE)),
    "rmdir": _SystemCall(84, None, "p", _REMOVE),
    "unlink": _SystemCall(87, None, "p", _REMOVE),
    "unlinkat": _SystemCall(263, 35, "dp", _REMOVE),
    "rename": _SystemCall(82, None, "pp", (Use.MOVE, Use.REMOVE)),
    "renameat": _SystemCall(264, 38, "dpdp", (Use.MOVE, Use.REMOVE)),
    "renameat2": _SystemCall(316, 276, "dpdp", (Use.MOVE, Use.REMOVE)),
}
_MACHINES = {"x86_64": (317, 0xC000003E), "aarch64": (277, 0xC00000B7)}
"""The number of seccomp(2), and the code by which a filter knows the architecture."""
_FIRST_KERNEL = 5, 5
"""The first version of Linux on which a call that was stopped can go on."""

# From linux/seccomp.h, linux/bpf_common.h and linux/fcntl.h.
_SET_FILTER, _ALLOW_SPECULATION, _NEW_LISTENER, _WAIT_KILLABLE = 1, 1 << 2, 1 << 3, 1 << 5
_LOAD, _JUMP_IF_EQUAL, _RETURN, _ALLOW, _NOTIFY = 0x20, 0x15, 0x06, 0x7FFF0000, 0x7FC00000
_RECEIVE, _SEND, _SET_FLAGS, _CONTINUE, _SAME_CORE = 0xC0502100, 0xC0182101, 0x40082104, 1, 1
_NOTICE, _RESPONSE = struct.Struct("=QIIiIQ6Q"), struct.Struct("=QqiI")
_WORKING_DIRECTORY, _LONGEST_PATH = -100, 4096


def _by_number(calls: dict[str, _SystemCall]) -> dict[int, _SystemCall]:
    numbered = ((getattr(call, platform.machine()), call) for call in calls.values())
    return {number: call for number, call in numbered if number is not None}


def can_watch(process: int) -> bool:
    """True if the calls of a process that has just been forked from this one can be stopped and read."""
    if sys.platform != "linux" or os.environ.get("LWLAB_GUARD") in ("off", "landlock"):
        return False
    kernel = tuple(map(int, re.findall(r"\d+", platform.release())[:2]))
    with suppress(OSError):
        _read_memory(process, id(None), 1)
        return platform.machine() in _MACHINES and sys.maxsize > 2**32 and kernel >= _FIRST_KERNEL
    return False


def stop_calls(only_opening: bool) -> int | None:
    """Have the calls of this thread, and of all that it starts, wait for an answer.

    Return the descriptor on which a `Watcher` gives it, or None if the kernel refuses, as in some containers.
    """
    number, architecture = _MACHINES[platform.machine()]
    calls = list(_by_number(_OPENING if only_opening else _OPENING | _OTHERS))
    instructions = [(_LOAD, 0, 0, 4), (_JUMP_IF_EQUAL, 0, len(calls) + 1, architecture), (_LOAD, 0, 0, 0)]
    instructions += [(_JUMP_IF_EQUAL, len(calls) - index, 0, call) for index, call in enumerate(calls)]
    instructions += [(_RETURN, 0, 0, _ALLOW), (_RETURN, 0, 0, _NOTIFY)]
    code = array("B", b"".join(struct.pack("=HBBI", *instruction) for instruction in instructions))
    program = struct.pack("HP", len(instructions), code.buffer_info()[0])
    give_up_privileges()
    for optional in (_WAIT_KILLABLE, 0):
        with suppress(OSError):
            return system_call(number, _SET_FILTER, _NEW_LISTENER | _ALLOW_SPECULATION | optional, program)
    return None


def _read_memory(process: int, address: int, size: int) -> bytes:
    memory = os.open(f"/proc/{process}/mem", os.O_RDONLY)
    try:
        return os.pread(memory, size, address)
    finally:
        os.close(memory)


class Watcher:
    """Answers the calls that `stop_calls` has stopped, one at a time."""

    def __init__(self, listener: int, gate: Gate) -> None:
        self.listener, self._gate, self._calls = listener, gate, _by_number(_OPENING | _OTHERS)
        with suppress(OSError):
            fcntl.ioctl(listener, _SET_FLAGS, _SAME_CORE)

    def answer(self) -> None:
        """Take the next call, and let it go on or fail."""
        with suppress(FileNotFoundError, InterruptedError):  # The caller has been killed meanwhile.
            fcntl.ioctl(self.listener, _RECEIVE, notice := bytearray(_NOTICE.size))
            identity, thread, _, number, _, _, *values = _NOTICE.unpack(notice)
            failure = 0
            try:
                for path, use, flags in self._uses(thread, self._calls[number], values):
                    self._gate.admit(path, use, only_writes=bool(flags & os.O_WRONLY))
            except OSError as error:
                failure = error.errno or errno.EIO
            response = _RESPONSE.pack(identity, 0, -failure, 0 if failure else _CONTINUE)
            fcntl.ioctl(self.listener, _SEND, response)

    def _uses(self, thread: int, call: _SystemCall, values: list[int]) -> Iterator[tuple[str, Use, int]]:
        """Yield the absolute paths of a call, each with its use and the flags with which it is opened."""
        files, start, flags = [], _WORKING_DIRECTORY, 0
        for letter, value in zip(call.arguments, values, strict=False):
            if letter in "df":
                start = (value + 2**31) % 2**32 - 2**31
            if letter in "pf":
                has_text = letter == "p" and value
                text = _read_memory(thread, value, _LONGEST_PATH).partition(b"\0")[0] if has_text else b""
                files.append((start, os.fsdecode(text)))
            elif letter in "oh":
                flags = value if letter == "o" else struct.unpack("=Q", _read_memory(thread, value, 8))[0]
        for (start, path), use in zip(files, call.uses or [Use.of_flags(flags)], strict=True):
            if not path and (start == _WORKING_DIRECTORY or not use.writes):
                continue
            if not os.path.isabs(path):
                link = "cwd" if start == _WORKING_DIRECTORY else f"fd/{start}"
                path = os.path.join(os.readlink(f"/proc/{thread}/{link}"), path)
            if os.path.isabs(path):  # A pipe or a socket has no path.
                yield path, Use.LOOK if use is Use.LIST and path.endswith(UNFILLED) else use, flags
