"""What every command has without saying so: an example in its help, and ``--out``."""

from collections.abc import Callable, Iterator
from functools import wraps
from inspect import Parameter, signature
from pathlib import Path
from typing import Annotated, Any

import typer
from typer.main import get_command_name
from typer.models import CommandInfo

from tieline.cli import output
from tieline.cli.examples import EXAMPLES
from tieline.formats.table_writer import check_destination

#: These go on until they are stopped, write a file of their own, or print secrets.
_NO_TABLES = {"backup", "restore", "up", "demo", "events", "member register", "member replace-key"}

_Out = Annotated[
    Path | None,
    typer.Option("--out", metavar="FILE", help="Save the result as a .csv or .xlsx file."),
]


def give_habits(app: typer.Typer) -> None:
    for name, command in _commands(app, ()):
        assert command.callback
        command.epilog = f"Example: tieline {name} {EXAMPLES[name]}".strip()
        taken = signature(command.callback).parameters
        if "as_json" in taken and "out" not in taken and name not in _NO_TABLES:
            command.callback = _saving(command.callback)


def _commands(app: typer.Typer, path: tuple[str, ...]) -> Iterator[tuple[str, CommandInfo]]:
    for command in app.registered_commands:
        assert command.callback
        yield (
            " ".join([*path, command.name or get_command_name(command.callback.__name__)]),
            command,
        )
    for group in app.registered_groups:
        assert group.typer_instance
        own = (group.name,) if isinstance(group.name, str) else ()
        yield from _commands(group.typer_instance, path + own)


def _saving(command: Callable[..., None]) -> Callable[..., None]:
    """What the command would print as JSON is saved as tables."""

    @wraps(command)
    def saving(*, out: Path | None, as_json: bool, **arguments: Any) -> None:
        if out is None:
            return command(as_json=as_json, **arguments)
        check_destination(out)
        with output.saving(out, also_print=as_json):
            return command(as_json=True, **arguments)

    old = signature(command)
    out = Parameter("out", Parameter.KEYWORD_ONLY, default=None, annotation=_Out)
    saving.__dict__["__signature__"] = old.replace(parameters=[*old.parameters.values(), out])
    saving.__annotations__ = command.__annotations__ | {"out": _Out}
    return saving
