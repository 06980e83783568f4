"""Folders that are built once and kept between runs."""

import os
import tempfile
from collections.abc import Callable
from pathlib import Path

from bridge.errors import InputError


def cached_folder(key: str, build: Callable[[Path], None]) -> Path:
    """The folder named `key` in the cache. On first use, `build` fills an empty one.

    The folder appears whole or not at all, so that processes may race for it.
    """
    import platformdirs

    root = Path(os.environ.get("FMUCAUSE_CACHE") or platformdirs.user_cache_dir("fmucause"))
    folder = root.absolute() / key
    if folder.is_dir():
        return folder
    try:
        root.mkdir(parents=True, exist_ok=True)
        scratch = tempfile.TemporaryDirectory(dir=folder.parent, prefix=".building-")
    except OSError as error:
        raise InputError(
            f"{root}: cannot write to the cache ({error.strerror}). "
            "Set FMUCAUSE_CACHE to a folder that you can write to."
        ) from None
    with scratch:
        draft = Path(scratch.name, "draft")
        draft.mkdir()
        build(draft)
        try:
            draft.rename(folder)
        except OSError:
            if not folder.is_dir():
                raise
    return folder
