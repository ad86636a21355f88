"""Who may make each call and use each route. One that is not named here fails the tests."""

from importlib import import_module
from pathlib import Path

ANYONE = "member operator tso viewer"
_CALLS = {
    ANYONE: """
        GetMarket ListProducts GetBook StreamBook ListHubPrices ListTrades ListCandles StreamEvents
        ListAuctions GetAuction GetAuctionResult ExportAuction StreamRecords
        GetNetwork GetPtdf ListFlows CheckTransfer GetCase GetBalancingRules
        ListImbalancePrices ListTerms ListAllocationRules
    """,
    "member operator tso": """
        ListUnits ListSubmissions ListOutcomes ListAllocations CompareAllocations
        SolveFlow ComputePtdf ComputeLodf ScreenOutages ComputeDomain CompareSchemes ProposeHubs
    """,
    "member operator": """
        ExecuteCommands ListOrders ExplainOrder ListPositions GetCredit
        ChangeAuctionOrders ListAuctionOrders ListAuctionDecisions
        NominateContract ConfirmContract CancelContract ListContracts
        SubmitNotifications SubmitPairs
        GetStatement ListStatements ListImbalances ListAccounts ListLedgerEntries
    """,
    "operator tso": """
        SetNetwork ListOverloads GetDayReport ListNominations PublishCase RegisterUnits
        SubmitReadings GetSettlementStatus
    """,
    "member": "OpenSession",
    "operator": """
        RegisterMember ReplaceKey RevokeKey ListMembers ListActions ListParked RetryParked
        ScheduleAuction SetDailyAuction RetryAuction CancelAuction
        SetLineOwners Settle RecordPayment SetTerms SetAllocationRule
    """,
    "tso": "SetCapacities AcceptBooking SetBalancingRules AcceptByHand Rebalance",
    "": "WatchNetwork RenewLease BookTransfers AskTransfer SetKeys ListKeys",
}
CALL_RULES = {name: set(roles.split()) for roles, own in _CALLS.items() for name in own.split()}
#: What the key of a trading service, and that of one that follows them, opens.
PEER_RULES = {
    "service": {"GetMarket", "StreamRecords", *_CALLS[""].split()} - {"ListKeys"},
    "follower": {"StreamRecords", "ListKeys"},
}
#: An auction's curves are everyone's only where its book is disclosed.
_ROUTES = {
    ANYONE: """
        GET/session POST/links GET/health GET/market GET/products GET/book GET/prices GET/candles
        GET/trades GET/loading GET/network GET/map GET/flows GET/imbalance-prices
        GET/auctions GET/auction/result GET/fills.csv
    """,
    "member operator tso": "GET/balancing GET/allocations GET/allocations/comparison",
    "member operator": """
        GET/orders POST/orders DELETE/orders POST/baskets GET/order PATCH/order DELETE/order
        GET/positions GET/credit
        GET/auction/orders POST/auction/orders POST/auction/orders/file DELETE/auction/orders
        GET/auction/decisions GET/accounts GET/statements GET/statement GET/statement.{kind}
        GET/imbalances
    """,
    "operator tso": "GET/overloads GET/settlement POST/readings/file",
    "operator": """
        GET/members POST/members POST/keys DELETE/keys POST/halt POST/resume POST/clock
        POST/auctions DELETE/auction POST/auction/retry POST/settlement GET/auction/curves
    """,
    "tso": "POST/capacities POST/capacities/file POST/acceptances",
    f"{ANYONE} stranger": "POST/session DELETE/session",
}
ROUTE_RULES = {name: set(roles.split()) for roles, own in _ROUTES.items() for name in own.split()}
_SERVED_BY_ALL = ("ActionService", "EventService")


def every_call():
    """Each service, with each RPC that it serves, from the protos themselves."""
    protos = Path(__file__).parents[1] / "protos/tieline"
    for path in sorted(protos.rglob("*.proto")):
        package = path.parts[-3]
        module = import_module(f"tieline_api.{package}.v1.{path.stem}_pb2")
        for service in module.DESCRIPTOR.services_by_name.values():
            servers = ["exchange" if package == "access" else package]
            if service.name in _SERVED_BY_ALL:
                servers = ["exchange", "grid", "settlement", "allocation"]
            yield from ((server, method) for server in servers for method in service.methods)
