"""What `--help` adds to the commands' own descriptions: groups, and an example of each."""

from typing import Any

from typer.core import TyperGroup

_PLANNED = "--ruleset ema-2010-hvd --design 2x2x4"

# Each example runs in a folder where `bioeq init --example` was run.
EXAMPLES = {
    "init": ["--example", "concentrations.csv --randomization randomization.csv --output my.toml"],
    "serve": ["study.toml"],
    "analyze": ["study.toml --report report.html", "study.toml --format json > result.json"],
    "compare": ["study.toml --agency EMA --agency FDA"],
    "submit": ["study.toml --output submission"],
    "verify": ["result.json study.toml", "submission"],
    "nca": ["study.toml --output metrics.xlsx"],
    "explore": ["study.toml --metric Cmax"],
    "power": ["--ruleset ich-m13a --design 2x2 --n 24 --cv 22% --gmr 95%"],
    "sample-size": ["--ruleset ich-m13a --design 2x2 --cv 22% --gmr 95%"],
    "type1-error": [f"{_PLANNED} --n 24 --cv 30%"],
    "adjust-alpha": [f"{_PLANNED} --n 24"],
    "limits": ["--ruleset ema-2010-hvd --cv 0.3:0.6:0.1"],
    "simulate": [f"{_PLANNED} --n 24 --cv 35% --gmr 95%"],
    "randomize": ["--design 2x2 --n 24 --output list.xlsx"],
    "cv-from-ci": ["--design 2x2 --n 24 --lower 89% --upper 115%"],
    "ci-from-cv": ["--design 2x2 --n 24 --cv 25% --gmr 95%"],
    "cv-interval": ["--cv 25% --df 22"],
    "cv-from-limits": ["--ruleset ema-2010-hvd --upper 135%"],
    "rulesets": ["--agency EMA", "ich-m13a"],
    "plugins": ["--format json"],
    "validate": ["--report validation.html"],
}
FIRST_STEPS = "To try it, run `bioeq init --example` and then `bioeq analyze study.toml`."


def examples_of(command: str) -> str:
    """Return the end of a command's help. The mark `\\b` keeps its lines from being wrapped."""
    lines = [f"  bioeq {command} {arguments}" for arguments in EXAMPLES[command]]
    return "\n".join(["\b", "Examples:" if len(lines) > 1 else "Example:", *lines])


class GroupedCommands(TyperGroup):
    """Lists the commands under headings. A command's `rich_help_panel` is its heading."""

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        width = max(map(len, self.commands))
        groups: dict[str, list[tuple[str, str]]] = {}
        for name, command in self.commands.items():
            rows = groups.setdefault(vars(command)["rich_help_panel"], [])
            rows.append((name.ljust(width), (command.help or "").partition("\n")[0]))
        for heading, rows in groups.items():
            with formatter.section(heading):
                formatter.write_dl(rows)
