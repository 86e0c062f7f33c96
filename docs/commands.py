"""Writes docs/commands.md from the command line's own options: `python docs/commands.py`."""

from pathlib import Path
from typing import Any

from typer.main import get_command

from geotraffic.cli.commands import app

PAGE = Path(__file__).with_name("commands.md")

_INTRODUCTION = """\
# Command reference

`geotraffic COMMAND --help` prints the same, and `docs/commands.py` writes this page from it.
[Sources and outputs](usage.md) describes what the commands read and write.

The exit status is 0 when done, 2 for bad input, and 3 when the outputs were written but the
relative gap was not reached."""


def _is_source(parameter: Any) -> bool:
    return parameter.name == "source" or parameter.rich_help_panel == "Source"


def _usage(parameter: Any) -> str:
    """An argument or an option as it is typed, as in `--time-limit SECONDS`."""
    if parameter.param_type_name == "argument":
        return parameter.name.upper()
    flags = ", ".join(parameter.opts + parameter.secondary_opts)
    if parameter.is_flag:
        return flags
    return f"{flags} {parameter.metavar or 'VALUE'}"


def _table(parameters: list[Any]) -> str:
    rows = ["| Option | Default | Meaning |", "|---|---|---|"]
    for parameter in parameters:
        has_default = parameter.default is not None and parameter.default is not False
        default = "required" if parameter.required else parameter.default if has_default else ""
        cells = (f"`{_usage(parameter)}`", str(default), parameter.help)
        rows.append("| " + " | ".join(cell.replace("|", r"\|") for cell in cells) + " |")
    return "\n".join(rows)


def page() -> str:
    """A section for each command, and one for the source options that several share."""
    commands = get_command(app).commands
    parts = [_INTRODUCTION]
    for name, command in commands.items():
        own = [parameter for parameter in command.params if not _is_source(parameter)]
        shared = " It takes the [source options](#source-options) too."
        parts += [f"## {name}", command.help + shared * (len(own) < len(command.params))]
        for panel in dict.fromkeys(parameter.rich_help_panel for parameter in own):
            parts += [f"### {panel}"] if panel else []
            parts.append(_table([it for it in own if it.rich_help_panel == panel]))
    parts += ["## Source options", _table(list(filter(_is_source, commands["plan"].params)))]
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8", newline="\n")
