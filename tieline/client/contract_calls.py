"""The client's calls to the exchange about bilateral contracts and credit."""

from typing import Literal

from tieline import results
from tieline.client import encode
from tieline.client.decode import decode
from tieline.client.dialogue import Dialogue, ask, new_request_id, pages
from tieline.client.methods import Call
from tieline_api.exchange.v1 import contract_service_pb2 as pb
from tieline_core.errors import Reason, Refused
from tieline_core.units import Number


def nominate_contract(
    hub: str,
    product: str,
    side: Literal["buy", "sell"],
    *,
    quantity: Number,
    counterparty: str,
    counterparty_hub: str = "",
    price: Number | None = None,
    reference: str = "",
    member: str = "",
) -> Dialogue[results.Contract]:
    """Put a bilateral contract to its `counterparty`. `hub` and `side` are the caller's own.

    With no `price` the parties pay each other. A `reference` can be used once, so a nomination
    that has one is never entered twice.
    """
    if side not in encode.SIDES:
        raise Refused(Reason.INVALID_FIELD, f"side must be buy or sell, not {side!r}")
    request = pb.NominateContractRequest(
        request_id=new_request_id(),
        member=member,
        reference=reference or new_request_id()[:12],
        hub=hub,
        side=encode.SIDES[side],
        product=product,
        quantity_watts=encode.required("quantity", quantity),
        price_micros=encode.amount("price", price),
        counterparty=counterparty,
        counterparty_hub=counterparty_hub,
    )
    return decode(results.Contract, (yield request).contract)


def confirm_contract(contract_id: int, *, member: str = "") -> Dialogue[results.Contract]:
    """Make the other party's nomination firm. It is refused if the grid cannot carry all of it."""
    number = encode.count("contract_id", contract_id)
    request = pb.ConfirmContractRequest(
        request_id=new_request_id(), member=member, contract_id=number
    )
    return decode(results.Contract, (yield request).contract)


def cancel_contract(contract_id: int, *, member: str = "") -> Dialogue[results.Contract]:
    """Withdraw the caller's own nomination, or decline the other party's."""
    number = encode.count("contract_id", contract_id)
    request = pb.CancelContractRequest(
        request_id=new_request_id(), member=member, contract_id=number
    )
    return decode(results.Contract, (yield request).contract)


def contracts(*, waiting_only: bool = False, member: str = "") -> Dialogue[list[results.Contract]]:
    """The caller's contracts, oldest first. The operator sees one `member`'s, or everyone's."""
    request = pb.ListContractsRequest(member=member, waiting_only=waiting_only)
    return pages(results.Contract, request, "contracts")


def credit(*, member: str = "") -> Dialogue[results.Credit]:
    """The limit that the exchange checks orders against, and how much of it is used."""
    return ask(results.Credit, pb.GetCreditRequest(member=member))


class ContractCalls:
    nominate_contract = Call(nominate_contract)
    confirm_contract = Call(confirm_contract)
    cancel_contract = Call(cancel_contract)
    contracts = Call(contracts)
    credit = Call(credit)
