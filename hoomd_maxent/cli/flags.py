"""The options of `jobs.options`, as the flags of a command."""

from collections.abc import Callable, Mapping
from typing import Any

import click

from ..jobs.options import TOPICS, Option


class ByTopic(click.Command):
    """A command whose help lists its options by the kind of job that needs them, each on one line."""

    def format_options(self, context: click.Context, formatter: click.HelpFormatter) -> None:
        lines = {each.name: each.get_help_record(context) for each in self.params}
        formatter.width = max(formatter.width, 120)
        for topic, names in TOPICS.items():
            with formatter.section(topic):
                formatter.write_dl([line for name in names.split() if (line := lines[name])], col_max=32)


def flag(option: Option, parameter: str | None = None) -> Callable[[Any], Any]:
    """Return the decorator that adds one flag. The command gets it as ``parameter``, or else by the option's name."""
    settings: dict[str, Any] = {"help": option.help, "default": None}
    if option.syntax.word is bool:
        settings["is_flag"] = True
    else:
        settings["type"] = click.Choice(option.choices) if option.choices else option.syntax.word
        metavar = option.metavar or {float: "X", int: "N"}.get(settings["type"])
        settings |= {"metavar": metavar, "multiple": option.syntax.repeats, "nargs": option.count}
    return click.option(option.flag, parameter or option.name, **settings)


def flags(*options: Option) -> Callable[[Any], Any]:
    """Return the decorator that adds the flag of each option that has one."""

    def add_all(command: Any) -> Any:
        for option in reversed(options):
            if option.syntax.word:
                command = flag(option)(command)
        return command

    return add_all


def given(parameters: Mapping[str, Any]) -> dict[str, Any]:
    """Leave out the flags that were not used."""
    return {name: value for name, value in parameters.items() if value not in (None, ())}
