"""Where numba keeps machine code. Loading it runs it, so nobody else may be able to write there."""

import logging
import os
import stat
import tempfile
import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress
from copy import copy
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core import caching, event
from numba.core.runtime import rtsys

_config: Any = numba.config  # its names are made as it loads


class _Notice(event.Listener):
    """Says once that compiling has begun, for whoever listens to the logger."""

    said = False

    def on_start(self, event: object) -> None:
        if not self.said:
            self.said = True
            logging.getLogger("hgraph.kernels").info(
                "compiling kernels for this machine; they are kept, so later runs start faster"
            )

    def on_end(self, event: object) -> None:
        pass


event.register("numba:compile", _Notice())


class _QuickCache(caching.FunctionCache):
    """Loads machine code without first importing the whole compiler, and with it SciPy.

    That takes longer than all the rest of a start. Compiled code needs only numba's runtime,
    unless it hashes text, which no kernel may do.
    """

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        rtsys.initialize(target_context)
        bare = copy(target_context)
        bare.refresh = lambda: None
        try:
            return super().load_overload(sig, bare)
        finally:
            del bare.refresh


def compiled(function: Callable[..., Any]) -> Any:
    """Cached in numba's own choice of folder, or else in a temporary one, or else not at all."""
    dispatcher: Any = numba.njit(nogil=True)(function)
    if _config.DISABLE_JIT:
        return dispatcher
    chosen = _config.CACHE_DIR
    try:
        for folder in _folders(chosen):
            _config.CACHE_DIR = folder  # which numba reads only as it makes a cache
            with suppress(RuntimeError):  # it found no folder to write to
                dispatcher._cache = kept = _QuickCache(function)  # as `cache=True` would
                if _is_safe(kept.cache_path):
                    return dispatcher
    finally:
        _config.CACHE_DIR = chosen
    _warn_once()
    return numba.njit(nogil=True)(function)


def _folders(chosen: str) -> Iterator[str]:
    yield chosen
    with suppress(OSError):
        user = os.geteuid() if os.name == "posix" else "user"
        folder = Path(tempfile.gettempdir(), f"hgraph-kernels-{user}")
        folder.mkdir(0o700, exist_ok=True)
        if _is_safe(str(folder)):
            yield str(folder)


@cache
def _is_safe(folder: str) -> bool:
    """Windows has no modes to go by, and keeps each user's folders private."""
    path = Path(folder)
    return os.name != "posix" or (_is_guarded(path.absolute()) and _is_guarded(path.resolve()))


def _is_guarded(folder: Path) -> bool:
    """Whether only this user and root can change the folder, or put another in its place."""
    for path in [*reversed(folder.parents), folder]:
        facts = path.lstat()
        if facts.st_uid not in (0, os.geteuid()):
            return False
        if stat.S_ISLNK(facts.st_mode):
            continue
        strangers = stat.S_IRWXO | (0 if _is_own_group(facts.st_gid) else stat.S_IRWXG)
        rights = facts.st_mode & strangers
        if not rights & (stat.S_IXGRP | stat.S_IXOTH):  # they get no further
            return True
        is_like_tmp = facts.st_mode & stat.S_ISVTX and path != folder
        if rights & (stat.S_IWGRP | stat.S_IWOTH) and not is_like_tmp:
            return False
    return True


def _is_own_group(number: int) -> bool:
    """Many systems give each user a group, and let it write to all that the user makes."""
    import grp
    import pwd

    try:
        user, group = pwd.getpwuid(os.geteuid()), grp.getgrgid(number)
    except KeyError:
        return False
    return number == user.pw_gid != 0 and {group.gr_name, *group.gr_mem} == {user.pw_name}


@cache
def _warn_once() -> None:
    warnings.warn(
        "compiled kernels cannot be kept, so every run compiles them: "
        "set NUMBA_CACHE_DIR to a folder that only you can write",
        stacklevel=1,
    )
