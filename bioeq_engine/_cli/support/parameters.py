"""From a command's plain function to one whose parameters Typer reads, with their help."""

import functools
import inspect
from collections import Counter
from collections.abc import Callable
from typing import TYPE_CHECKING, Annotated, Any, get_args, get_origin

import typer
from typer.core import TyperCommand, TyperOption

from ..._base.toml import data_file

if TYPE_CHECKING:
    from ..._rules.registry import Kind

HELP = data_file(__package__.rpartition(".")[0], "help")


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


def for_typer(command: Callable[..., None]) -> Callable[..., None]:
    """Describe each parameter from `help.toml`.

    A parameter of the type `Annotated[..., group]` stands for those of the function `group`, and
    gets its result.
    """
    shown, groups = [], {}
    for own in inspect.signature(command).parameters.values():
        if get_origin(own.annotation) is Annotated:
            group = get_args(own.annotation)[1]
            groups[own.name] = (group, members := inspect.signature(group).parameters)
            shown += [_described(each, group.__name__) for each in members.values()]
        else:
            shown.append(_described(own, command.__name__))

    @functools.wraps(command)
    def run(**values: object) -> None:
        for name, (group, members) in reversed(groups.items()):
            values[name] = group(**{key: values.pop(key) for key in members})
        command(**values)

    vars(run)["__signature__"] = inspect.Signature(shown)
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in shown}
    return run


def _described(parameter: inspect.Parameter, function: str) -> inspect.Parameter:
    known = HELP["options"]["shared"] | HELP["options"].get(function, {})
    given = dict(known[parameter.name])
    if "complete" in given:
        given["autocompletion"] = _installed_names(given.pop("complete"))
    flag = given.pop("flag", "--" + parameter.name.replace("_", "-"))
    info = typer.Argument(**given) if given.pop("argument", False) else typer.Option(flag, **given)
    annotation: Any = Annotated[parameter.annotation, info]
    return parameter.replace(annotation=annotation, kind=parameter.KEYWORD_ONLY)


def _installed_names(kind: "Kind") -> Callable[[str], list[str]]:
    """Return a function that offers the shell the names of one kind, such as the rulesets' ids."""

    def complete(incomplete: str) -> list[str]:
        from ..._rules.registry import default_index

        return [name for name in default_index().names(kind) if name.startswith(incomplete)]

    return complete
