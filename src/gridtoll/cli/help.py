"""What `--help` shows: the commands in groups by task, and each command with its examples.

A function becomes a command through `CommandGroup.command`, which cannot be called without an
example. The first paragraph of its docstring is its summary in `gridtoll --help`, and the whole
docstring is its description. Typer parses the command line and words the usage errors; the help is
laid out here, since Typer's own cuts summaries short and shows Python types.
"""

import inspect
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple, TypeVar

import typer
from typer.core import TyperArgument, TyperCommand, TyperGroup, TyperOption

if TYPE_CHECKING:
    from typer._click import Context, HelpFormatter

_Function = TypeVar("_Function", bound=Callable[..., None])


class Example(NamedTuple):
    """A command line that can be pasted into a shell, and a sentence on what it does."""

    line: str
    effect: str


class Command(NamedTuple):
    """A command's function, and the examples that its help shows."""

    function: Callable[..., None]
    examples: tuple[Example, ...]

    @property
    def name(self) -> str:
        return self.function.__name__.replace("_", "-")

    @property
    def summary(self) -> str:
        """The first paragraph of the function's docstring."""
        return (inspect.getdoc(self.function) or "").partition("\n\n")[0]


@dataclass(frozen=True)
class CommandGroup:
    """The commands for one task. `gridtoll --help` lists them under the title, as they are defined."""

    title: str
    commands: list[Command] = field(default_factory=list)

    def command(self, example: Example, *more: Example) -> Callable[[_Function], _Function]:
        """A decorator that makes a function a command of this group."""

        def add(function: _Function) -> _Function:
            self.commands.append(Command(function, (example, *more)))
            return function

        return add


def build_app(groups: Sequence[CommandGroup], introduction: str, closing: str) -> typer.Typer:
    """The Typer application with these groups' commands. Its help has them between the two texts."""
    app = typer.Typer(
        cls=_listing_by_group(groups),
        help=introduction,
        epilog=closing,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    for group in groups:
        for command in group.commands:
            app.command(command.name, cls=_showing(command.examples))(command.function)
    return app


def _listing_by_group(groups: Sequence[CommandGroup]) -> type[TyperGroup]:
    """A class for the top level whose help lists these groups. Typer makes the instance itself."""
    longest = max(len(command.name) for group in groups for command in group.commands)

    class GroupedCommands(TyperGroup):
        def format_options(self, ctx: "Context", formatter: "HelpFormatter") -> None:
            for group in groups:
                rows = [(one.name.ljust(longest), one.summary) for one in group.commands]
                _write_section(formatter, group.title, rows)
            rows = [(label.ljust(longest), text) for label, text in _option_rows(self.params)]
            _write_section(formatter, "Options", rows)

    return GroupedCommands


def _showing(examples: Sequence[Example]) -> type[TyperCommand]:
    """A class for one command whose help ends in these examples."""

    class CommandWithExamples(TyperCommand):
        @property
        def arguments(self) -> list[TyperArgument]:
            return [one for one in self.params if isinstance(one, TyperArgument)]

        def format_usage(self, ctx: "Context", formatter: "HelpFormatter") -> None:
            words = [*map(_placeholder, self.arguments), "[OPTIONS]"]
            formatter.write_usage(ctx.command_path, " ".join(words))

        def format_help(self, ctx: "Context", formatter: "HelpFormatter") -> None:
            self.format_usage(ctx, formatter)
            self.format_help_text(ctx, formatter)
            rows = [(_placeholder(one), _meaning(one)) for one in self.arguments]
            _write_section(formatter, "Arguments", rows)
            _write_section(formatter, "Options", _option_rows(self.params))
            _write_examples(formatter, examples)

    return CommandWithExamples


def _write_section(formatter: "HelpFormatter", title: str, rows: list[tuple[str, str]]) -> None:
    """Write labels and their meanings under a title, if there are any."""
    if rows:
        with formatter.section(title):
            formatter.write_dl(rows)


def _option_rows(parameters: Sequence[object]) -> list[tuple[str, str]]:
    """Each option's label, such as `-w, --workspace DIR`, with its meaning."""
    rows = []
    for option in parameters:
        if isinstance(option, TyperOption):
            flags = ", ".join(sorted(option.opts, key=len))
            label = flags if option.is_flag else f"{flags} {_placeholder(option)}"
            rows.append((label, _meaning(option)))
    return [*rows, ("--help", "Show this help.")]


def _placeholder(parameter: TyperArgument | TyperOption) -> str:
    """The word that stands for a parameter's value: its metavar, or else its name in capitals."""
    return parameter.metavar or str(parameter.name).upper()


def _meaning(parameter: TyperArgument | TyperOption) -> str:
    """A parameter's help and its default, which a text in `show_default` puts in words."""
    if parameter.required:
        return f"{parameter.help} Required."
    in_words = parameter.show_default
    default = in_words if isinstance(in_words, str) else parameter.default
    if default is None or default is False:
        return str(parameter.help)
    return f"{parameter.help} Default: {default}."


def _write_examples(formatter: "HelpFormatter", examples: Sequence[Example]) -> None:
    with formatter.section("Examples" if len(examples) > 1 else "Example"):
        indent = " " * formatter.current_indent
        for example in examples:
            lines = _continued(example.line, formatter.width - len(indent))
            formatter.write(indent + f" \\\n{indent}  ".join(lines) + "\n")
            with formatter.indentation(), formatter.indentation():
                formatter.write_text(example.effect)


def _continued(line: str, width: int) -> list[str]:
    """A command line in parts that fit the width with a backslash. It is cut only before options."""
    start, *options = line.split(" --")
    parts = [start]
    for option in options:
        longer = f"{parts[-1]} --{option}"
        if len(longer) <= width - len("   \\"):
            parts[-1] = longer
        else:
            parts.append(f"--{option}")
    return parts
