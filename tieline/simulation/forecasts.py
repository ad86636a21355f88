"""Plants and loads as the session goes on: outages, and forecasts that close in on the truth."""

import math
from decimal import Decimal
from random import Random

from tieline.simulation.scenario import Asset, AssetChange, Scenario
from tieline.simulation.strategy import Forecast
from tieline_core.units import from_micros

#: The share of a forecast's variance that is still open after the last turn.
_UNRESOLVED = 0.1
#: The weights of the weather that all products share, and of each one's own. Squares sum to 1.
_SHARED, _OWN = 0.8, 0.6


class Forecaster:
    """One asset. Its forecast is a random walk that ends at what is delivered.

    Each has its own stream of chance, so the weather is the same whatever anybody trades.
    """

    def __init__(self, asset: Asset, scenario: Scenario) -> None:
        count = len(scenario.products)
        self.asset = asset
        self._random = Random(f"{scenario.seed}/{asset.kind}/{asset.name}")
        self._lot = from_micros(scenario.market.rules.lot)
        self._spans = [product.spans[0] for product in scenario.products]
        self._turns = [scenario.turns_for(product) for product in scenario.products]
        self._shares = [_share(asset.profile, n, count) for n in range(count)]
        self._sizes = [asset.mw] * count
        #: In standard deviations of the first forecast.
        self._drift = [0.0] * count
        self._open = [1.0] * count
        self.forecasts = list(map(self._forecast, range(count)))

    def change(self, event: AssetChange) -> None:
        for n, (start, end) in enumerate(self._spans):
            if start < event.during[1] and event.during[0] < end:
                self._sizes[n] = event.mw
                self.forecasts[n] = self._forecast(n)

    def pass_turn(self, number: int) -> None:
        self._learn([(1 - _UNRESOLVED) / turns if number <= turns else 0 for turns in self._turns])

    def deliver(self) -> None:
        """From now on the forecasts are the truth."""
        self._learn(self._open.copy())

    def _learn(self, variances: list[float]) -> None:
        if not self.asset.forecast_error:
            return
        shared = _SHARED * self._random.gauss()
        for n, variance in enumerate(variances):
            self._drift[n] += math.sqrt(variance) * (shared + _OWN * self._random.gauss())
            self._open[n] = max(self._open[n] - variance, 0)
            self.forecasts[n] = self._forecast(n)

    def _forecast(self, n: int) -> Forecast:
        asset, usual = self.asset, self._sizes[n] * self._shares[n]
        spread = float(usual * asset.forecast_error)
        mw = max(float(usual) + spread * self._drift[n], 0)
        if asset.kind == "plant":
            mw = min(mw, float(max(self._sizes[n], usual)))
        error = spread * math.sqrt(self._open[n])
        return Forecast(
            name=asset.name, mw=self._in_lots(mw), price=asset.price, error=self._in_lots(error)
        )

    def _in_lots(self, mw: float) -> Decimal:
        return round(mw / float(self._lot)) * self._lot


def _share(profile: tuple[Decimal, ...], product: int, products: int) -> Decimal:
    """The mean of the profile over one product, where both divide the delivery evenly."""
    first, last = product * len(profile), (product + 1) * len(profile)
    overlaps = (
        share * max(min(last, (n + 1) * products) - max(first, n * products), 0)
        for n, share in enumerate(profile)
    )
    return sum(overlaps, Decimal(0)) / len(profile)
