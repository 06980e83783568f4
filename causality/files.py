"""Naming and writing the files that users keep."""

import contextlib
import os
import secrets
from collections.abc import Iterator
from pathlib import Path

from bridge.errors import InputError, unwritable

PARTIAL_SUFFIX = ".partial"


def relative_name(path: str | Path, folder: str | Path) -> str:
    """The way from `folder` to `path`, with forward slashes. Across drives, the whole path."""
    with contextlib.suppress(ValueError):
        path = os.path.relpath(path, folder)
    return Path(path).as_posix()


@contextlib.contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """A path to write to, which takes the place of `path` once the block has ended well."""
    target = Path(path)
    try:
        if target.exists() and not (target.is_file() or target.is_dir()):
            yield target  # a pipe or a device, such as /dev/stdout
            return
        target = target.resolve()
        target.parent.mkdir(parents=True, exist_ok=True)
        draft = target.with_name(f".{secrets.token_hex(6)}{PARTIAL_SUFFIX}")
        try:
            yield draft
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise unwritable(path, error) from None


def write_text(path: str | os.PathLike[str], text: str) -> None:
    """Write UTF-8, whole or not at all."""
    with replacing(path) as draft:
        draft.write_bytes(text.encode(errors="backslashreplace"))


def check_writable(path: Path, inputs: list[Path]) -> None:
    """Refuse, before the work is done, an output that could not be written or is an input."""
    if path == Path("-"):
        raise InputError('Only --json takes "-". Name a file to write, or /dev/stdout.')
    if path.is_dir():
        raise InputError(f"{path} is a folder. Name a file to write.")
    if path.exists() and any(each.exists() and path.samefile(each) for each in inputs):
        raise InputError(f"{path} is an input of this analysis. Name another file to write.")
    folder = next(each for each in (path.absolute(), *path.absolute().parents) if each.exists())
    if not os.access(folder, os.W_OK) or not (folder.is_dir() or path.exists()):
        raise InputError(f"{path}: cannot be written, since {folder} is not a writable folder.")


def create_text(path: Path, text: str, mode: int = 0o666) -> None:
    """Write UTF-8 to a new file, whole or not at all."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.touch(mode, exist_ok=False)
        try:
            path.write_bytes(text.encode(errors="surrogateescape"))
        except BaseException:
            path.unlink()
            raise
    except OSError as error:
        raise unwritable(path, error) from None
