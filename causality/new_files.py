"""Writing files that must not take the place of any other."""

from pathlib import Path

from bridge.errors import InputError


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
        raise InputError(f"{path}: cannot be written ({error.strerror}).") from None
