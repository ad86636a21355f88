"""The balancing mechanism's parts, put together."""

from contextlib import closing

from tieline_core.products import Products
from tieline_grid.cases import Cases
from tieline_grid.control_room.balancer import Balancer
from tieline_grid.control_room.briefing import Briefing
from tieline_grid.control_room.clock import Clock
from tieline_grid.control_room.closures import Closures
from tieline_grid.control_room.outcome_rpcs import OutcomeRpcs
from tieline_grid.control_room.outcomes import Outcomes
from tieline_grid.control_room.register import Register
from tieline_grid.control_room.register_rpcs import RegisterRpcs
from tieline_grid.control_room.submission_rpcs import SubmissionRpcs
from tieline_grid.control_room.submissions import Submissions
from tieline_grid.outbox import GridOutbox
from tieline_grid.settings import GridSettings
from tieline_grid.store import GridStore
from tieline_grid.versions import Versions
from tieline_runtime.keys import Keyring


class ControlRoom:
    """`rpcs` serve the BalancingService, `closures` takes events in, and `work` is its duty."""

    def __init__(
        self,
        settings: GridSettings,
        products: Products,
        store: GridStore,
        versions: Versions,
        cases: Cases,
        keyring: Keyring,
        outbox: GridOutbox,
    ) -> None:
        rules, calendar = settings.market.rules, products.calendar
        submissions, outcomes = Submissions(store), Outcomes(store)
        self.register = register = Register(store, versions)
        self.closures = Closures(store, calendar, submissions)
        self._clock = clock = Clock(settings.serving, rules, self.closures)
        briefing = Briefing(rules, versions, cases, register, submissions, outcomes)
        self._balancer = Balancer(calendar, self.closures, briefing, outcomes, outbox)
        self.rpcs = (
            RegisterRpcs(store, versions, cases, keyring, clock, register, outbox),
            SubmissionRpcs(products, store, clock, register, submissions),
            OutcomeRpcs(products, clock, register, self.closures, outcomes, self._balancer),
        )

    async def work(self) -> None:
        async with self._clock.connection:
            with closing(self._balancer):
                await self._balancer.keep_balancing()
