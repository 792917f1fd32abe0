"""Describe the installed engine's public surface, and find what a later one has lost.

To record a new release, run this file with that release installed and save what it prints.
"""

import inspect
import json
import re
from importlib import import_module
from pathlib import Path

import typer
import typer.testing

import bioeq_engine as be
from bioeq_engine._cli import app
from bioeq_engine._rules.hooks import Hooks

FILES = Path(__file__).parent / "0.1.0"
MODULES = [
    "bioeq_engine",
    "bioeq_engine.plugin",
    "bioeq_engine.numerics",
    "bioeq_engine.testing",
    "bioeq_plugins.methods",
]
REQUIRED = "(required)"


def parameters(function):
    found = inspect.signature(function).parameters.values()
    return [
        {
            "name": each.name,
            "kind": each.kind.name,
            "default": REQUIRED if each.default is each.empty else repr(each.default),
        }
        for each in found
    ]


def describe_class(cls, has_public_constructor):
    inherited = set(dir(Exception)) | set(dir(tuple))
    names = {*dir(cls), *inspect.get_annotations(cls)} - inherited
    members = {}
    for name in sorted(name for name in names if not name.startswith("_")):
        member = getattr(cls, name, None)
        members[name] = {"parameters": parameters(member)} if inspect.isfunction(member) else {}
    found = {"members": members, "abstract": sorted(getattr(cls, "__abstractmethods__", ()))}
    if issubclass(cls, Exception):
        found["bases"] = {base.__name__: {} for base in cls.__mro__}
    elif has_public_constructor and not getattr(cls, "_is_protocol", False):
        found["parameters"] = parameters(cls)
    return found


def describe_names():
    found = {}
    for module in map(import_module, MODULES):
        for name in module.__all__:
            item, key = getattr(module, name), f"{module.__name__}.{name}"
            if inspect.isfunction(item):
                found[key] = {"parameters": parameters(item)}
            elif type(item).__name__ in ("type", "ABCMeta", "_ProtocolMeta"):
                # The constructors of results are private.
                found[key] = describe_class(item, module is not be or name == "Registry")
            else:
                found[key] = {}
    return found


def describe_commands():
    def options(command):
        arguments = [each for each in command.params if each.param_type_name == "argument"]
        return {
            "arguments": {str(index): {} for index in range(len(arguments))},
            "options": {flag: {} for each in command.params for flag in each.opts if "-" in flag},
            "needed": sorted(e.opts[0] for e in command.params if e.required and "-" in e.opts[0]),
        }

    top = typer.main.get_command(app)
    return {"bioeq": options(top)} | {name: options(each) for name, each in top.commands.items()}


def describe_components():
    """Read from the JSON Schema, which lists each component's parameters and each ruleset key."""
    schema = json.loads(typer.testing.CliRunner().invoke(app, ["rulesets", "--schema"]).stdout)

    def table(entry):
        keys = {k: {"default": v.get("default")} for k, v in entry["properties"].items()}
        return {"keys": keys, "needed": sorted(entry["required"])}

    found = {"file": table(schema)}
    for kind, entry in schema["definitions"].items():
        if "oneOf" in entry:
            found |= {f"{kind} {each['title']}": table(each) for each in entry["oneOf"]}
        else:
            found[kind] = table(entry)
    return found


def key_paths(value, path=""):
    if isinstance(value, dict):
        for key, item in value.items():
            yield f"{path}.{key}"
            yield from key_paths(item, f"{path}.{key}")
    elif isinstance(value, list):
        for item in value:
            yield from key_paths(item, f"{path}[]")


def results():
    replicate, samples = FILES / "simulated-replicate.csv", FILES / "furosemide-concentrations.csv"
    planned = {"design": "2x2x4", "cv": 0.4, "gmr": 0.95}
    analysis = be.analyze(replicate, "ema-2010-hvd", adjust="worst-case")
    return {
        "analyze": analysis,
        "analyze concentrations": be.analyze(samples, "ema-2010"),
        "compare": be.compare(replicate, ["ema-2010", "ema-2010-hvd", "paired-t"]),
        "cv_from_ci": be.cv_from_ci(design="2x2", n=24, lower=0.9, upper=1.1),
        "explore": be.explore(replicate, metrics="Cmax"),
        "load_ruleset": be.load_ruleset("ema-2010-hvd"),
        "nca": be.nca(samples),
        "plan_table": be.plan_table("power", "ema-2010", n=[24, 36], **planned),
        "randomize": be.randomize(design="2x2", n=4, seed=1),
        "read_study": be.read_study(replicate),
        "Registry": be.Registry(outside=False),
        "sample_size": be.sample_size("ema-2010", sensitivity=True, **planned),
        "simulate": be.simulate(rulesets="ema-2010", n=24, studies=10, **planned),
        "simulate_study": be.simulate_study(n=4, **planned),
        "verify": be.verify(analysis.to_dict(), replicate),
    }


def describe_results():
    found = {}
    for name, result in results().items():
        columns = result.to_frame().columns if hasattr(result, "to_frame") else []
        found[name] = {
            "keys": {path: {} for path in sorted(set(key_paths(result.to_dict())))},
            "columns": {column: {} for column in columns},
        }
    return found


def describe_supplies():
    plugins = be.Registry(outside=False).to_dict()["plugins"]
    return {
        f"{kind} {name}": {}
        for plugin in plugins
        for kind, names in plugin["supplies"].items()
        for name in names
    }


def describe():
    return {
        "names": describe_names(),
        "hooks": {name: {} for name in vars(Hooks) if name.startswith("bioeq_")},
        "commands": describe_commands(),
        "components": describe_components(),
        "supplies": describe_supplies(),
        "results": describe_results(),
    }


def breaks(released, now, path=""):
    """Yield each way in which a program written for `released` could fail with `now`."""
    for key, old in released.items():
        where = f"{path}/{key}"
        if key not in now:
            yield f"{where} is gone"
        elif key == "parameters" and isinstance(old, list):
            yield from (f"{where}: {fault}" for fault in parameter_breaks(old, now[key]))
        elif key in ("needed", "abstract"):
            yield from (f"{where}: {name} is new" for name in now[key] if name not in old)
        elif isinstance(old, dict):
            yield from breaks(old, now[key], where)
        elif old is not None and old != now[key]:
            yield f"{where} was {old}"


def in_order(default):
    """A set prints its members in any order."""
    return sorted(re.findall(r"\w+", default)) if default.startswith("frozenset") else default


def parameter_breaks(released, now):
    by_name, old_names = {each["name"]: each for each in now}, [each["name"] for each in released]
    for position, old in enumerate(released):
        new = by_name.get(old["name"])
        if new is None:
            yield f"{old['name']} is gone"
        elif old["default"] != REQUIRED and in_order(old["default"]) != in_order(new["default"]):
            yield f"{old['name']} has another default"
        elif old["kind"] == "POSITIONAL_OR_KEYWORD" and (
            new["kind"] != old["kind"] or now.index(new) != position
        ):
            yield f"{old['name']} has moved"
    for new in now:
        is_needed = new["default"] == REQUIRED and not new["kind"].startswith("VAR")
        if is_needed and new["name"] not in old_names:
            yield f"{new['name']} is new and has no default"


if __name__ == "__main__":
    print(json.dumps(describe(), indent=1))
