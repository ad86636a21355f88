"""Statements, imbalance, and shares of congestion cost. A `delivery` is a day or a month."""

import asyncio
from datetime import datetime
from typing import Annotated, Literal

from fastapi import Query, Response

from tieline import results
from tieline.formats.statement_file import statement_file
from tieline_console.downloads import MEDIA_TYPES, attachment
from tieline_console.routes.routing import FILE_BODY, Caller, Member, Uploaded, as_file, new_router

router = new_router("Money")

Run = Annotated[int | None, Query(ge=1, lt=2**31, description="By default the last.")]
Difference = Annotated[bool, Query(description="Only what has changed since the run before.")]


@router.get("/accounts")
async def list_accounts(seat: Caller, member: Member = "") -> list[results.Account]:
    """Balance, exposure and collateral: a member's own, or for the operator all."""
    return await seat.accounts(member=member)


@router.get("/statements")
async def list_statements(seat: Caller, member: Member = "") -> list[results.IssuedStatement]:
    return await seat.statements(member=member)


@router.get("/statement")
async def get_statement(
    seat: Caller,
    delivery: str,
    run: Run = None,
    difference: Difference = False,
    member: Member = "",
) -> results.Statement:
    return await seat.statement(delivery, member=member, run=run, difference=difference)


@router.get(
    "/statement.{kind}",
    response_class=Response,
    responses={200: {"content": {media_type: {} for media_type in MEDIA_TYPES.values()}}},
)
async def download_statement(
    seat: Caller,
    kind: Literal["csv", "xlsx", "json", "html"],
    delivery: str,
    run: Run = None,
    difference: Difference = False,
    member: Member = "",
) -> Response:
    """The page is for printing."""
    own = await get_statement(seat, delivery, run, difference, member)
    title = "difference" if difference else "statement"
    name = f"{title} {own.member} {own.delivery} run {own.run}"
    return attachment(name, kind, await asyncio.to_thread(statement_file, own, kind))


@router.get("/imbalances")
async def list_imbalances(
    seat: Caller, day: str, run: Run = None, member: Member = ""
) -> list[results.Imbalance]:
    """Of a settled day, in MWh."""
    return await seat.imbalances(day, member=member, run=run)


@router.get("/imbalance-prices")
async def list_imbalance_prices(
    seat: Caller, day: str, run: Run = None
) -> list[results.ImbalancePrice]:
    return await seat.imbalance_prices(day, run=run)


@router.get("/allocations")
async def list_allocations(seat: Caller, product: str) -> list[results.Allocation]:
    """The congestion costs and rents of a product's periods. A member sees its own shares."""
    return await seat.allocations(product)


@router.get("/allocations/comparison")
async def compare_allocations(seat: Caller, period: datetime) -> results.AllocationComparison:
    """What each of a member's units would pay in a period under each rule."""
    return await seat.compare_allocations(await seat.on_market_clock("period", period))


@router.post("/readings/file", openapi_extra=FILE_BODY)
async def upload_readings(
    seat: Caller,
    file: Uploaded,
    correct: Annotated[bool, Query(description="They may differ from earlier ones.")] = False,
) -> results.ReadingsTaken:
    """Meter readings: all of them, or none. TSO and operator."""
    async with as_file(file.name, await file.content()) as path:
        with seat.blocking() as client:
            return await asyncio.to_thread(
                client.load_readings, path, correct=correct, options=file.options
            )


@router.get("/settlement")
async def get_settlement_status(seat: Caller, delivery: str) -> list[results.DayStatus]:
    """Whether each day can be settled, and what it waits for. TSO and operator."""
    return await seat.settlement_status(delivery)


@router.post("/settlement")
async def settle(seat: Caller, delivery: str) -> results.SettlementRun:
    """Issue statements, unless the last run still holds. Operator."""
    return await seat.settle(delivery)
