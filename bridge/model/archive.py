"""FMUs and SSP packages as files: unpacking and hashing."""

import hashlib
import os
import shutil
import zipfile
import zlib
from pathlib import Path, PurePosixPath

from bridge import limits
from bridge.errors import InputError, unreadable

STRUCTURE = "SystemStructure.ssd"
_MANIFESTS = ("modelDescription.xml", STRUCTURE)


def digest(path: Path) -> str:
    """The SHA-256 of a file, or of the names and contents of a folder's files."""
    try:
        if not path.is_dir():
            with path.open("rb") as file:
                return hashlib.file_digest(file, "sha256").hexdigest()
        listing = "".join(
            f"{file.relative_to(path).as_posix()}\0{digest(file)}\0" for file in _files(path)
        )
    except OSError as error:
        raise unreadable(path, error) from None
    return hashlib.sha256(os.fsencode(listing)).hexdigest()


def is_package(path: Path) -> bool:
    """Whether it is an SSP package, an extracted one, or the description of one's system."""
    return path.suffix.lower() in (".ssp", ".ssd") or (path / STRUCTURE).is_file()


def unpack(path: Path, folder: Path) -> None:
    """Put the contents of a zip file, or a copy of an extracted one, into the new `folder`."""
    try:
        if path.is_dir():
            if not any((path / name).is_file() for name in _MANIFESTS):
                raise InputError(
                    f"{path} is a folder with no modelDescription.xml in it. "
                    "Name an .fmu file, or the folder that one was extracted to."
                )
            _check_size(path, [file.stat().st_size for file in _files(path)])
            shutil.copytree(path, folder, copy_function=shutil.copy)
            for inner, _, _ in os.walk(folder):
                Path(inner).chmod(0o700)  # the original may be read-only
        else:
            with zipfile.ZipFile(path) as archive:
                _extract(path, archive, folder)
    except (zipfile.BadZipFile, zlib.error, EOFError) as error:
        if path.suffix.lower() not in (".fmu", ".ssp", ".zip"):
            raise InputError(f"{path} is no model. Name an .fmu or an .ssp file.") from None
        raise InputError(
            f"{path} is not a whole zip archive ({error}). It may have been cut off in a copy "
            "or a download, or be a Git LFS pointer. Copy or export it again."
        ) from None
    except (RuntimeError, NotImplementedError) as error:
        raise InputError(
            f"{path} cannot be unpacked ({error}). Pack it again as a plain zip archive."
        ) from None
    except OSError as error:
        raise unreadable(path, error) from None


def _files(folder: Path) -> list[Path]:
    return sorted(file for file in folder.rglob("*") if file.is_file())


def _extract(path: Path, archive: zipfile.ZipFile, folder: Path) -> None:
    entries = archive.infolist()
    _check_size(path, [entry.file_size for entry in entries])
    folder.mkdir(parents=True)
    for entry in entries:
        entry.filename = entry.filename.replace("\\", "/")  # as some Windows tools write them
        name = PurePosixPath(entry.filename)
        if name.is_absolute() or ".." in name.parts:
            raise InputError(
                f'{path} holds "{entry.filename}", which lies outside the archive. '
                "Export or pack it again."
            )
        file = Path(archive.extract(entry, folder))
        if entry.external_attr >> 16 & 0o100:  # an FMU may start programs from its resources
            file.chmod(0o700)


def _check_size(path: Path, sizes: list[int]) -> None:
    if sum(sizes) > limits.UNPACKED_BYTES or len(sizes) > limits.UNPACKED_FILES:
        raise InputError(
            f"{path} unpacks to {sum(sizes) / 2**30:.1f} GiB in {len(sizes):,} files, and the "
            f"limit is {limits.UNPACKED_BYTES // 2**30} GiB in {limits.UNPACKED_FILES:,} files. "
            "Export it with fewer resources."
        )
