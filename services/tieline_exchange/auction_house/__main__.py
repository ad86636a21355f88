"""The solver's process, as the auctioneer starts it."""

from msgspec import json

from tieline_runtime.worker import serve_task


def _work(task: bytes) -> bytes:
    from tieline_exchange.auction_house.solver import solve
    from tieline_exchange.auction_house.task import Task

    return json.encode(solve(json.decode(task, type=Task)))


serve_task(_work)
