"""The library's `simulate`, and the summing up of a session."""

import os
from collections import deque
from collections.abc import Mapping
from dataclasses import replace
from decimal import Decimal
from pathlib import Path
from typing import get_args

from tieline.auction.clearing import check_report
from tieline.formats.faults import refusal
from tieline.formats.options import NO_OPTIONS, TableOptions
from tieline.simulation.checks import check
from tieline.simulation.in_process import InProcessVenue
from tieline.simulation.member_entries import one_of
from tieline.simulation.results import Design, Run
from tieline.simulation.scenario import MakeStrategy, Scenario
from tieline.simulation.scenario_file import MAX_SEED, load_scenario
from tieline.simulation.scoring import mean_spread, mwh, rounded, scores
from tieline.simulation.session import Floor, Session
from tieline_core.market import Matching
from tieline_runtime.keys import Caller


def simulate(
    scenario: str | os.PathLike[str],
    *,
    seed: int | None = None,
    unlimited: bool = False,
    compare: bool = False,
    strategies: Mapping[str, MakeStrategy] | None = None,
    report: str | os.PathLike[str] | None = None,
    options: TableOptions = NO_OPTIONS,
) -> Run:
    """Play a scenario in this process, given as a file or a built-in name.

    `unlimited` lifts every line's limit. `compare` also plays it under the other matching rule and
    clears an ideal auction, as does `report`, which names an HTML file to write. `strategies` puts
    others in place of the file's, by member: each is a class, or any function of a `Seat`.
    """
    check_report(report)
    loaded = prepared(load_scenario(scenario, options), seed, unlimited)
    for name in strategies or ():
        try:
            one_of("member", [member.name for member in loaded.members])(name)
        except ValueError as error:
            raise refusal("strategies", str(error)) from None
    session, run = play(loaded.with_strategies(strategies or {}), unlimited)
    if compare or report is not None:
        run = compared(session, run, report)
    return run


def prepared(scenario: Scenario, seed: int | None, unlimited: bool) -> Scenario:
    if seed is not None and not (isinstance(seed, int) and 0 <= seed <= MAX_SEED):
        raise refusal("--seed", f"must be a whole number from 0 to {MAX_SEED:,}, not {seed!r}")
    if unlimited and scenario.market.network.flow_based:
        raise refusal("--unlimited", "this market has a flow-based domain, and no lines to lift")
    scenario = scenario if seed is None else replace(scenario, seed=seed)
    return scenario.unlimited() if unlimited else scenario


def play(scenario: Scenario, unlimited: bool) -> tuple[Session, Run]:
    venue = InProcessVenue(scenario.market, scenario.turns.start)
    floor = Floor(
        venue.client(Caller("operator", "operator")),
        venue.client(Caller("tso", "tso")),
        {member.name: venue.client(Caller(member.name, "member")) for member in scenario.members},
    )
    session = Session(scenario, floor)
    deque(session.turns(), maxlen=0)
    return session, sum_up(session, unlimited, venue.refused_matches)


def sum_up(session: Session, unlimited: bool, refused_matches: int | None) -> Run:
    scenario, rules = session.scenario, session.scenario.market.rules
    trades = session.trades
    checks = [c for each in scenario.expectations for c in check(each, session.path, unlimited)]
    own = scores(session)
    design = Design(
        rule=rules.matching,
        volume=mwh(scenario, sum((trade.quantity for trade in trades), Decimal(0))),
        welfare=rounded(sum((score.profit for score in own), Decimal(0))),
        refused_matches=0 if rules.matching == "ptdf" else refused_matches,
        spread=mean_spread(session.closing()),
        overload=_overload(session),
    )
    return Run(
        scenario=scenario.name,
        seed=scenario.seed,
        unlimited=unlimited,
        timezone=rules.timezone,
        currency=rules.currency,
        price_per=rules.price_per,
        holds=all(each.holds for each in checks),
        checks=tuple(checks),
        designs=(design,),
        scores=own,
        refusals=session.refusals(),
        closing=session.closing(),
        auction=(),
        path=tuple(session.path),
        trades=tuple(trades),
    )


def compared(session: Session, run: Run, report: str | os.PathLike[str] | None) -> Run:
    """With the same seed, so the same weather and the same order of play, under each rule."""
    # These load the solver and the templates, which a plain run has no use for.
    from tieline.reports.simulation import simulation_page
    from tieline.simulation.ideal import ideal_auction

    scenario = session.scenario
    runs = {
        rule: run if rule == run.designs[0].rule else play(scenario.under(rule), run.unlimited)[1]
        for rule in get_args(Matching)
    }
    design, prices = ideal_auction(session)
    designs = (*(each.designs[0] for each in runs.values()), design)
    run = replace(run, designs=designs, auction=prices)
    if report is not None:
        paths = {rule: each.path for rule, each in runs.items()}
        Path(report).write_text(simulation_page(run, paths), encoding="utf-8")
    return run


def _overload(session: Session) -> Decimal:
    scenario = session.scenario
    rooms = (
        room
        for period in session.flows
        for line in period.lines
        for room in (line.forward_headroom, line.backward_headroom)
    )
    excess = -sum((room for room in rooms if room and room < 0), Decimal(0))
    return rounded(excess * scenario.calendar.period_minutes / 60)
