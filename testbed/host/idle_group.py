"""A top-level control group that gets the CPU only when nothing else wants it."""

import contextlib
from pathlib import Path

_ROOT = Path("/sys/fs/cgroup")
_NAME = "detsfc-idle"


def join_idle_group(pid: int) -> None:
    """Raises OSError if the host does not allow it."""
    if _has_quota():
        raise PermissionError("spinning would use up this container's CPU quota")
    unified = (_ROOT / "cgroup.controllers").exists()
    if unified and "cpu" not in (_ROOT / "cgroup.subtree_control").read_text().split():
        return  # Groups have no weights here, so the process's class is enough.
    group = _ROOT / _NAME if unified else _ROOT / "cpu" / _NAME
    group.mkdir(exist_ok=True)
    if (group / "cpu.idle").exists():
        (group / "cpu.idle").write_text("1")
    else:
        (group / ("cpu.weight" if unified else "cpu.shares")).write_text("1" if unified else "2")
    (group / "cgroup.procs").write_text(str(pid))


def _has_quota() -> bool:
    limits = (file for file in (_ROOT / "cpu.max", _ROOT / "cpu/cpu.cfs_quota_us") if file.exists())
    return any(file.read_text().split()[0] not in ("max", "-1") for file in limits)


def remove_idle_group() -> None:
    for group in (_ROOT / _NAME, _ROOT / "cpu" / _NAME):
        with contextlib.suppress(OSError):
            group.rmdir()
