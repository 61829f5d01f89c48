"""Writes the command reference: python -m detsfc.experiments.cli.reference > docs/commands.md"""

import inspect
import textwrap
from collections.abc import Iterator
from typing import Any

from typer.main import get_command

from detsfc.experiments.cli import _build_app

_OPENING = """\
# Commands

`detsfc ARGS` is `python experiments/run.py ARGS` without the set-up on first use. The default
command is `run`. The exit status is 1 after a failure and 2 for bad input; late or lost probes are
a result, not a failure. An option followed by `...` can be repeated. This page is generated from
the text of `--help`."""


def reference() -> str:
    """Every command with its parameters. An option that an earlier one shares is only named."""
    first_with: dict[str, str] = {}
    blocks = [_OPENING]
    for name, command in _commands(get_command(_build_app()), ""):
        own, shared = [], dict[str, list[str]]()
        for parameter in command.params:
            line = f"- `{_label(parameter)}`: {_meaning(parameter)}"
            first = first_with.setdefault(line, name)
            if first == name or parameter.param_type_name == "argument":
                own.append(_wrapped(line, indent="  "))
            else:
                shared.setdefault(first, []).append(f"`{_label(parameter)}`")
        own += [_wrapped(f"- {', '.join(v)}: as for `{k}`.", "  ") for k, v in shared.items()]
        summary = _wrapped(command.short_help or inspect.cleandoc(command.help))
        blocks += [f"## {name}", summary, "\n".join(own)]
    return "\n\n".join(filter(None, blocks)) + "\n"


def _commands(group: Any, prefix: str) -> Iterator[tuple[str, Any]]:
    """``run`` comes first, since the others share its options."""
    for name in sorted(group.commands, key=lambda name: (name != "run", name)):
        command = group.commands[name]
        if hasattr(command, "commands"):
            yield from _commands(command, f"{prefix}{name} ")
        else:
            yield prefix + name, command


def _label(parameter: Any) -> str:
    if parameter.param_type_name == "argument":
        return str(parameter.metavar or parameter.name.upper())
    flag = "/".join([*parameter.opts, *parameter.secondary_opts])
    value = f"={parameter.metavar}" if parameter.metavar else ""
    return flag + value + ("..." if parameter.multiple else "")


def _meaning(parameter: Any) -> str:
    default = getattr(parameter.default, "value", parameter.default)
    if parameter.envvar:
        return f"{parameter.help} Default: ${parameter.envvar}."
    if default is None or default is False:
        return str(parameter.help)
    return f"{parameter.help} Default: {'on' if default is True else default}."


def _wrapped(text: str, indent: str = "") -> str:
    return textwrap.fill(
        " ".join(text.split()), 100, subsequent_indent=indent, break_on_hyphens=False
    )


if __name__ == "__main__":
    print(reference(), end="")
