"""The balancing mechanism's values as messages, and back; and its flaws as refusals."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice

from google.protobuf.message import Message

from tieline_api.grid.v1 import balancing_pb2 as pb
from tieline_api.grid.v1 import balancing_service_pb2 as calls
from tieline_api.parts import in_parts
from tieline_api.times import from_timestamp, to_timestamp
from tieline_api.topics import BALANCING, Record
from tieline_core.calendar import Calendar
from tieline_core.errors import Reason, Refused
from tieline_grid.balancing.terms import Method, Pair
from tieline_grid.balancing.units import Flaw, Kind, Notification, Owner, Unit, UnitPairs

KINDS: dict[Kind, "pb.UnitKind.ValueType"] = {
    "generator": pb.UNIT_KIND_GENERATOR,
    "load": pb.UNIT_KIND_LOAD,
}
METHODS: dict[Method, "calls.BalancingMethod.ValueType"] = {
    "least-cost": calls.BALANCING_METHOD_LEAST_COST,
    "curtailment": calls.BALANCING_METHOD_CURTAILMENT,
}

_FLAWS_SHOWN = 10
#: The requests' names for the fields that the files name otherwise.
_FIELDS = {power: f"{power}_watts" for power in ("min", "max", "level", "offer", "bid")} | {
    price: f"{price}_micros" for price in ("offer_price", "bid_price")
}
_LISTS = ("injections", "acceptances", "flows", "relieved", "unrelieved", "owners")


def unit_message(unit: Unit) -> pb.Unit:
    return pb.Unit(
        id=unit.id,
        owner=unit.owner,
        kind=KINDS[unit.kind],
        hub=unit.hub,
        bus=unit.bus,
        min_watts=unit.min,
        max_watts=unit.max,
    )


def read_unit(sent: pb.Unit) -> Unit:
    kind: Kind = "load" if sent.kind == pb.UNIT_KIND_LOAD else "generator"
    bus = sent.bus if sent.HasField("bus") else None
    return Unit(sent.id, sent.owner, kind, sent.hub, bus, sent.min_watts, sent.max_watts)


def notification_message(row: Notification) -> calls.Notification:
    return calls.Notification(unit=row.unit, start=to_timestamp(row.start), level_watts=row.level)


def read_notification(sent: calls.Notification) -> Notification:
    return Notification(sent.unit, from_timestamp(sent.start), sent.level_watts)


def pair_message(pair: Pair) -> calls.Pair:
    return calls.Pair(
        offer_watts=pair.offer,
        offer_price_micros=pair.offer_price if pair.offer else None,
        bid_watts=pair.bid,
        bid_price_micros=pair.bid_price if pair.bid else None,
    )


def pairs_message(entry: UnitPairs) -> calls.UnitPairs:
    pairs = map(pair_message, entry.pairs)
    return calls.UnitPairs(unit=entry.unit, start=to_timestamp(entry.start), pairs=pairs)


def read_pairs(sent: calls.UnitPairs) -> UnitPairs:
    pairs = (
        Pair(p.offer_watts, p.offer_price_micros, p.bid_watts, p.bid_price_micros)
        for p in sent.pairs
    )
    return UnitPairs(sent.unit, from_timestamp(sent.start), tuple(pairs))


def owner_message(owner: Owner) -> pb.LineOwner:
    return pb.LineOwner(line=owner.line, member=owner.member, share=owner.share)


def refuse(section: str, *found: Iterable[Flaw]) -> None:
    """Raises if there is any flaw, with the reason of the first."""
    if flaws := list(islice(chain(*found), _FLAWS_SHOWN + 1)):
        lines = [f"{_place(section, flaw)}: {flaw.message}" for flaw in flaws[:_FLAWS_SHOWN]]
        raise Refused(flaws[0].reason, "\n".join(lines + ["and more"] * (len(flaws) > len(lines))))


def check_count(section: str, entries: Sequence[object], most: int) -> None:
    if not 0 < len(entries) <= most:
        message = f"{section}: a request takes 1 to {most:,}, not {len(entries):,}"
        raise Refused(Reason.INVALID_FIELD, message)


def record(key: str, time: int, message: Message) -> Record:
    """Its id comes with its place in the outbox."""
    kind = message.DESCRIPTOR.full_name
    return Record(BALANCING.name, key, "", kind, time, message.SerializeToString())


def outcome_records(outcome: pb.BalancingOutcome, calendar: Calendar) -> Iterator[Record]:
    lists = {pb.BalancingOutcome.DESCRIPTOR.fields_by_name[n].message_type: n for n in _LISTS}
    parts = list(in_parts(entry for name in _LISTS for entry in getattr(outcome, name))) or [[]]
    key, time = calendar.format(from_timestamp(outcome.start)), from_timestamp(outcome.time)
    for number, entries in enumerate(parts, 1):
        part = pb.BalancingOutcome(
            start=outcome.start,
            revision=outcome.revision,
            gate_revision=outcome.gate_revision,
            time=outcome.time,
            part=number,
            parts=len(parts),
        )
        for entry in entries:
            getattr(part, lists[entry.DESCRIPTOR]).append(entry)
        yield record(key, time, part)


def _place(section: str, flaw: Flaw) -> str:
    names = _FIELDS | {"unit": "id"} if section == "units" else _FIELDS
    pair = "" if flaw.pair is None else f".pairs[{flaw.pair}]"
    return f"{section}[{flaw.entry}]{pair}.{names.get(flaw.field, flaw.field)}".rstrip(".")
