"""A congested period in a running market, and what its allocation must be."""

from tests.auctions import curve
from tests.balancing.market import DAY, code
from tests.venues import eventually
from tieline.balancing import LineOwner

#: 120 MW go from wind to the town, 80 of them on NS. 30 MW are moved to gas for half an hour, at
#: 45 less 10, which costs 525.
PRO_RATA = {"gale": 196.87, "ember": 65.63, "volt": 262.5}
BY_USE = {"gale": 262.5, "volt": 262.5}
#: The auction can send 90 MW from N at 10 to S at 30, for half an hour.
RENT = {"ember": 300, "gale": 600}


def hold_auction(parties, noon):
    parties.operator.set_line_owners([LineOwner("NS", "gale", 2), LineOwner("NS", "ember", 1)])
    name = parties.operator.schedule_auction(noon.date(), noon - DAY).name
    parties.gale.submit_auction_orders(name, [curve("s", "N", "sell", 10, 200)])
    parties.volt.submit_auction_orders(name, [curve("b", "S", "buy", 30, 200)])
    parties.operator.set_clock(noon - DAY)
    assert parties.operator.auction(name, wait=True).status == "published"


def cost_of(client, start, revision=1):
    def found():
        costs = [own.cost for own in client.allocations(code(start)) if own.cost]
        return costs and costs[0].revision >= revision and costs[0]

    return eventually(found, 180)


def paid(client, start, revision=1):
    return {own.member: float(own.amount) for own in cost_of(client, start, revision).shares}


def received(client, start):
    [rent] = eventually(
        lambda: [own.rent for own in client.allocations(code(start)) if own.rent], 180
    )
    return {own.owner: own.amount for own in rent.shares}
