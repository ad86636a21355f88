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
