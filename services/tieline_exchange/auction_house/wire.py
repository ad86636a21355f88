"""Auctions and their settings, to their messages and back."""

import re
from collections.abc import Iterable

from tieline_api.exchange.v1 import auction_pb2 as pb
from tieline_api.times import to_timestamp
from tieline_core.calendar import Calendar
from tieline_core.errors import Reason, Refused
from tieline_exchange.engine.auctions import Auction, Daily, Settings
from tieline_runtime.keys import Caller

_TIME_OF_DAY = re.compile(r"([01]?\d|2[0-3]):([0-5]\d)", re.ASCII)


def auction_message(auction: Auction, calendar: Calendar) -> pb.Auction:
    """With its failure. Pass it through `conceal_failures` on its way to a caller."""
    periods = auction.periods(calendar)
    return pb.Auction(
        name=auction.name,
        status=pb.AuctionStatus.Value(f"AUCTION_STATUS_{auction.status.upper()}"),
        start=to_timestamp(auction.span[0]),
        end=to_timestamp(auction.span[1]),
        first_period=min(periods),
        last_period=max(periods),
        gate_closure=to_timestamp(auction.gate),
        settings=_settings_message(auction.settings),
        time=to_timestamp(auction.time),
        failure=auction.failure or None,
    )


def conceal_failures(auctions: Iterable[pb.Auction], caller: Caller) -> None:
    for auction in auctions if caller.role != "operator" else ():
        auction.ClearField("failure")


def daily_message(daily: Daily | None) -> pb.DailyAuction | None:
    if daily is None:
        return None
    gate = "{:02}:{:02}".format(*divmod(daily.gate, 60))
    settings = _settings_message(daily.settings)
    return pb.DailyAuction(gate_closure=gate, days=daily.days, settings=settings)


def read_daily(daily: pb.DailyAuction) -> Daily:
    if not (time := _TIME_OF_DAY.fullmatch(daily.gate_closure)):
        raise Refused(Reason.INVALID_FIELD, "daily.gate_closure must be a time such as 12:00")
    return Daily(int(time[1]) * 60 + int(time[2]), daily.days or 1, read_settings(daily.settings))


def read_settings(settings: pb.AuctionSettings) -> Settings:
    return Settings(
        settings.time_limit_seconds or Settings().time_limit,
        settings.min_price_micros if settings.HasField("min_price_micros") else None,
        settings.max_price_micros if settings.HasField("max_price_micros") else None,
        settings.disclose_book,
    )


def _settings_message(settings: Settings) -> pb.AuctionSettings:
    return pb.AuctionSettings(
        time_limit_seconds=settings.time_limit,
        min_price_micros=settings.min_price,
        max_price_micros=settings.max_price,
        disclose_book=settings.disclose_book,
    )
