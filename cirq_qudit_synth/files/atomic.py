"""Writes a file completely or not at all."""

import errno
import os
import pathlib
import shutil
import uuid


def check_writable(path: pathlib.Path) -> None:
    """Raises the OSError that writing would, so that it can be seen before a long job."""
    target = path.resolve()
    if not target.parent.is_dir():
        raise FileNotFoundError(errno.ENOENT, "No such directory", str(path.parent))
    if target.exists() and not target.is_file():
        raise FileExistsError(errno.EEXIST, "Not a regular file", str(path))
    if not all(os.access(part, os.W_OK) for part in (target, target.parent) if part.exists()):
        raise PermissionError(errno.EACCES, os.strerror(errno.EACCES), str(path))


def write_together(path: pathlib.Path, data: bytes, companions: dict[str, bytes]) -> None:
    """Writes a file after those that it needs beside it. A failure removes the ones it added."""
    folder = path.resolve().parent
    added = [folder / name for name in companions if not (folder / name).exists()]
    try:
        for name, contents in companions.items():
            write_atomically(folder / name, contents)
        write_atomically(path, data)
    except BaseException:
        for file in added:
            file.unlink(missing_ok=True)
        raise


def write_atomically(path: pathlib.Path, data: bytes) -> None:
    """Replaces the file at `path`, or behind the link there, keeping its permissions."""
    target = path.resolve()
    # Unlike `tempfile`'s private files, this one gets the usual permissions.
    temporary = target.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        with temporary.open("xb") as stream:
            if target.exists():
                shutil.copymode(target, temporary)
            stream.write(data)
            stream.flush()
            os.fsync(stream.fileno())
        os.replace(temporary, target)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from error
    finally:
        temporary.unlink(missing_ok=True)
