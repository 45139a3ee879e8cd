"""The limits of Linux control groups, by which containers, SLURM and systemd confine a process."""

import math
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

_PROCESS = Path("/proc/self")
_USUAL_MOUNT = Path("/sys/fs/cgroup")
_MEMORY_FILES = (  # a limit, the use that counts against it, and the prefix in memory.stat
    ("memory.max", "memory.current", ""),
    ("memory.high", "memory.current", ""),  # beyond it a process is slowed almost to a halt
    ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_"),  # version 1
)


def _read(path: Path) -> str:
    try:
        return path.read_text(encoding="utf-8", errors="surrogateescape")
    except OSError:
        return ""


def _number(text: str) -> int | None:
    """None for "max" and -1, which mean no limit, and for a missing file."""
    return int(text) if text.strip().isdecimal() else None


def _unescaped(path: str) -> str:
    """mountinfo writes spaces and backslashes in octal."""
    return re.sub(r"\\([0-7]{3})", lambda match: chr(int(match[1], 8)), path)


def _mounts(controller: str) -> list[tuple[str, Path]]:
    """Which group is mounted where, for a controller of version 1, or for "", version 2."""
    found = []
    for line in _read(_PROCESS / "mountinfo").splitlines():
        mount, _, filesystem = line.partition(" - ")
        if not filesystem.startswith("cgroup " if controller else "cgroup2 "):
            continue
        if not controller or controller in filesystem.split()[-1].split(","):
            top, folder = map(_unescaped, mount.split()[3:5])
            found.append((top, Path(folder)))
    return [*found, ("/", _USUAL_MOUNT / controller)]


def _folders(controller: str) -> set[Path]:
    """Those of this process's group and of its ancestors, whose limits all apply."""
    folders = {_USUAL_MOUNT, _USUAL_MOUNT / controller}  # a container's own group
    for controllers, group in re.findall(r"^\d+:(.*?):(.*)$", _read(_PROCESS / "cgroup"), re.M):
        if controllers and controller not in controllers.split(","):
            continue
        for top, mounted in _mounts(controller if controllers else ""):
            with suppress(ValueError):  # the mount shows another branch
                inside = PurePosixPath(group).relative_to(top)
                if os.pardir not in inside.parts:
                    folders.update(mounted / level for level in (inside, *inside.parents))
    return folders


def _reclaimable(folder: Path, prefix: str) -> int:
    """Cached files count as used, but the kernel drops them before it kills a process."""
    lists = rf"^{prefix}(?:in)?active_file (\d+)$"
    return sum(map(int, re.findall(lists, _read(folder / "memory.stat"), re.M)))


def free_memory() -> Iterator[int]:
    """The bytes left under each limit on memory."""
    for folder in _folders("memory"):
        for limit_name, usage_name, prefix in _MEMORY_FILES:
            limit = _number(_read(folder / limit_name))
            if limit is not None:
                used = _number(_read(folder / usage_name)) or 0
                yield limit - max(0, used - _reclaimable(folder, prefix))


def core_quotas() -> Iterator[int]:
    """Each limit on processor time, in cores, rounded up."""
    for folder in _folders("cpu"):
        version_1 = f"{_read(folder / 'cpu.cfs_quota_us')} {_read(folder / 'cpu.cfs_period_us')}"
        quota, _, period = (_read(folder / "cpu.max") or version_1).partition(" ")
        allowed_time = _number(quota)
        whole_time = _number(period)
        if allowed_time and whole_time:
            yield math.ceil(allowed_time / whole_time)
