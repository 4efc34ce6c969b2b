"""Files in the cache. Each has its checksum beside it, so that a damaged one is never used."""

import contextlib
import hashlib
import tempfile
from collections.abc import Iterator
from pathlib import Path


def is_intact(path: Path) -> bool:
    """Whether a file exists, and is still as it was stored."""
    try:
        return _checksum_path(path).read_bytes() == _checksum(path)
    except OSError:
        return False


@contextlib.contextmanager
def storing(path: Path) -> Iterator[Path]:
    """Give a path in an empty folder. What the block writes to it is then stored as `path`."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        scratch = tempfile.TemporaryDirectory(dir=path.parent)
    except OSError as error:
        raise OSError(
            error.errno,
            f"Cannot write to the cache of compiled forms in {path.parent}: {error.strerror}. Set "
            "the environment variable XDG_CACHE_HOME to a folder that you can write to.",
        ) from error
    with scratch as folder:
        draft = Path(folder, path.name)
        yield draft
        _checksum_path(draft).write_bytes(_checksum(draft))
        # Renaming is atomic, so no other process reads half a file.
        draft.replace(path)
        _checksum_path(draft).replace(_checksum_path(path))


def _checksum(path: Path) -> bytes:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest().encode()


def _checksum_path(path: Path) -> Path:
    return path.with_name(f"{path.name}.sha256")
