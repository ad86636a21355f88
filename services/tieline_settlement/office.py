"""Settlement's parts on one store, with no server round them."""

from tieline_core.market import Rules
from tieline_core.products import Products
from tieline_runtime.events.inbox import Inbox
from tieline_runtime.events.table_outbox import TableOutbox
from tieline_settlement.accounts import Accounts
from tieline_settlement.books.amounts import Scale
from tieline_settlement.books.delivery import Timetable
from tieline_settlement.intake import Intake
from tieline_settlement.meters import Meters
from tieline_settlement.runs import Runs
from tieline_settlement.store import SettlementStore


class Office:
    def __init__(self, store: SettlementStore, rules: Rules) -> None:
        timetable = Timetable(Products(rules))
        self.store, self.rules, self.scale = store, rules, Scale(rules)
        self.outbox = TableOutbox(store, "settlement")
        self.accounts = Accounts(store, self.outbox)
        self.inbox = Inbox(store, Intake(store, self.accounts, timetable, self.scale).take)
        self.meters = Meters(store, timetable.calendar)
        self.runs = Runs(store, self.accounts, timetable, self.scale)
