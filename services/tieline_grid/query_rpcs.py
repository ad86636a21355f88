"""The questions that the grid answers from Redis."""

import asyncio
from collections.abc import Iterable
from datetime import date

from tieline_api import network_wire as wire
from tieline_api.grid.v1 import grid_pb2 as pb
from tieline_api.times import from_timestamp, to_timestamp
from tieline_core.errors import Reason, Refused
from tieline_core.network import check_hub
from tieline_core.products import Products
from tieline_core.units import MAX_AMOUNT, from_micros
from tieline_grid import flows
from tieline_grid.account import Account
from tieline_grid.atc import Atc, Progress
from tieline_grid.day_reports import DayReports
from tieline_grid.network_checks import start_fault
from tieline_grid.nominations import Nominations
from tieline_grid.versions import Versions
from tieline_runtime.keys import EVERYONE, Caller
from tieline_runtime.requests import page_position
from tieline_runtime.rpc import allow

#: A page ends with the period that brings it to this many lines.
_PAGE_ROWS = 10_000


class QueryRpcs:
    """Long answers are worked out in a thread, so that bookings are not kept waiting."""

    def __init__(
        self,
        products: Products,
        lot: int,
        versions: Versions,
        atc: Atc,
        nominations: Nominations,
        reports: DayReports,
    ) -> None:
        self._reports = reports
        self._nominations = nominations
        self._products = products
        self._calendar = products.calendar
        self._lot = lot
        self._versions = versions
        self._atc = atc

    @allow(*EVERYONE)
    async def get_network(
        self, request: pb.GetNetworkRequest, caller: Caller
    ) -> pb.GetNetworkResponse:
        network = (await self._read(())).network
        return pb.GetNetworkResponse(
            version=network.version,
            latest_version=self._versions.latest,
            hubs=network.topology.hubs,
            lines=map(wire.line_message, network.topology.lines),
            flow_based=network.topology.flow_based,
            timezone=self._calendar.zone.key,
            period_minutes=self._calendar.period_minutes,
        )

    @allow(*EVERYONE)
    async def get_ptdf(self, request: pb.GetPtdfRequest, caller: Caller) -> pb.GetPtdfResponse:
        network, period = (await self._read(())).network, from_timestamp(request.period)
        if request.HasField("period"):
            if fault := start_fault(period, self._calendar):
                raise Refused(Reason.INVALID_FIELD, f"period: {fault}")
        elif network.topology.flow_based:
            raise Refused(Reason.INVALID_FIELD, "a domain's factors differ by period; name one")
        shape = network.at(period).shape
        rows = (c for c in shape.constraints if c.direction == "forward")
        return pb.GetPtdfResponse(
            hubs=shape.hubs, rows=(pb.PtdfRow(line=c.line, ptdf_picos=c.ptdf) for c in rows)
        )

    @allow(*EVERYONE)
    async def list_flows(
        self, request: pb.ListFlowsRequest, caller: Caller
    ) -> pb.ListFlowsResponse:
        product, start = self._products.parse(request.product), page_position(request.page_token)
        periods = [period for period in self._calendar.periods_in(product.spans) if period >= start]
        return await asyncio.to_thread(flows_page, await self._read(periods), periods)

    @allow(*EVERYONE)
    async def check_transfer(
        self, request: pb.CheckTransferRequest, caller: Caller
    ) -> pb.CheckTransferResponse:
        transfer = wire.read_transfer(request.transfer)
        product = self._products.parse(transfer.product)
        if not 0 <= transfer.quantity <= MAX_AMOUNT or transfer.quantity % self._lot:
            message = f"the quantity must be whole lots of {from_micros(self._lot)} MW"
            raise Refused(Reason.QUANTITY_OFF_LOT, message)
        account = await self._read(self._calendar.periods_in(product.spans))
        for hub in (transfer.source, transfer.sink):
            check_hub(hub, account.network.topology.hubs)
        verdict = await asyncio.to_thread(
            flows.check_transfer, account, transfer, product, self._calendar, self._lot
        )
        return pb.CheckTransferResponse(
            feasible=verdict.feasible,
            max_quantity_watts=verdict.most,
            bottleneck=wire.bottleneck_message(verdict.bottleneck) if verdict.bottleneck else None,
        )

    @allow("tso", "operator")
    async def list_overloads(
        self, request: pb.ListOverloadsRequest, caller: Caller
    ) -> pb.ListOverloadsResponse:
        start, account = page_position(request.page_token), await self._read(None)
        periods = sorted(period for period in account.periods if period >= start)
        return await asyncio.to_thread(_overloads_page, account, periods)

    @allow("tso", "operator")
    async def get_day_report(
        self, request: pb.GetDayReportRequest, caller: Caller
    ) -> pb.GetDayReportResponse:
        day, periods = self._day(request.day)
        account = await self._read(periods)
        progress, (traded, delivered) = await self._reports.read(day)
        _check_ready(progress)
        return pb.GetDayReportResponse(
            traded=map(wire.transfer_message, traded),
            delivered=map(wire.transfer_message, delivered),
            overloads=(
                o for period in sorted(account.periods) for o in _overloads(account, period)
            ),
        )

    @allow("tso", "operator")
    async def list_nominations(
        self, request: pb.ListNominationsRequest, caller: Caller
    ) -> pb.ListNominationsResponse:
        (_, periods), after = self._day(request.day), page_position(request.page_token)
        return await asyncio.to_thread(self._nominations.page, periods, after)

    def _day(self, text: str) -> tuple[date, range]:
        try:
            day = date.fromisoformat(text)
            return day, self._calendar.periods(day)
        except (ValueError, OverflowError):
            raise Refused(Reason.INVALID_FIELD, "day must be a date such as 2027-01-15") from None

    async def _read(self, periods: Iterable[int] | None) -> Account:
        progress, account = await self._atc.read(periods)
        _check_ready(progress)
        return account


def _check_ready(progress: Progress) -> None:
    if not progress.ready:
        message = "the grid is rebuilding Redis from the exchange's bookings; try again"
        raise Refused(Reason.UNAVAILABLE, message)


def flows_page(account: Account, periods: list[int]) -> pb.ListFlowsResponse:
    page, rows = pb.ListFlowsResponse(), 0
    for period in periods:
        if rows >= _PAGE_ROWS:
            page.next_page_token = str(period)
            break
        grid, held = account.network.at(period), account.at(period)
        entry = page.periods.add(start=to_timestamp(period))
        for line, flow, forward, backward in flows.line_flows(grid, held):
            entry.lines.add(
                line=line,
                flow_watts=flow,
                forward_headroom_watts=forward,
                backward_headroom_watts=backward,
            )
        for hub, export in zip(grid.shape.hubs, held.exports, strict=True):
            entry.hubs.add(hub=hub, export_watts=export)
        rows += len(entry.lines) + len(entry.hubs)
    return page


def _overloads_page(account: Account, periods: list[int]) -> pb.ListOverloadsResponse:
    page = pb.ListOverloadsResponse()
    for period in periods:
        if len(page.overloads) >= _PAGE_ROWS:
            page.next_page_token = str(period)
            break
        page.overloads.extend(_overloads(account, period))
    return page


def _overloads(account: Account, period: int) -> list[pb.Overload]:
    found = flows.overloads(account.network.at(period), account.at(period))
    return [
        pb.Overload(
            kind=kind,
            period=to_timestamp(period),
            line=line,
            direction=wire.DIRECTIONS[direction],
            excess_watts=excess,
        )
        for kind, line, direction, excess in found
    ]
