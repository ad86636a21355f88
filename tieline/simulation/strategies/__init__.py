"""The built-in strategies, by the names that scenarios give them."""

from tieline.simulation.strategies.battery import Arbitrage
from tieline.simulation.strategies.hedging import Generator, Retailer, WindFarm
from tieline.simulation.strategies.market_maker import MarketMaker
from tieline.simulation.strategy import Strategy

BUILT_IN: dict[str, type[Strategy]] = {
    "generator": Generator,
    "retailer": Retailer,
    "wind-farm": WindFarm,
    "market-maker": MarketMaker,
    "battery": Arbitrage,
}
