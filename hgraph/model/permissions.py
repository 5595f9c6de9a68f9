"""Create a file that is to replace another, without opening it to anyone new."""

import contextlib
import os
import stat
from pathlib import Path
from typing import IO

PRIVATE_FILE, PRIVATE_FOLDER = 0o600, 0o700
_ACL = "system.posix_acl_access"


def create_like(path: Path, original: Path) -> IO[bytes]:
    """Create an empty file with the owner, group, mode and ACL of `original`.

    It is private until it has them, because access is checked only when a file is opened.
    """
    file = open(path, "xb", opener=_open_private)  # noqa: SIM115
    try:
        _copy_access(original, path)
    except BaseException:
        file.close()
        path.unlink()
        raise
    return file


def _open_private(path: str, flags: int) -> int:
    return os.open(path, flags, PRIVATE_FILE)


def _copy_access(original: Path, path: Path) -> None:
    wanted, acl = original.stat(), _read_acl(original)
    mode = stat.S_IMODE(wanted.st_mode)
    if (path.stat().st_uid, path.stat().st_gid) != (wanted.st_uid, wanted.st_gid):
        with contextlib.suppress(OSError):  # the first needs a member of the group, the second root
            os.chown(path, -1, wanted.st_gid)
            os.chown(path, wanted.st_uid, -1)
    if path.stat().st_gid != wanted.st_gid:
        # Other people are in this group, so it gets only what everybody had.
        everybody = 0 if acl else mode >> 3 & mode & 0o7
        mode, acl = mode & 0o700 | everybody << 3 | everybody, None
    if acl:
        os.setxattr(path, _ACL, acl)
    elif _read_acl(path):  # from the folder's default
        os.removexattr(path, _ACL)
    path.chmod(mode)


def _read_acl(path: Path) -> bytes | None:
    """Return a file's POSIX ACL, if it has one. Python can read them only on Linux."""
    with contextlib.suppress(OSError, AttributeError):
        return os.getxattr(path, _ACL)
    return None
