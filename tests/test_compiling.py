"""Where compiled kernels are kept, in a process that file modes really bind."""

import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
# Root writes anywhere, until it gives up its capabilities.
CONFINED = ["setpriv", "--bounding-set=-all", "--inh-caps=-all"] if os.geteuid() == 0 else []
REACHABLE = pytest.mark.skipif(
    not all(each.stat().st_mode & 0o001 for each in Path(tempfile.gettempdir(), "x").parents),
    reason="other users cannot reach the temporary folder",
)
CODE = """
import numpy, coprocessor_workers.truss.worker
from hgraph.store.hbase.kernel import _size as size
assert size(numpy.ones(4, numpy.uint8), 0) == 0x01010101
print(size.stats.cache_path, len(size.stats.cache_hits))
"""


@pytest.fixture
def run(tmp_path):
    """Runs a kernel of a read-only install, for a user without a home. Gives where it is kept."""
    if CONFINED and not shutil.which("setpriv"):
        pytest.skip("as root this needs setpriv")
    install, temporary = tmp_path / "install", tmp_path / "temporary"
    for package in ("hgraph", "coprocessor_workers"):
        shutil.copytree(ROOT / package, install / package, ignore=lambda *_: ["__pycache__"])
    folders = [install, *filter(Path.is_dir, install.rglob("*"))]
    for folder in folders:
        folder.chmod(0o555)
    temporary.mkdir()

    def run(**more):
        environment = {"HOME": str(install), "TMPDIR": str(temporary), "PATH": os.environ["PATH"]}
        done = subprocess.run(
            [*CONFINED, sys.executable, "-c", CODE],
            cwd=install,
            env=environment | more,
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, done.stderr
        folder, loaded = done.stdout.rsplit(maxsplit=1)
        return folder, int(loaded), done.stderr

    yield run
    for folder in folders:
        folder.chmod(0o755)


def test_a_read_only_install_keeps_them_in_a_private_folder_or_nowhere(run, tmp_path):
    private = tmp_path / "temporary" / f"hgraph-kernels-{os.geteuid()}"
    folder, loaded, said = run()
    assert (Path(folder).parent, loaded, said) == (private, 0, "")
    assert private.stat().st_mode & 0o777 == 0o700 and run() == (folder, 1, "")
    private.rename(private.with_name("moved"))
    private.touch()
    folder, loaded, said = run()
    assert (folder, loaded, said.count("set NUMBA_CACHE_DIR")) == ("None", 0, 1)


@REACHABLE
def test_a_folder_that_others_can_write_is_not_used():
    from coprocessor_workers.kernels.compiling import _is_safe

    # pytest's own folders are closed to others, whatever is inside them.
    with tempfile.TemporaryDirectory() as name:
        base = Path(name)
        base.chmod(0o755)

        def made(*modes):
            folder = base
            for mode in modes:
                (folder := folder / f"{mode:o}").mkdir(exist_ok=True)
                folder.chmod(mode)
            return str(folder)

        for modes in ([0o755], [0o1777, 0o755], [0o700, 0o777]):
            assert _is_safe(made(*modes))
        for modes in ([0o777], [0o1777], [0o777, 0o700]):
            assert not _is_safe(made(*modes))
        (base / "link").symlink_to(made(0o777, 0o755))
        assert not _is_safe(str(base / "link"))
        if os.geteuid() == 0:
            os.chown(theirs := made(0o711), 12345, 12345)
            os.chown(shared := made(0o775), 0, 12345)
            assert not _is_safe(theirs) and not _is_safe(shared)


@REACHABLE
def test_code_in_such_a_folder_is_not_loaded(run):
    with tempfile.TemporaryDirectory() as chosen:
        folder, _, _ = run(NUMBA_CACHE_DIR=chosen)
        assert folder.startswith(chosen)
        for each in (chosen, folder):
            Path(each).chmod(0o777)
        folder, loaded, _ = run(NUMBA_CACHE_DIR=chosen)
        assert "hgraph-kernels" in folder and not loaded


def test_kept_kernels_load_without_the_compiler():
    code = """
import sys, hgraph
assert hgraph.cores([(1, 2), (2, 3), (3, 1)])["level"].to_pylist() == [2, 2, 2]
print("numba.np.arraymath" in sys.modules)
from numba import njit
assert njit(lambda number: abs(number))(-1) == 1
"""
    for _ in range(2):
        done = subprocess.run(
            [sys.executable, "-c", code], capture_output=True, text=True, cwd=ROOT
        )
        assert done.returncode == 0, done.stderr
    assert done.stdout == "False\n"
