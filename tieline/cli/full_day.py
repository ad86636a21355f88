"""Playing the scripted day for `tieline simulate full-day` and `tieline demo`."""

import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stdout
from datetime import date
from decimal import Decimal
from pathlib import Path
from typing import NamedTuple

import typer

from tieline import results
from tieline.audit.findings import Audit
from tieline.audit.run import audit
from tieline.audit.sources import Sources, find_sources, in_folder, is_deployed
from tieline.cli import options as opt
from tieline.cli.audit import print_audit
from tieline.cli.output import print_json, print_table
from tieline.client.blocking import Client
from tieline.environment import setting
from tieline.full_day.day import Books, Step, close_books, steps
from tieline.full_day.stage import MARKET, PATIENCE, Stage, Timetable
from tieline.venue.folder import Folder
from tieline.venue.local import LocalVenue
from tieline_core.errors import TielineError
from tieline_settlement.books.lines import KINDS

DEFAULT_DAY = date(2027, 1, 15)


class Played(NamedTuple):
    """There is no audit where the services' stores are out of reach."""

    steps: list[Step]
    books: Books
    audit: Audit | None

    @property
    def passed(self) -> bool:
        return all(self.books.checks.values()) and (self.audit is None or self.audit.passed)


def play(*, seed: int, day: str | None, data: Path | None, connect: bool, as_json: bool) -> None:
    """Exits 1 if a check fails."""
    times = Timetable(_parse_day(day) if day else DEFAULT_DAY)
    with redirect_stdout(sys.stderr if as_json else sys.stdout):
        print(f"Delivery on {times.day}, with seed {seed}.\n")
        played = play_day(times, seed, data, connect)
    if as_json:
        about = {"scenario": MARKET, "seed": seed, "day": times.day, "periods": len(times.starts)}
        told = {"steps": played.steps, "audit": played.audit, "passed": played.passed}
        print_json(about | vars(played.books) | told)
    else:
        print_books(played)
    if not played.passed:
        raise typer.Exit(1)


def play_day(times: Timetable, seed: int, data: Path | None, connect: bool) -> Played:
    """Prints each step as it ends."""
    done = []
    with _services(times, data, connect) as (folder, sources), ExitStack() as clients:

        def client(key: str = "", role: str = "operator") -> Client:
            return clients.enter_context(opt.connect(folder, key, role, PATIENCE))

        # A key in the environment is for the market that the environment names.
        keys = ("", "") if connect else map(Folder(folder or "").key_of, ("operator", "tso"))
        operator, tso = map(client, keys, ("operator", "tso"))
        stage = Stage(times, seed, operator, tso, client)
        for step in steps(stage):
            print(f"{step.number}. {step.name:<11}{step.summary}", flush=True)
            done.append(step)
        return Played(done, close_books(stage), audit(sources) if sources else None)


@contextmanager
def _services(
    times: Timetable, data: Path | None, connect: bool
) -> Iterator[tuple[Path | None, Sources | None]]:
    if connect:
        is_remote = bool(setting("EXCHANGE")) and not data
        yield data, None if is_remote and not is_deployed() else find_sources(data)
        return
    if data and Folder(data).setup():
        raise TielineError(f"{data} holds a market already; the day needs a new folder")
    with LocalVenue(MARKET, data=data, clock=times.opening) as venue:
        yield venue.data, in_folder(Folder(venue.data))


def _parse_day(text: str) -> date:
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise TielineError(f"--day: {text!r} is not a day such as {DEFAULT_DAY}") from None


def print_books(played: Played) -> None:
    statements = played.books.statements
    print("\nThe statements, in GBP due to each member:\n")
    print_table(["", *(statement.member for statement in statements)], _side_by_side(statements))
    print()
    print_table(["check", "holds"], played.books.checks.items())
    print()
    if played.audit:
        print_audit(played.audit)
    else:
        print("The stores cannot be read from here. Run `tieline audit` where they can.")


def _side_by_side(statements: list[results.Statement]) -> Iterator[list[object]]:
    totals = [{own.kind: own.amount for own in statement.totals} for statement in statements]
    for kind in KINDS:
        if any(kind in own for own in totals):
            yield [kind.replace("_", "-"), *(_pence(own.get(kind)) for own in totals)]
    yield ["total", *(_pence(statement.total) for statement in statements)]


def _pence(amount: Decimal | None) -> Decimal | None:
    return None if amount is None else round(amount, 2)
