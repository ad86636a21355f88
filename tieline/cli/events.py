"""The commands about topics and their events."""

from collections.abc import Generator
from contextlib import closing, suppress
from importlib import import_module
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TypeAlias

import typer
from msgspec import Raw, json

from tieline import results
from tieline.cli import options as opt
from tieline.cli.output import print_json, show
from tieline.environment import kafka_settings
from tieline_core.errors import TielineError

if TYPE_CHECKING:
    from tieline_api.topics import Record

app = typer.Typer()
topics = typer.Typer(help="Set up Kafka's topics.", no_args_is_help=True)
parked = typer.Typer(help="See and retry events that could not be applied.", no_args_is_help=True)

_TOPICS = (
    "trades, trades-json, orders, hub-prices, capacity, congestion, auctions, auction-results."
)
_EVENT_PROTOS = (
    "events.v1.events",
    "exchange.v1.trading",
    "grid.v1.balancing",
    "allocation.v1.allocation",
    "settlement.v1.credit",
)

AnyRecord: TypeAlias = "Record | results.Record"
Consumer = Annotated[
    str,
    typer.Option(help="The service that parked them: grid, settlement, allocation or exchange."),
]


@app.command(rich_help_panel="Events")
def events(
    topic: Annotated[str, typer.Argument(help=_TOPICS)] = "trades",
    from_start: Annotated[bool, typer.Option("--from-start", help="Past events too.")] = False,
    count: Annotated[int | None, typer.Option(min=0, help="Stop after so many.")] = None,
    data: opt.Data = None,
    key: opt.Key = "",
    as_json: opt.Json = False,
) -> None:
    """Follow a topic: on Kafka if TIELINE_KAFKA_BOOTSTRAP is set, or else from the services."""
    with closing(_follow(topic, from_start, data, key)) as records, suppress(KeyboardInterrupt):
        for record in islice(records, count):
            value = _value(record)
            if as_json:
                print_json(
                    {"id": record.id, "type": record.type, "key": record.key, "value": value}
                )
            else:
                print(record.id, json.format(json.encode(value), indent=0).decode(), flush=True)


@topics.command()
def create(
    wait: Annotated[float, typer.Option(help="Seconds to wait for the broker.")] = 300,
    as_json: opt.Json = False,
) -> None:
    """Create the topics and their access rules, as Kafka's administrator."""
    from tieline_runtime.events.provisioning import provision

    if not (kafka := kafka_settings()):
        raise TielineError("TIELINE_KAFKA_BOOTSTRAP is not set")
    names = provision(kafka, wait)
    if as_json:
        print_json({"topics": names})
    else:
        print(*names, sep="\n")


@parked.command("list")
def list_parked(
    consumer: Consumer = "grid", data: opt.Data = None, key: opt.Key = "", as_json: opt.Json = False
) -> None:
    """List the parked events, and why each is."""
    with opt.connect(data, key) as client:
        found = client.parked(consumer)
    show("events", found, "number record.id record.key reason", as_json)


@parked.command()
def retry(
    discard: Annotated[
        list[int] | None, typer.Option(metavar="NUMBER", max=2**62, help="Give up on this one.")
    ] = None,
    consumer: Consumer = "grid",
    data: opt.Data = None,
    key: opt.Key = "",
    as_json: opt.Json = False,
) -> None:
    """Try the parked events again, in order."""
    with opt.connect(data, key) as client:
        left = client.retry_parked(consumer, discard=discard or ())
    if as_json:
        print_json({"still_parked": left})
    else:
        print(f"Still parked: {left}.")


def _follow(
    name: str, from_start: bool, data: Path | None, key: str
) -> Generator[AnyRecord, None, None]:
    from tieline_api.topics import find_topic

    topic, kafka = find_topic(name).name, kafka_settings()
    if data or not kafka:
        with opt.connect(data, key) as client:
            yield from client.records(topic, from_start=from_start)
        return
    from tieline_runtime.events.broker import explained
    from tieline_runtime.events.reader import TopicReader

    with explained(kafka), closing(TopicReader(kafka, topic)) as reader:
        reader.seek(reader.starts() if from_start else reader.ends())
        while True:
            yield from reader.poll()[0]


def _value(record: AnyRecord) -> object:
    """As protobuf's own JSON, or as bytes where the type is not known here."""
    from google.protobuf import descriptor_pool, json_format, message_factory

    from tieline_api.topics import JSON_TRADE

    if record.type == JSON_TRADE:
        return Raw(record.value)
    for module in _EVENT_PROTOS:
        import_module(f"tieline_api.{module}_pb2")
    try:
        kind = descriptor_pool.Default().FindMessageTypeByName(record.type)
    except KeyError:
        return record.value
    return json_format.MessageToDict(
        message_factory.GetMessageClass(kind).FromString(record.value),
        always_print_fields_with_no_presence=True,
        preserving_proto_field_name=True,
    )
