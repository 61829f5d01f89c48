"""Makes a folder refuse what VirtualBox's shared folder refuses on a Windows host."""

import errno
import os
import re
import sys
from pathlib import Path

import psutil


def refuse_in(folder):
    """From now on, and for the life of this process."""

    def inside(path):
        return not isinstance(path, int) and Path(os.fsdecode(path)).absolute().is_relative_to(
            folder
        )

    def refuse(code):
        raise OSError(code, os.strerror(code))

    def check(event, arguments):
        if event in ("os.remove", "os.rename"):
            paths = {os.path.realpath(path) for path in arguments[:2] if inside(path)}
            if paths and paths & {file.path for file in psutil.Process().open_files()}:
                refuse(errno.ETXTBSY)
        if event in ("os.link", "os.symlink") and inside(arguments[1]):
            refuse(errno.EPERM)
        if event in ("open", "os.mkdir", "os.rename"):
            path = arguments[event == "os.rename"]
            if inside(path) and re.search(r'[<>:"|?*\\]', Path(os.fsdecode(path)).name):
                refuse(errno.EPROTO)
        unnamed = getattr(os, "O_TMPFILE", -1)
        if event == "open" and arguments[2] & unnamed == unnamed and inside(arguments[0]):
            refuse(errno.EOPNOTSUPP)

    sys.addaudithook(check)
