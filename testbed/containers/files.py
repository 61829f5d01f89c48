"""Copies of the user's files for an image. Nothing of the host is mounted in a container."""

import io
import os
import tarfile
from collections.abc import Mapping
from pathlib import Path

from detsfc.errors import InputError

_OWNER = 65533
"""No image runs as this user. Root lacks the capabilities to write or chmod another's file."""


def archive(files: Mapping[str, str]) -> bytes:
    """Takes the host's file for each path in the container."""
    buffer = io.BytesIO()
    with tarfile.open(fileobj=buffer, mode="w") as tar:
        for inside, source in files.items():
            try:
                content = Path(source).read_bytes()
            except OSError as error:
                raise InputError(f"{source}: {error.strerror}") from None
            entry = tarfile.TarInfo(inside.lstrip("/"))
            entry.size, entry.uid, entry.gid = len(content), _OWNER, _OWNER
            entry.mode = 0o555 if os.access(source, os.X_OK) else 0o444
            tar.addfile(entry, io.BytesIO(content))
    return buffer.getvalue()
