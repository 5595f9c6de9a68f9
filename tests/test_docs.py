"""Run the examples of the README and of each page of the manual, in order, in an empty folder.

A `pycon` block is a doctest. In a `console` block, each `$ command` is followed by its standard
output. It may go on after a backslash or hold a here-document, and it must succeed unless it shows
its error with `2>&1`. In both, `...` stands for any text, and all white space is alike.

An `export` holds for the page, and a command that ends in `&` runs until its end. The usual ports
stand for free ones, and 9090 for the tests' HBase.

Their relative links must resolve too, down to the heading.
"""

import doctest
import os
import re
import signal
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from unittest.mock import patch

import pytest

ROOT = Path(__file__).parent.parent
BLOCK = re.compile(r"^( *)```(pycon|console)\n(.*?)^\1```$", re.MULTILINE | re.DOTALL)
COMMAND = re.compile(
    r"""^\$[ ](?P<command>
        [^\n]*<<-?[ ]*['"]?(?P<end>\w+)['"]?[^\n]*\n (?:[^\n]*\n)*? (?P=end)\n
        | (?:[^\n]*\\\n)* [^\n]*\n
    )(?P<output>(?:(?!\$[ ])[^\n]*\n)*)""",
    re.MULTILINE | re.VERBOSE,
)
FLAGS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
FENCED = re.compile(r"^ *```.*?^ *```$", re.MULTILINE | re.DOTALL)
MANUAL = [*sorted(ROOT.glob("*.md")), *sorted(ROOT.glob("docs/**/*.md"))]
PAGES = [page for page in MANUAL if BLOCK.search(page.read_text("utf-8"))]


HBASE = "127.0.0.1:9090"
READY = {"hgraph serve": "serving", "dask scheduler": "Scheduler at", "dask worker": "Registered"}


def needing(page):
    blocks = (block[0] for block in BLOCK.finditer(page.read_text("utf-8")))
    marks = [pytest.mark.hbase] * any(HBASE in block for block in blocks)
    return pytest.param(page, marks=marks, id=page.name)


@pytest.mark.parametrize("page", list(map(needing, PAGES)))
def test_examples(page, tmp_path, monkeypatch, request):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    monkeypatch.setenv("no_proxy", "*")
    text, names = with_free_ports(page.read_text("utf-8")), {}
    with patch.dict(os.environ), ExitStack() as jobs:
        for block in BLOCK.finditer(text):
            indent, kind, body = block.groups()
            body, line = re.sub(f"(?m)^{indent}", "", body), text.count("\n", 0, block.start()) + 1
            if HBASE in body:
                host, port = request.getfixturevalue("hbase")
                body = body.replace(f"{HBASE}/", f"{host}:{port}/test_{os.getpid()}_")
            if kind == "pycon":
                names = run_python(body, names, page, line)
            else:
                run_shell(body, f"{page.name}, in the block at line {line}", jobs)


def with_free_ports(text):
    text = re.sub(r"(?m)^(\$ hgraph serve (?!.*--port).*) &$", r"\1 --port 8000 &", text)
    with ExitStack() as stack:
        for usual in ("8000", "8001", "8786"):
            free = stack.enter_context(socket.create_server(("127.0.0.1", 0))).getsockname()[1]
            text = re.sub(rf"(?<=[: ]){usual}\b", str(free), text)
    return text


@contextmanager
def in_the_background(command):
    """From when it is ready. It must not end by itself."""
    sign = next((sign for start, sign in READY.items() if command.startswith(start)), "")
    with tempfile.NamedTemporaryFile("w") as log:
        process = subprocess.Popen(["bash", "-c", command], stderr=log, start_new_session=True)
        try:
            while sign not in check(process, log):
                time.sleep(0.05)
            yield
            check(process, log)
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
            process.wait()


def check(process, log):
    is_running, text = process.poll() is None, Path(log.name).read_text("utf-8")
    assert is_running, f"{process.args[-1]} has ended:\n{text}"
    return text


def run_python(body, names, page, line):
    test = doctest.DocTestParser().get_doctest(body, names, page.name, str(page), line)
    assert test.examples, f"{page.name}, line {line}: the block has no >>>"
    report = []
    runner = doctest.DocTestRunner(verbose=False, optionflags=FLAGS | doctest.FAIL_FAST)
    if runner.run(test, out=report.append, clear_globs=False).failed:
        pytest.fail("".join(report), pytrace=False)
    return test.globs


def run_shell(body, place, jobs=None):
    assert body.startswith("$ "), f"{place}: it does not start with a command"
    for example in COMMAND.finditer(body):
        command, expected = example["command"], example["output"]
        if command.startswith("export "):
            exported = subprocess.check_output(["bash", "-c", f"{command}env -0"], encoding="utf-8")
            os.environ.update(each.split("=", 1) for each in exported.split("\0")[:-1])
            continue
        if command.endswith(" &\n"):
            jobs.enter_context(in_the_background(command.removesuffix(" &\n")))
            continue
        done = subprocess.run(
            ["bash", "-c", command], stdin=subprocess.DEVNULL, capture_output=True, encoding="utf-8"
        )
        matches = doctest.OutputChecker().check_output(expected, done.stdout, FLAGS)
        if not matches or (done.returncode and "2>&1" not in command):
            pytest.fail(
                f"{place}\n$ {command}Expected:\n{expected}Got, with status {done.returncode}:\n"
                f"{done.stdout}Standard error:\n{done.stderr}",
                pytrace=False,
            )


def test_a_wrong_example_fails(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run_shell("$ cat > f <<'END'\n$ a\nEND\n$ cat \\\n  f | tr '$' b\nb a\n", "here")
    for wrong in ("$ echo 1\n2\n", "$ echo 1\n", "$ false\n"):
        with pytest.raises(pytest.fail.Exception):
            run_shell(wrong, "here")
    with pytest.raises(pytest.fail.Exception):
        run_python(">>> 1 + 1\n3\n", {}, ROOT / "README.md", 1)


@pytest.mark.parametrize("page", MANUAL, ids=lambda page: page.name)
def test_links(page):
    assert broken_links(page) == []


def broken_links(page):
    broken = []
    for link in re.findall(r"\]\(([^)\s]+)[^)]*\)", re.sub(r"`[^`]*`", "", prose(page))):
        if not re.match(r"\w+:", link):
            path, _, anchor = link.partition("#")
            target = page.parent / path if path else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(link)
    return broken


def anchors(page):
    """As GitHub makes them from the headings."""
    headings = re.findall(r"(?m)^#+ (.*)", prose(page))
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def prose(page):
    return FENCED.sub("", page.read_text("utf-8"))


def test_a_broken_link_is_found(tmp_path):
    page = tmp_path / "a.md"
    page.write_text(
        "# It's `here`\n```sh\n# comment [x](code.md)\n```\n"
        "[a](#its-here) [b](a.md#its-here) [c](https://example.org/c) `[d](code.md)`\n"
        "[e](b.md) ![f](f.png) [g](a.md#comment)\n"
    )
    assert broken_links(page) == ["b.md", "f.png", "a.md#comment"]
