"""Quote both sides at one hub and follow the fills. The quotes go when the bot does.

With `tieline up` running, and a key from `tieline member register bot`:

    python examples/quoting_bot.py KEY HUB PRODUCT PRICE
"""

import asyncio
import sys
from contextlib import suppress
from decimal import Decimal

from tieline import AsyncClient, CancelAll, Submit

SPREAD, MW = Decimal("0.5"), 10


async def quote(client: AsyncClient, hub: str, product: str, mid: Decimal) -> None:
    """One batch, so that the book is never without the quotes."""
    bid = Submit(hub, product, "buy", price=mid - SPREAD, quantity=MW, cancel_on_disconnect=True)
    ask = Submit(hub, product, "sell", price=mid + SPREAD, quantity=MW, cancel_on_disconnect=True)
    for outcome in await client.execute([CancelAll(product=product), bid, ask]):
        if outcome.refusal:
            sys.exit(outcome.refusal.message)


async def follow(client: AsyncClient, hub: str, product: str, mid: Decimal) -> None:
    now = (await client.market()).last_event
    await quote(client, hub, product, mid)
    async for event in client.fills(after=now):
        if trade := event.trade:
            print("bought" if trade.buyer else "sold", trade.quantity, "at", trade.price)
            await quote(client, hub, product, trade.price)


async def main(key: str, hub: str, product: str, mid: Decimal) -> None:
    async with AsyncClient.local(key=key) as client:
        # A broken connection ends the session and cancels the quotes, so start over.
        while True:
            async with client.session() as ended, asyncio.TaskGroup() as tasks:
                quoting = tasks.create_task(follow(client, hub, product, mid))
                await ended.wait()
                quoting.cancel()


if __name__ == "__main__":
    with suppress(KeyboardInterrupt):
        asyncio.run(main(sys.argv[1], sys.argv[2], sys.argv[3], Decimal(sys.argv[4])))
