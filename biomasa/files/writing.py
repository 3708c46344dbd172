"""Files are written whole or not at all. Whether one may be written is for `guard` to say."""

from __future__ import annotations

import errno
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from biomasa.messages import InputError, Message, Text

_REASONS = {
    errno.ENOSPC: "os_disk_full",
    errno.EDQUOT: "os_disk_full",
    errno.EFBIG: "os_disk_full",
    errno.EACCES: "os_no_permission",
    errno.EPERM: "os_no_permission",
    errno.EROFS: "os_no_permission",
    errno.ENOENT: "os_no_such_path",
    errno.ENOTDIR: "os_not_a_folder",
    errno.EEXIST: "os_not_a_folder",
    errno.EISDIR: "os_is_a_folder",
}


def reason(error: OSError | ValueError) -> Text:
    """Why the system refused a path, in the user's language where we know the cause."""
    if isinstance(error, OSError) and error.errno in _REASONS:
        return Message(_REASONS[error.errno])
    return getattr(error, "strerror", None) or str(error)


def write_whole(path: Path, pieces: Iterable[str | bytes]) -> None:
    """Write beside the file and rename, so a failure leaves what was there before."""
    with _failure_as_input_error(path):
        if path.exists() and not path.is_file():
            # A device or a pipe cannot be replaced, only written to.
            _write(path, "wb", pieces)
            return
        target = path.resolve()
        draft = target.with_name(f".biomasa-{os.urandom(6).hex()}.part")
        try:
            if target.exists() and not os.access(target, os.W_OK):
                raise PermissionError(errno.EACCES, "")
            _write(draft, "xb", pieces)
            if target.exists():
                draft.chmod(target.stat().st_mode)
            draft.replace(target)
        finally:
            with suppress(OSError):
                draft.unlink()


def make_folder(folder: Path) -> None:
    """Make a folder and its parents, unless they exist."""
    with _failure_as_input_error(folder):
        folder.mkdir(parents=True, exist_ok=True)


def exists(path: Path) -> bool:
    """Like `Path.exists`, but a name that the system rejects is simply absent."""
    try:
        return path.exists()
    except (OSError, ValueError):
        return False


def free_name(name: str) -> Path:
    """The first of data.csv, data-2.csv... that does not exist."""
    first = Path(name)
    path = first
    number = 1
    while exists(path):
        number += 1
        path = first.with_stem(f"{first.stem}-{number}")
    return path


def encoded(piece: str | bytes) -> bytes:
    """Text as UTF-8, and bytes as they are."""
    return piece.encode("utf-8", "replace") if isinstance(piece, str) else piece


def _write(path: Path, mode: str, pieces: Iterable[str | bytes]) -> None:
    with path.open(mode) as file:
        file.writelines(map(encoded, pieces))


@contextmanager
def _failure_as_input_error(path: Path) -> Iterator[None]:
    """Turn the system's refusal into an error that names the path. A closed pipe passes on."""
    try:
        if "\0" in str(path):
            raise FileNotFoundError(errno.ENOENT, "")
        yield
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError("cannot_write", path=str(path), reason=reason(error)) from None
