"""pyproject.toml declares what the code imports, and does not count on other packages' needs."""

import ast
import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

ROOT = Path(__file__).parent.parent
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
LOCAL = {"hgraph", "coprocessor_workers", "bench", "schema", "tests"}


def declared(lines):
    """Yield the names of these requirements, and of those in the extras that they name."""
    for requirement in map(Requirement, lines):
        yield canonicalize_name(requirement.name)
        if requirement.name == PROJECT["name"]:
            for extra in requirement.extras:
                yield from declared(PROJECT["optional-dependencies"][extra])


def imported(file):
    """Yield the modules that a file imports, anywhere in it, or asks for with `require`."""
    for node in ast.walk(ast.parse(file.read_text("utf-8"))):
        match node:
            case ast.Import(names):
                yield from (alias.name for alias in names)
            case ast.ImportFrom(module, level=0):
                yield module
            case ast.Call(ast.Name("require"), [ast.Constant(module), _]):
                yield module


@pytest.mark.parametrize(
    ("folders", "extra"),
    [
        (["hgraph", "coprocessor_workers"], "all"),
        (["tests", "schema"], "dev"),
        (["bench"], "bench"),
    ],
)
def test_every_imported_package_is_declared(folders, extra):
    names = set(declared(PROJECT["dependencies"] + PROJECT["optional-dependencies"][extra]))
    providers = packages_distributions()
    undeclared = {
        package: str(file.relative_to(ROOT))
        for folder in folders
        for file in (ROOT / folder).rglob("*.py")
        for package in {module.partition(".")[0] for module in imported(file)}
        if package not in LOCAL | sys.stdlib_module_names
        and names.isdisjoint(map(canonicalize_name, providers.get(package, [package])))
    }
    assert undeclared == {}


@pytest.mark.parametrize(
    ("system", "machine", "is_allowed"),
    [("darwin", "x86_64", False), ("darwin", "arm64", True), ("linux", "x86_64", True)],
)
def test_only_intel_macs_keep_to_the_last_numba_built_for_them(system, machine, is_allowed):
    platform = {"sys_platform": system, "platform_machine": machine}
    ranges = [
        each.specifier
        for each in map(Requirement, PROJECT["dependencies"])
        if each.name == "numba" and (not each.marker or each.marker.evaluate(platform))
    ]
    assert all("0.62.1" in versions for versions in ranges)
    assert all("0.63.0" in versions for versions in ranges) == is_allowed
