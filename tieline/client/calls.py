"""Every call that a client offers."""

from tieline.client.allocation_calls import AllocationCalls
from tieline.client.auction_calls import AuctionCalls
from tieline.client.balancing_calls import BalancingCalls
from tieline.client.case_calls import CaseCalls
from tieline.client.contract_calls import ContractCalls
from tieline.client.event_calls import EventCalls
from tieline.client.exchange_calls import ExchangeCalls
from tieline.client.grid_calls import GridCalls
from tieline.client.settlement_calls import SettlementCalls
from tieline.client.streams import Streams


class Calls(
    ExchangeCalls,
    AuctionCalls,
    GridCalls,
    EventCalls,
    Streams,
    ContractCalls,
    CaseCalls,
    BalancingCalls,
    SettlementCalls,
    AllocationCalls,
):
    pass
