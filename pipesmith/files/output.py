"""Writes files whole or not at all, and never over an input."""

import errno
import os
import tempfile
import uuid
from collections.abc import Collection, Iterable, Mapping
from pathlib import Path

from pipesmith.errors import Faults, InputError


def ensure_writable(folder: Path, names: Iterable[str], protected: Collection[Path] = ()) -> None:
    """Raise `InputError` unless these files could be written. Nothing is created."""
    faults = Faults()
    try:
        for path in (folder / name for name in names):
            if is_among(path, protected):
                faults.add(f"{path} is an input, and would be overwritten. Choose another folder.")
            elif path.is_dir():
                faults.add(f"{path} is a folder. Move it, or choose another place to write.")
        nearest = next(place for place in (folder, *folder.parents) if os.path.lexists(place))
        if not nearest.is_dir():
            raise InputError(f"{nearest} is not a folder. Choose another place to write.")
        tempfile.TemporaryFile(dir=nearest).close()
    except OSError as error:
        faults.add(refusal(folder, error))
    faults.raise_any()


def write_files(
    folder: Path, files: Mapping[str, bytes], protected: Collection[Path] = ()
) -> list[Path]:
    """Write files by their names relative to `folder`, and return their paths.

    No old file is touched until every new one is safely on disk.
    """
    ensure_writable(folder, files, protected)
    drafts = {folder / name: _draft_for(folder / name) for name in files}
    try:
        for draft, content in zip(drafts.values(), files.values(), strict=True):
            draft.parent.mkdir(parents=True, exist_ok=True)
            with draft.open("xb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
        for path, draft in drafts.items():
            draft.replace(path)
    except OSError as error:
        raise InputError(refusal(folder, error)) from None
    finally:
        for draft in filter(os.path.exists, drafts.values()):
            draft.unlink()
    return list(drafts)


def _draft_for(path: Path) -> Path:
    return path.with_name(f".{uuid.uuid4().hex}.part")


def is_among(path: Path, others: Collection[Path]) -> bool:
    return path.exists() and any(other.exists() and path.samefile(other) for other in others)


def refusal(folder: Path, error: OSError) -> str:
    is_full = error.errno in (errno.ENOSPC, errno.EDQUOT)
    remedy = "Free some space" if is_full else "Close any program that holds its files"
    return f"cannot write in {folder}: {error.strerror}. {remedy}, or choose another folder."
