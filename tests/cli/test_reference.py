"""The reference in docs/cli.md is made from the commands: `python -m tests.cli.test_reference`."""

import dataclasses
import inspect
from pathlib import Path

import typer

from hgraph import readers
from hgraph.cli import options
from hgraph.cli.app import build
from hgraph.model.options import Options

PAGE = Path(__file__).parents[2] / "docs" / "cli.md"
MARK = "<!-- The rest is generated: python -m tests.cli.test_reference -->\n"
GROUPS = {
    "File options": options.Reader,
    "Layout options": options.Layout,
    "Filter options": options.Filters,
    "Worker options": options.Workers,
}


def commands(group=None, path="hgraph"):
    for name, command in (group or typer.main.get_command(build())).commands.items():
        if hasattr(command, "commands"):
            yield from commands(command, f"{path} {name}")
        else:
            yield f"{path} {name}", command


def is_argument(parameter):
    return parameter.param_type_name == "argument"


def spelling(parameter):
    if is_argument(parameter):
        name = (parameter.metavar or parameter.name.upper()) + "..." * (parameter.nargs < 0)
        return name if parameter.required else f"[{name}]"
    names = ", ".join(parameter.opts + parameter.secondary_opts)
    return names if parameter.is_flag else f"{names} {parameter.metavar or 'VALUE'}"


def table(parameters):
    rows = ["| | Meaning | Default |", "| --- | --- | --- |"]
    for each in parameters:
        has_default = each.default is not None and not isinstance(each.default, bool)
        default = "required" if each.required else f"`{each.default}`" if has_default else ""
        cells = (f"`{spelling(each)}`", each.help, default)
        rows.append("| " + " | ".join(cell.replace("|", r"\|") for cell in cells) + " |")
    return "\n".join(rows)


def reference():
    parts, shared = [], {}
    for path, command in commands():
        own, links = {each.name: each for each in command.params}, []
        usage = " ".join([path, *(spelling(each) for each in command.params if is_argument(each))])
        for title, group in GROUPS.items():
            if own.keys() >= set(group._fields):
                shared[title] = [own.pop(name) for name in group._fields]
                links.append(f"[{title.lower()}](#{title.lower().replace(' ', '-')})")
        text, _, example = inspect.cleandoc(command.help).rpartition("\n\nExample: ")
        parts += [f"### {usage}", text, f"```sh\n{example}\n```", table(own.values())]
        parts += [f"It also takes the {', '.join(links)}."] if links else []
    for title in GROUPS:
        parts += [f"### {title}", table(shared[title])]
    return "\n" + "\n\n".join(parts) + "\n"


def test_every_command_and_option_has_help():
    for path, command in commands():
        assert f"Example: {path}" in command.help
        assert all(parameter.help for parameter in command.params), path


def test_the_reference_is_current():
    assert PAGE.read_text("utf-8").partition(MARK)[2] == reference(), __doc__


def test_options_and_defaults_are_those_of_the_api():
    def defaults(kind):
        return {field.name: field.default for field in dataclasses.fields(kind)}

    assert options.Reader._field_defaults == defaults(readers.Options)
    given = options.Workers._field_defaults | options.Layout._field_defaults
    assert Options(**given) == Options()
    text = dict(commands())["hgraph cores"].params
    assert all(name in next(p.help for p in text if p.name == "format") for name in readers.FORMATS)


if __name__ == "__main__":
    PAGE.write_text(PAGE.read_text("utf-8").partition(MARK)[0] + MARK + reference(), "utf-8")
