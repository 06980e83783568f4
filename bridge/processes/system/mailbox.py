"""Messages between two processes on Windows, through memory that they share.

Under Wine, an exchange through a pipe takes as long as twenty runs of a small FMU, since each of
its many system calls is a request to Wine's server. Here the system only wakes the other side.
"""

import _winapi
import ctypes
import math
import mmap
import struct
import sys
import time
import weakref
from collections.abc import Sequence
from ctypes import wintypes

assert sys.platform == "win32"

PART_BYTES = 2**20
"""Most messages fit in one part."""

_EMPTY, _MORE_FOLLOWS, _LAST = range(3)
_HEAD = struct.Struct("II")
"""What lies before a part: one of the three states, and its length."""
_MOST_HANDLES = 62
"""Windows waits on at most 64 things at once, and Python needs a few of those."""
_PAUSE_SECONDS = 0.0002
"""About as long as the other side takes to wake and copy a part."""

kernel32 = ctypes.WinDLL("kernel32", use_last_error=True)
kernel32.CreateEventW.restype = wintypes.HANDLE


class _Box:
    """Holds one part of a message. Both sides open it by its name, in any order."""

    def __init__(self, name: str) -> None:
        self._memory = mmap.mmap(-1, _HEAD.size + PART_BYTES, name)
        self.bell: int = kernel32.CreateEventW(None, False, False, f"{name}-bell")
        if not self.bell:
            raise ctypes.WinError(ctypes.get_last_error())
        weakref.finalize(self, _winapi.CloseHandle, self.bell)

    @property
    def full(self) -> bool:
        return self._memory[0] != _EMPTY

    def put(self, part: memoryview, state: int) -> None:
        _HEAD.pack_into(self._memory, 0, _EMPTY, len(part))
        self._memory[_HEAD.size : _HEAD.size + len(part)] = part
        self._memory[0] = state  # last, and x86 keeps writes in their order
        kernel32.SetEvent(wintypes.HANDLE(self.bell))

    def take(self) -> tuple[bytes, int]:
        state, length = _HEAD.unpack_from(self._memory)
        part = self._memory[_HEAD.size : _HEAD.size + length]
        self._memory[0] = _EMPTY
        return part, state


class Mailbox:
    """One end of a connection, with the methods of multiprocessing's that are used here.

    The process `peer` makes the other end, with the two names the other way round.
    """

    def __init__(self, incoming: str, outgoing: str, peer: int) -> None:
        self._boxes: tuple[_Box, _Box] | None = (_Box(incoming), _Box(outgoing))
        self._peer = _winapi.OpenProcess(_winapi.SYNCHRONIZE, False, peer)
        weakref.finalize(self, _winapi.CloseHandle, self._peer)

    def send_bytes(self, message: bytes) -> None:
        _, box = self._open_boxes()
        view = memoryview(message)
        for start in range(0, len(view) or 1, PART_BYTES):
            self._check_peer()
            while box.full:
                time.sleep(_PAUSE_SECONDS)
                self._check_peer()
            end = start + PART_BYTES
            box.put(view[start:end], _MORE_FOLLOWS if end < len(view) else _LAST)

    def recv_bytes(self) -> bytes:
        box, _ = self._open_boxes()
        parts, state = [], _MORE_FOLLOWS
        while state == _MORE_FOLLOWS:
            self.poll(math.inf)
            if not box.full:
                raise EOFError
            part, state = box.take()
            parts.append(part)
        return b"".join(parts)

    def poll(self, seconds: float) -> bool:
        """Whether a message comes, or the peer ends, within that time."""
        box, _ = self._open_boxes()
        deadline = time.monotonic() + seconds
        while not box.full:  # the bell may still be ringing for a part that was taken
            woken_by = _wait_for([box.bell, self._peer], deadline - time.monotonic())
            if woken_by != box.bell:
                return woken_by == self._peer
        return True

    def close(self) -> None:
        self._boxes = None

    def _open_boxes(self) -> tuple[_Box, _Box]:
        if self._boxes is None:
            raise OSError("the mailbox is closed")
        return self._boxes

    def _check_peer(self) -> None:
        if _winapi.WaitForSingleObject(self._peer, 0) != _winapi.WAIT_TIMEOUT:
            raise BrokenPipeError("the other process has ended")


def wait(mailboxes: Sequence[Mailbox], seconds: float) -> list[Mailbox]:
    """Those that have a message or whose peer has ended. It may return early, with none."""
    boxes = [each._open_boxes()[0] for each in mailboxes]
    if not any(box.full for box in boxes):
        handles = [box.bell for box in boxes] + [each._peer for each in mailboxes]
        _wait_for(handles[:_MOST_HANDLES], seconds)  # the end of a peer left out shows later
    return [each for each in mailboxes if each.poll(0)]


def _wait_for(handles: Sequence[int], seconds: float) -> int | None:
    """The first handle that is signalled within that time. Ctrl-C interrupts the wait."""
    timeout = _winapi.INFINITE if seconds == math.inf else max(0, math.ceil(seconds * 1000))
    place = _winapi.WaitForMultipleObjects(handles, False, timeout)
    return None if place == _winapi.WAIT_TIMEOUT else handles[place]
