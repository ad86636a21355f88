"""A period's imbalance prices from the balancing actions taken in it, by Elexon's method."""

from tieline_settlement.imbalance_price.method import Pricing, imbalance_price
from tieline_settlement.imbalance_price.terms import Action, Parameters

__all__ = ["Action", "Parameters", "Pricing", "imbalance_price"]
