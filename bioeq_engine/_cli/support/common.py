"""What all commands share."""

import functools
import inspect
import json
from collections import Counter
from collections.abc import Callable
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated, Any, Protocol, TypeAlias

import typer
from typer.core import TyperCommand, TyperOption

from ..._base.wording import printable
from .terminal import print_text

if TYPE_CHECKING:
    from ..._rules.registry import Kind

Command: TypeAlias = Callable[..., None]


class StrictCommand(TyperCommand):
    """A command that refuses an option given twice. The usual rule lets the last one win."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        given = Counter(self.make_parser(ctx).parse_args(args=list(args))[2])
        for option, count in given.items():
            takes_one = isinstance(option, TyperOption) and not (option.multiple or option.is_flag)
            if takes_one and count > 1 and not ctx.resilient_parsing:
                several = self.name == "analyze" and option.name == "ruleset"
                hint = " To judge a study under several rulesets, use `bioeq compare`."
                ctx.fail(f"{option.opts[0]} is given twice. Give it once.{hint if several else ''}")
        return super().parse_args(ctx, args)


class Format(StrEnum):
    TEXT = "text"
    JSON = "json"


class Printable(Protocol):
    def to_dict(self) -> dict[str, Any]: ...


class Detailed(Printable, Protocol):
    def details(self) -> object: ...


class Savable(Printable, Protocol):
    def save(self, path: str) -> None: ...


FormatOption = Annotated[Format, typer.Option("--format", help="JSON has full precision.")]
AdjustOption = Annotated[
    str | None,
    typer.Option(metavar="NAME", help="Adjust alpha: worst-case, observed-cv or bonferroni."),
]
ReportOption = Annotated[
    str | None,
    typer.Option(metavar="FILE", help="Also write a report: .html, or .docx for Word."),
]


def installed_names(kind: "Kind") -> Callable[[str], list[str]]:
    """Return a function that offers the shell the names of one kind, such as the rulesets' ids."""

    def complete(incomplete: str) -> list[str]:
        from ..._rules.registry import default_index

        return [name for name in default_index().names(kind) if name.startswith(incomplete)]

    return complete


def ruleset_option(words: str) -> Any:
    ids = installed_names("rulesets")
    return typer.Option("--ruleset", metavar="ID|PATH", help=words, autocompletion=ids)


def scheme_option(words: str) -> Any:
    names = installed_names("two_stage_schemes")
    return typer.Option(metavar="SCHEME", help=words, autocompletion=names)


def report_writer(path: str | None, inputs: list[str]) -> Callable[[Any], None]:
    """Check the report's path now, and return a function that writes the report later."""
    if path is None:
        return lambda _: None
    from ..._documents.report import api

    target = api.check_target(path, inputs)
    return lambda result: api.report(result, target)


def _as_text(result: object) -> str:
    from ..._base.render.readable import Readable, as_printed

    return as_printed(result) if isinstance(result, Readable) else str(result)


def show(result: Printable, output_format: Format) -> None:
    """Print a result. Commands do this before they write files, so a failure cannot lose it."""
    if output_format is Format.JSON:
        print(json.dumps(result.to_dict(), indent=2, allow_nan=False), flush=True)
    else:
        print_text(_as_text(result))


def show_in_detail(result: Detailed, output_format: Format, *, details: bool) -> None:
    """Print a result, with its details if they are asked for. JSON always has them."""
    if details and output_format is Format.TEXT:
        print_text(_as_text(result.details()))
    else:
        show(result, output_format)


def deliver(result: Savable, output: str | None, output_format: Format) -> None:
    """Show the result, and save it if asked to."""
    show(result, output_format)
    if output is not None:
        result.save(output)
        if output_format is Format.TEXT:
            print(f"\nWritten to {printable(output)}")


def with_options(name: str, group: Callable[..., object]) -> Callable[[Command], Command]:
    """Show the parameters of `group` in place of the command's `name`, which gets its result."""
    grouped = inspect.signature(group).parameters

    def decorate(command: Command) -> Command:
        @functools.wraps(command)
        def run(**values: object) -> None:
            gathered = group(**{key: values.pop(key) for key in grouped})
            command(**values, **{name: gathered})

        parameters = [
            parameter.replace(kind=parameter.KEYWORD_ONLY)
            for own in inspect.signature(command).parameters.values()
            for parameter in (grouped.values() if own.name == name else [own])
        ]
        vars(run)["__signature__"] = inspect.Signature(parameters)
        run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return run

    return decorate
