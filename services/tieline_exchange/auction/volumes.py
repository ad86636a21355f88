"""One set of volumes and flows, from among all that give a selection its welfare."""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from tieline_core.program import INFINITY, Floats, Indices, Program, sparse_matrix
from tieline_core.quadratic_program import optimal_face, optimum, solve_mixed
from tieline_exchange.auction.model.formulation import Model
from tieline_exchange.auction.search.verdict import Verdict, priced
from tieline_exchange.auction.support import Support

_BATCH = 500
#: Against a MW bought, a MW on a link counts for this much.
_LINK_WEIGHT = 1e-3


def share_out(model: Model, verdict: Verdict, seconds: float) -> Verdict:
    """The same selection and welfare, with every tie broken by the stated rules."""
    if len(model.network.settings):
        verdict = _with_busiest_links(model, verdict, seconds)
    program = model.holding(verdict.x, verdict.one_way)
    duals = optimum(program).duals if verdict.duals is None else verdict.duals
    face = program.face(verdict.x, duals).aiming_at()
    x = _chosen(model, face)
    if model.network.burns(x):
        face = optimal_face(model.holding(verdict.x, one_way=True))
        x = _chosen(model, face)
    support = Support(model, program, x)
    if support.has_incomes and len(support.losers(incomes=True)):
        x = _chosen(model, _meeting_incomes(model, face, Support(model, program, verdict.x)))
    # A price limit can rule out one share and not another.
    shared = replace(verdict, x=x)
    return shared if not support.has_incomes or priced(model, shared).x is x else verdict


def _chosen(model: Model, face: Program) -> Floats:
    width, volumes = model.program.width, model.volumes
    if model.terms.curtailment == "local":
        face = _served_locally(model, face)
    extra = (0, face.width - width)
    sizes = np.where(volumes.traded > 0, model.program.upper, 1.0)
    flows = np.zeros(width)
    flows[model.network.flows] = 1.0
    aims = [
        (-volumes.bought, np.zeros(width)),
        (volumes.traded * (volumes.rank - volumes.rank.min(initial=0)), np.zeros(width)),
        (np.zeros(width), volumes.traded / np.maximum(sizes, 1e-9)),
        (np.zeros(width), flows),
    ]
    aims = [(np.pad(cost, extra), np.pad(curvature, extra)) for cost, curvature in aims]
    x = face.lower.copy()
    for columns, piece in face.pieces(_BATCH):
        for cost, curvature in aims:
            if cost[columns].any() or curvature[columns].any():
                piece = optimal_face(piece.aiming_at(cost[columns], curvature[columns]))
        x[columns] = optimum(piece.aiming_at()).x
    return x[:width]


def _served_locally(model: Model, face: Program) -> Program:
    """Steps at a price limit get what their own zone has for them, before any of it leaves."""
    levels, terms = model.curves.levels, model.terms
    limits = {-1: terms.max_price, 1: terms.min_price}
    takers: defaultdict[tuple[int, int], list[int]] = defaultdict(list)
    for column, number, ask in zip(levels.columns, levels.places, levels.asks, strict=True):
        nodes, sign = model.curves.places[number]
        if len(nodes) == 1 and sign * ask == limits[sign]:
            takers[nodes[0], sign].append(column)
    supply = face.matrix[: model.balances].tocsr()
    due = []
    for (node, sign), columns in takers.items():
        row = slice(*supply.indptr[node : node + 2])
        others, factors = supply.indices[row], -sign * supply.data[row]
        counts = (model.volumes.traded[others] > 0) & ~np.isin(others, columns)
        ends = (factors * bound[others] for bound in (face.lower, face.upper))
        due.append(min(face.upper[columns].sum(), np.maximum(*ends)[counts].sum()))
    rows = [n for n, columns in enumerate(takers.values()) for _ in columns]
    columns = [column for own in takers.values() for column in own]
    served = sparse_matrix(rows, columns, 1.0, (len(due), face.width))
    return optimal_face(face.with_soft_rows(served, due, INFINITY))


def _meeting_incomes(model: Model, face: Program, support: Support) -> Program:
    """Only the shares that meet every income, at prices at which those of `support` do."""
    prices = optimum(support.without_loss()).x[: model.balances]
    shifts = model.conditions.shifts(support.x, support.demands)
    margins = np.maximum(support.demands.margins(prices), 0.0)
    return face.with_rows(shifts, shifts @ support.x - margins, INFINITY)


def _with_busiest_links(model: Model, verdict: Verdict, seconds: float) -> Verdict:
    """Of the links' settings that are as good, those that buy most and then carry least."""
    x, network = verdict.x.copy(), model.network
    held = np.append(model.switches, np.flatnonzero(model.program.curvature))
    program = model.program.fixing(held, x[held]).simplified(network.priced)
    pieces = [(c, piece) for c, piece in program.pieces() if np.isin(c, network.settings).any()]
    for columns, piece in pieces:
        links = np.flatnonzero(np.isin(columns, network.link_flows))
        aim = _as_good_as(piece, x[columns], links, -model.volumes.bought[columns])
        if len(found := solve_mixed(aim, max(seconds / len(pieces), 1.0)).x):
            x[columns] = found[: piece.width]
    if np.array_equal(np.round(x[network.settings]), np.round(verdict.x[network.settings])):
        return verdict
    exact = optimum(model.holding(x, verdict.one_way))
    if exact.objective > verdict.cost + 1e-6 or network.burns(exact.x):
        return verdict
    other = priced(model, replace(verdict, x=exact.x))
    return other if other.is_valid else verdict


def _as_good_as(piece: Program, x: Floats, links: Indices, cost: Floats) -> Program:
    every = np.arange(piece.width)
    welfare = sparse_matrix(np.zeros(piece.width), every, piece.cost, (1, piece.width))
    each = sparse_matrix(np.arange(len(links)), links, 1.0, (len(links), piece.width))
    program = piece.with_rows(welfare, -INFINITY, piece.cost @ x + 1e-7).with_soft_rows(each, 0, 0)
    return program.aiming_at(np.append(cost, _LINK_WEIGHT * program.cost[piece.width :]))
