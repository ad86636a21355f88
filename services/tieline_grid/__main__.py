"""``python -m tieline_grid SETTINGS``: the grid service."""

from contextlib import closing
from pathlib import Path

from tieline_api.grid.v1 import grid_pb2, lease_pb2
from tieline_core.products import Products
from tieline_grid.atc import Atc
from tieline_grid.change_rpcs import ChangeRpcs
from tieline_grid.lease_rpcs import LeaseRpcs
from tieline_grid.query_rpcs import QueryRpcs
from tieline_grid.settings import GridSettings
from tieline_grid.store import GridStore
from tieline_grid.versions import Versions
from tieline_runtime.keys import Keyring
from tieline_runtime.rpc import bind
from tieline_runtime.serving import run_service, serve


async def main(settings: GridSettings) -> None:
    rules = settings.market.rules
    products = Products(rules)
    with closing(GridStore(Path(settings.database))) as store:
        keyring = Keyring(store.holders(), {settings.exchange_key_hash: "exchange"})
        versions = Versions(store, settings.market.network)
        atc = Atc(settings.redis_url, settings.redis_prefix, products)
        lease = LeaseRpcs(settings, products, store, versions, atc, keyring)
        queries = QueryRpcs(products, rules.lot, versions, atc)
        changes = ChangeRpcs(products.calendar, versions, lease, keyring)
        services = bind(grid_pb2.DESCRIPTOR, keyring, queries, changes)
        services |= bind(lease_pb2.DESCRIPTOR, keyring, lease, own_key=settings.own_key)
        await serve(settings.port, services)
        await atc.close()


if __name__ == "__main__":
    run_service(GridSettings, main)
