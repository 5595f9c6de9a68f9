"""HBase's jars, fetched once with Maven into the user's cache."""

import hashlib
import os
import shutil
import subprocess
from pathlib import Path

from hgraph.errors import HGraphError
from hgraph.store.filelock import FileLock

POM = Path(__file__).with_name("pom.xml")


def jar_folder() -> Path:
    """Named after the list of jars, and there only once it is complete."""
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache").absolute()
    return cache / "hgraph" / f"hbase-{hashlib.sha256(POM.read_bytes()).hexdigest()[:12]}"


def find_java() -> str:
    if not hasattr(os, "fork"):  # which the guard of each Java process needs
        raise HGraphError("a local HBase cannot be started on Windows: use Docker or WSL")
    home = os.environ.get("JAVA_HOME")
    java = (home and shutil.which(str(Path(home, "bin", "java")))) or shutil.which("java")
    if not java:
        raise HGraphError("a local HBase needs Java 17, and there is no java on the PATH")
    return java


def check_tools() -> None:
    """Raise unless the jars can be had and run."""
    find_java()
    if not jar_folder().is_dir() and not shutil.which("mvn"):
        raise HGraphError("fetching HBase needs Maven, and there is no mvn on the PATH")


def fetch_jars() -> Path:
    check_tools()
    folder = jar_folder()
    if folder.is_dir():
        return folder
    try:
        folder.parent.mkdir(parents=True, exist_ok=True)
        lock = FileLock(folder.with_suffix(".lock"), f"process {os.getpid()}", wait=True)
        try:
            if not folder.is_dir():
                _run_maven(folder)
        finally:
            lock.release()
    except OSError as error:
        raise HGraphError(f"cannot fetch HBase into {folder.parent}: {error}") from error
    return folder


def _run_maven(folder: Path) -> None:
    work = folder.with_suffix(".partial")
    shutil.rmtree(work, ignore_errors=True)
    work.mkdir()
    try:
        shutil.copy(POM, work)
        goal = ["dependency:copy-dependencies", "-DincludeScope=runtime", "-DoutputDirectory=jars"]
        result = subprocess.run(
            ["mvn", "--batch-mode", "--quiet", *goal],
            cwd=work,
            capture_output=True,
            text=True,
            errors="replace",
        )
        if result.returncode:
            lines = (result.stdout + result.stderr).strip().splitlines() or ["no message"]
            raise HGraphError(f"Maven could not fetch HBase: {lines[0][:500]}")
        (work / "jars").rename(folder)
    finally:
        shutil.rmtree(work, ignore_errors=True)
