"""Replaces or removes only the files that Pipesmith wrote, and that nobody has changed since."""

import hashlib
import itertools
import json
import logging
import os
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from pathlib import Path

from pipesmith.errors import InputError
from pipesmith.files.output import ensure_writable, is_among, refusal, write_files

MANIFEST = ".pipesmith-files.json"
"""The SHA-256 digest of each file that Pipesmith wrote in the folder."""
_FORMAT = 1


def replace_own_files(
    folder: Path,
    files: Mapping[str, bytes],
    protected: Collection[Path] = (),
    stale: Iterable[str] = (),
) -> list[Path]:
    """Write files as `write_files` does, but keep anyone else's under a new name.

    Pipesmith's own files that are named in `stale` describe an earlier run, and are removed.
    """
    ensure_writable(folder, files, protected)
    digests = {name: hashlib.sha256(content).hexdigest() for name, content in files.items()}
    recorded = _recorded_in(folder)

    def is_own(name: str) -> bool:
        digest = _digest_of(folder / name)
        return digest is not None and digest in (recorded.get(name), digests.get(name))

    outdated = [name for name in stale if name not in files and is_own(name)]
    outdated = [name for name in outdated if not is_among(folder / name, protected)]
    known = {name: digest for name, digest in recorded.items() if name not in outdated} | digests
    manifest = json.dumps({"format": _FORMAT, "sha256": known}, indent=2) + "\n"
    try:
        for name in files:
            if os.path.lexists(folder / name) and not is_own(name):
                _keep(folder / name)
        *written, _ = write_files(folder, {**files, MANIFEST: manifest.encode()}, protected)
        for name in outdated:
            (folder / name).unlink(missing_ok=True)
    except OSError as error:
        raise InputError(refusal(folder, error)) from None
    return written


def _recorded_in(folder: Path) -> dict[str, str]:
    """Nothing, if the manifest is missing or damaged: then every file is someone else's."""
    with suppress(OSError, ValueError, LookupError, TypeError):
        return dict(json.loads((folder / MANIFEST).read_bytes())["sha256"])
    return {}


def _digest_of(path: Path) -> str | None:
    with suppress(OSError):
        if path.is_file() and not path.is_symlink():
            with path.open("rb") as file:
                return hashlib.file_digest(file, "sha256").hexdigest()
    return None


def _keep(path: Path) -> None:
    names = (path.with_stem(f"{path.stem}.kept-{number}") for number in itertools.count(1))
    kept = path.rename(next(name for name in names if not os.path.lexists(name)))
    logging.getLogger("pipesmith").warning(
        "%s was in the way, and is not as Pipesmith wrote it. It is kept as %s.", path, kept.name
    )
