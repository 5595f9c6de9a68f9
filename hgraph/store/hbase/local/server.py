"""Starting, watching and stopping the three Java processes of a local HBase."""

import contextlib
import os
import secrets
import shutil
import socket
import subprocess
import sys
import time
from pathlib import Path
from typing import Literal, Self, get_args

from hgraph.errors import HGraphError, InputError
from hgraph.model.permissions import PRIVATE_FOLDER
from hgraph.store.filelock import FileLock, LockedError
from hgraph.store.hbase.local.health import thrift2_answers, thrift_answers
from hgraph.store.hbase.local.jars import fetch_jars, find_java
from hgraph.store.hbase.local.settings import JAVA_OPTIONS, LOOPBACK, write_settings

Role = Literal["server", "thrift", "thrift2"]
ROLES: tuple[Role, ...] = get_args(Role)

MAX_REGION_SERVERS = 8
START_SECONDS = 300
# The server flushes at once, but then looks long for its ZooKeeper, which has stopped first.
# Whatever is cut short is replayed from the log at the next start.
STOP_SECONDS = 8
LOCK_FILE = "launcher.lock"
GUARD = Path(__file__).with_name("guard.py")


class LocalHBase:
    """HBase with its data in `folder`, Thrift1 on `port` and Thrift2 on the next port.

    The role "server" is ZooKeeper, the master and the region servers. `start`, `stop` and `kill`
    act on the roles given, or on all. Without a `port`, two free ones are picked. `bind` is where
    the gateways listen. `thrift_options`, such as `["--compact"]`, go to Thrift1 when it starts.
    """

    def __init__(
        self,
        folder: str | os.PathLike[str],
        port: int | None = None,
        region_servers: int = 1,
        bind: str = LOOPBACK,
    ) -> None:
        if port is not None and not 0 < port < 65535:
            raise InputError(f"the port must be from 1 to 65534, not {port}")
        if not 0 < region_servers <= MAX_REGION_SERVERS:
            raise InputError(f"there can be 1 to {MAX_REGION_SERVERS} region servers")
        self.folder = Path(folder).expanduser().resolve()
        self.host = LOOPBACK if bind == "0.0.0.0" else bind
        self.port = port or free_port_pair()
        self.thrift_options: list[str] = []
        self._bind = bind
        self._region_servers = region_servers
        self._processes: dict[Role, subprocess.Popen[bytes]] = {}
        self._lock: FileLock | None = None

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def location(self, graph: str) -> str:
        return f"hbase://{self.host}:{self.port}/{graph}"

    def pid(self, role: Role) -> int:
        return self._processes[role].pid

    def start(self, *roles: Role) -> None:
        """Start what is not running, and wait until the gateways that run answer."""
        new = [role for role in roles or ROLES if role not in self._processes]
        for role in new:
            if role != "server":
                _check_free(self._bind, self._port(role))
        command = [find_java(), *JAVA_OPTIONS, "-cp", f"conf{os.pathsep}{fetch_jars() / '*'}"]
        try:
            self._take_folder()
            for role in new:
                self._spawn(role, command)
            self._await_gateways()
        except BaseException:
            if new:
                self.kill(*new)
            raise

    def stop(self, *roles: Role) -> None:
        """Stop in good order, gateways first."""
        for role in reversed(roles or ROLES):
            if process := self._processes.get(role):
                process.terminate()
                with contextlib.suppress(subprocess.TimeoutExpired):
                    process.wait(STOP_SECONDS)
                self.kill(role)

    def kill(self, *roles: Role) -> None:
        """Stop with SIGKILL, as a crash would."""
        for role in roles or ROLES:
            if process := self._processes.pop(role, None):
                process.kill()
                process.communicate()
        if self._lock and not self._processes:
            self._lock.release()
            self._lock = None

    def restart(self, *roles: Role) -> None:
        self.stop(*roles)
        self.start(*roles)

    def check(self) -> None:
        """Raise if a process has ended by itself."""
        for role, process in self._processes.items():
            if process.poll() is not None:
                raise HGraphError(
                    f"HBase's {role} process ended with status {process.returncode}: "
                    f"see {self._log(role)}"
                )

    def _take_folder(self) -> None:
        if self._lock:
            return
        try:
            self.folder.mkdir(PRIVATE_FOLDER, parents=True, exist_ok=True)
            names = {entry.name for entry in self.folder.iterdir()} - {"lost+found"}
            if names and LOCK_FILE not in names:
                raise InputError(f"{self.folder} holds other files: give a new or empty folder")
            self._lock = FileLock(self.folder / LOCK_FILE, f"process {os.getpid()}")
            (self.folder / "logs").mkdir(exist_ok=True)
            zookeeper_port = free_port_pair(avoid=self.port)
            data = self.folder / "data"
            # HBase keeps nothing lasting there, and would wait for its old sessions to expire.
            shutil.rmtree(data / "zookeeper", ignore_errors=True)
            write_settings(self.folder / "conf", data, zookeeper_port, self._region_servers)
        except LockedError as error:
            raise HGraphError(f"HBase already runs in {self.folder}, started by {error}") from None
        except OSError as error:
            raise InputError(f"cannot keep HBase in {self.folder}: {error.strerror}") from error

    def _spawn(self, role: Role, command: list[str]) -> None:
        assert self._lock
        if role == "server":
            main = ["org.apache.hadoop.hbase.master.HMaster"]
        else:
            listen = ["-b", self._bind, "-p", str(self._port(role))]
            listen += self.thrift_options if role == "thrift" else []
            main = ["-XX:+UseSerialGC", f"org.apache.hadoop.hbase.{role}.ThriftServer", *listen]
        with self._log(role).open("ab") as log:
            self._processes[role] = subprocess.Popen(
                [sys.executable, "-IS", GUARD, *command, *main, "start"],
                cwd=self.folder,
                stdin=subprocess.PIPE,
                stdout=log,
                stderr=log,
                start_new_session=True,  # Ctrl-C reaches only us, and we stop them in order
                pass_fds=[self._lock.fileno()],  # the folder stays locked while any of them lives
            )

    def _await_gateways(self) -> None:
        deadline = time.monotonic() + START_SECONDS
        while "server" in self._processes and not self._answers():
            self.check()
            if time.monotonic() > deadline:
                raise HGraphError(
                    f"HBase did not answer within {START_SECONDS} s: see {self._log('server')}"
                )
            time.sleep(0.3)

    def _answers(self) -> bool:
        running = self._processes
        return (
            "thrift" not in running or thrift_answers(self.host, self.port, self.thrift_options)
        ) and ("thrift2" not in running or thrift2_answers(self.host, self.port + 1))

    def _port(self, role: Role) -> int:
        return self.port + (role == "thrift2")

    def _log(self, role: Role) -> Path:
        return self.folder / "logs" / f"{role}.log"


def _check_free(host: str, port: int) -> None:
    try:
        socket.create_server((host, port)).close()
    except OSError as error:
        reason = os.strerror(error.errno) if error.errno and error.errno > 0 else error.strerror
        raise HGraphError(
            f"cannot listen on {host}:{port} ({reason}): HBase needs --port and the port after it"
        ) from error


def free_port_pair(avoid: int = 0) -> int:
    """A port that is free, as is the next. Neither is within one of `avoid`.

    They are bound only seconds later, so they lie below those that outgoing connections get.
    """
    while True:
        port = 20_000 + secrets.randbelow(12_000)
        with contextlib.suppress(OSError):
            for each in (port, port + 1):
                socket.create_server((LOOPBACK, each)).close()
            if abs(port - avoid) > 2:
                return port
