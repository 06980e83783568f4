"""Windows. posix.py has the same names, and says what each is for."""

import _winapi
import contextlib
import ctypes
import msvcrt
import os
import re
import sys
from collections.abc import Iterable, Iterator
from ctypes import c_size_t, wintypes
from pathlib import Path

assert sys.platform == "win32"

MOST_WORKERS = 60
"""Windows waits on at most 64 things at once, and Python needs a few of those."""

_CRASHES = {
    0xC0000005: "access violation",
    0xC000001D: "illegal instruction",
    0xC0000094: "integer divide by zero",
    0xC00000FD: "stack overflow",
    0xC0000374: "heap corruption",
    0xC0000409: "aborted",
    0xE06D7363: "uncaught C++ exception",
}
_FIRST_EXCEPTION_CODE = 0x80000000
_UNNAMED_EXCEPTION = 0xC0000001
_DELETE_ON_CLOSE, _HIDDEN, _OPEN_ALWAYS, _SHARING_VIOLATION = 0x04000000, 2, 4, 32


def command_line(arguments: Iterable[str]) -> str:
    """For the prompt of cmd.exe. In a batch file, each percent sign has to be doubled."""
    return " ".join(map(_argument, arguments))


def _argument(text: str) -> str:
    """A quote after each percent sign keeps what follows from being taken for a variable."""
    if re.fullmatch(r"[\w./\\:+-]+", text):
        return text
    return "%".join(map(_quoted, text.split("%")))


def _quoted(text: str) -> str:
    escaped = re.sub(r'(\\+)(?="|\Z)', r"\1\1", text).replace('"', '""')
    return f'"{escaped}"'


def crash_name(code: int) -> str | None:
    if not _FIRST_EXCEPTION_CODE <= code < 0xFFFFFFFF:  # the last is exit(-1)
        return None
    return _CRASHES.get(code, f"exception {code:#X}")


def end_if_crashed(error: BaseException) -> None:
    """ctypes turns a crash into an OSError, and would go on in a process that is damaged."""
    if not isinstance(error, OSError):
        return
    code = (error.winerror or 0) & 0xFFFFFFFF
    if str(error).startswith("exception: "):
        named = (number for number, name in _CRASHES.items() if name in str(error))
        code = next(named, _UNNAMED_EXCEPTION)
    if crash_name(code):
        _winapi.TerminateProcess(_winapi.GetCurrentProcess(), code)


def redirect_output(file: str) -> None:
    """Each C library has streams of its own. One that is loaded later asks Windows for them."""
    log = os.open(file, os.O_WRONLY | os.O_CREAT | os.O_APPEND)
    handle = wintypes.HANDLE(msvcrt.get_osfhandle(log))
    older = ctypes.cdll.msvcrt
    older_log = older._open_osfhandle(handle, os.O_APPEND)
    for stream, standard in ((1, _winapi.STD_OUTPUT_HANDLE), (2, _winapi.STD_ERROR_HANDLE)):
        os.dup2(log, stream)
        older._dup2(older_log, stream)
        ctypes.windll.kernel32.SetStdHandle(wintypes.DWORD(standard), handle)


def flush_c_streams() -> None:
    for library in (ctypes.cdll.ucrtbase, ctypes.cdll.msvcrt):  # an FMU may use either
        library.fflush(None)


def is_link(entry: os.DirEntry[str]) -> bool:
    status = os.lstat(entry)  # the entry's own lacks the count of links
    return bool(status.st_reparse_tag) or (entry.is_file() and status.st_nlink > 1)


def was_read(status: os.stat_result) -> bool:
    return False  # a virus scanner reads every new file


def link(source: str, place: str) -> None:
    """Symbolic links need a privilege. These kinds need none."""
    if Path(source).is_dir():
        try:
            _winapi.CreateJunction(source, place)
        except OSError:
            with contextlib.suppress(OSError):
                Path(place).rmdir()  # it leaves an empty folder
            raise
    else:
        os.link(source, place)


@contextlib.contextmanager
def lock_folder(folder: Path) -> Iterator[None]:
    """The lock is a file that is shared with no one, and that Windows removes."""
    file, flags = str(folder / ".fmucause.lock"), _DELETE_ON_CLOSE | _HIDDEN
    try:
        handle = _winapi.CreateFile(file, _winapi.GENERIC_WRITE, 0, 0, _OPEN_ALWAYS, flags, 0)
    except OSError as error:
        raise BlockingIOError() if error.winerror == _SHARING_VIOLATION else error from None
    try:
        yield
    finally:
        _winapi.CloseHandle(handle)


class _MemoryCounters(ctypes.Structure):
    """PROCESS_MEMORY_COUNTERS."""

    _fields_ = (
        ("size", wintypes.DWORD),
        ("page_faults", wintypes.DWORD),
        ("peak_working_set", c_size_t),
        ("others", c_size_t * 7),
    )


def peak_memory() -> int:
    counters, process = _MemoryCounters(), wintypes.HANDLE(_winapi.GetCurrentProcess())
    ctypes.windll.psapi.GetProcessMemoryInfo(
        process, ctypes.byref(counters), ctypes.sizeof(counters)
    )
    return int(counters.peak_working_set)
