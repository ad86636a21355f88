"""The public surface of whichever Tieline is installed. As a program, it prints that as JSON."""

import inspect
import json
from dataclasses import is_dataclass

import typer

import tieline
from tieline import results
from tieline.cli import app
from tieline_api.topics import TOPICS
from tieline_core.errors import Reason


def surface():
    """Each public name, with its parts by name."""
    found = {"reasons": {reason.name: reason.value for reason in Reason}}
    found["topics"] = {
        t.name: f"{t.partitions} partitions, {t.retention_days} days" for t in TOPICS
    }
    for name in tieline.__all__:
        found |= _callables(name, getattr(tieline, name))
    for name, value in vars(results).items():
        if is_dataclass(value) and not name.startswith("_"):
            found |= _callables(f"results.{name}", value)
    return found | _commands("tieline", typer.main.get_command(app))


def _callables(name, value):
    found = {name: _parameters(value)}
    for member, own in inspect.getmembers(value) if inspect.isclass(value) else ():
        if not member.startswith("_") and not hasattr(Exception, member):
            found[f"{name}.{member}"] = _parameters(own)
    return found


def _parameters(value):
    try:
        parameters = inspect.signature(value).parameters.values()
    except (TypeError, ValueError):
        return {}
    given = [p for p in parameters if p.name != "self"]
    return {
        p.name: ("by name" if p.kind is p.KEYWORD_ONLY else f"place {place}")
        + (", required" if p.default is p.empty else f", {p.default!r}")
        for place, p in enumerate(given)
    }


def _commands(name, command):
    arguments = [p for p in command.params if p.param_type_name == "argument"]
    found = {name: {f"argument {n}": _terms(p) for n, p in enumerate(arguments)}}
    for option in (p for p in command.params if p not in arguments):
        found[name] |= dict.fromkeys([*option.opts, *option.secondary_opts], _terms(option))
    for word, own in getattr(command, "commands", {}).items():
        found |= _commands(f"{name} {word}", own)
    return found


def _terms(parameter):
    return "required" if parameter.required else repr(parameter.default)


if __name__ == "__main__":
    entries = (f"{json.dumps(name)}: {json.dumps(parts)}" for name, parts in surface().items())
    print("{\n" + ",\n".join(entries) + "\n}")
