"""Run the examples of the README and of each page of the manual, in order, in an empty folder.

A `pycon` block is a doctest. In a `console` block, each `$ command` is followed by its standard
output. It may go on after a backslash or hold a here-document, and it must succeed unless it shows
its error with `2>&1`. In both, `...` stands for any text, and all white space is alike.

Their relative links must resolve too, down to the heading.
"""

import doctest
import os
import re
import subprocess
import sys
from pathlib import Path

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
MANUAL = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/**/*.md"))]
PAGES = [page for page in MANUAL if BLOCK.search(page.read_text("utf-8"))]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_examples(page, tmp_path, monkeypatch, request):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    text, names = page.read_text("utf-8"), {}
    if "$URL" in text:  # the page talks to a service that the reader has started
        from tests.service.running import Service

        service = Service(tmp_path / "app.hg")
        request.addfinalizer(service.stop)
        monkeypatch.setenv("URL", service.url)
        monkeypatch.setenv("no_proxy", "*")
    for block in BLOCK.finditer(text):
        indent, kind, body = block.groups()
        body, line = re.sub(f"(?m)^{indent}", "", body), text.count("\n", 0, block.start()) + 1
        if kind == "pycon":
            names = run_python(body, names, page, line)
        else:
            run_shell(body, f"{page.name}, in the block at line {line}")


def run_python(body, names, page, line):
    test = doctest.DocTestParser().get_doctest(body, names, page.name, str(page), line)
    assert test.examples, f"{page.name}, line {line}: the block has no >>>"
    report = []
    runner = doctest.DocTestRunner(verbose=False, optionflags=FLAGS | doctest.FAIL_FAST)
    if runner.run(test, out=report.append, clear_globs=False).failed:
        pytest.fail("".join(report), pytrace=False)
    return test.globs


def run_shell(body, place):
    assert body.startswith("$ "), f"{place}: it does not start with a command"
    for example in COMMAND.finditer(body):
        command, expected = example["command"], example["output"]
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
