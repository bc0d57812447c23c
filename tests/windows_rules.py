"""Windows's rules for files, laid on this process under Linux."""

import errno
import os
import re
from contextlib import suppress
from pathlib import Path

PROCESS = Path("/proc/self")


def in_use():
    """The files that are open or mapped into memory."""
    names = re.findall(r" (/.*)", (PROCESS / "maps").read_text("utf-8"))
    for descriptor in (PROCESS / "fd").iterdir():
        with suppress(OSError):
            if descriptor.is_file():
                names.append(str(descriptor.readlink()))
    return {name.removesuffix(" (deleted)") for name in names}


def impose(monkeypatch):
    """No file in use can be deleted, moved or replaced, nor its folder. `rename` never replaces."""

    def refuse_if_in_use(path, folder=None):
        whole = os.path.realpath(PROCESS / "fd" / str(folder) / path if folder else path)
        if any(f"{name}/".startswith(f"{whole}/") for name in in_use()):
            raise PermissionError(errno.EACCES, "The file is being used by another process", path)

    def deleting(delete):
        def call(path, *, dir_fd=None):
            refuse_if_in_use(path, dir_fd)
            delete(path, dir_fd=dir_fd)

        return call

    def replace(source, target, move=os.replace):
        refuse_if_in_use(source)
        refuse_if_in_use(target)
        move(source, target)

    def rename(source, target):
        if os.path.lexists(target):
            raise FileExistsError(errno.EEXIST, "The file already exists", target)
        replace(source, target)

    for name in ("unlink", "remove", "rmdir"):
        monkeypatch.setattr(os, name, deleting(getattr(os, name)))
    monkeypatch.setattr(os, "replace", replace)
    monkeypatch.setattr(os, "rename", rename)
    monkeypatch.delattr(os, "sched_getaffinity")
    monkeypatch.delattr("psutil.RLIMIT_AS")
