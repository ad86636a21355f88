"""Short ways to write a book by hand, in MW and whole price units, and to falsify its result."""

from msgspec.structs import replace

from tieline_core.units import MICRO, PTDF_ONE
from tieline_exchange.auction.book import Book, Branch, Mesh, Terms, Tie
from tieline_exchange.auction.orders import Block, Complex, Curve, Step, sign
from tieline_exchange.auction.verify.rows import periods_of


def micros(amount):
    return round(amount * MICRO)


def scaled(fields):
    """Numbers as millionths, but for those that count."""
    plain = ("rank", "length", "first", "last", "scheduled_stop", "period_minutes")
    return {
        name: micros(own) if type(own) in (int, float) and name not in plain else own
        for name, own in fields.items()
    }


def steps(*rows):
    """Each row is (period, MW, price), and may go on with `price_to` and the minimum."""
    return tuple(
        Step(period, micros(price), micros(mw), *(own and micros(own) for own in rest))
        for period, mw, price, *rest in rows
    )


def sell(name, *rows, zone="A", **fields):
    return Curve(order_id=name, zone=zone, side="sell", steps=steps(*rows), **scaled(fields))


def buy(name, *rows, **fields):
    return replace(sell(name, *rows, **fields), side="buy")


def block(name, mw, price, periods=(1,), **fields):
    profile = tuple((period, micros(mw)) for period in periods)
    fields = {"zone": "A", "side": "sell", "price": price} | fields
    return Block(order_id=name, profile=profile, **scaled(fields))


def plant(name, *rows, **fields):
    fields = {"zone": "A", "side": "sell"} | fields
    return Complex(order_id=name, steps=steps(*rows), **scaled(fields))


def line(mw, period=1, **fields):
    return Tie("AB", "A", "B", period, micros(mw), micros(mw), **scaled(fields))


def triangle(mw):
    """Equal reactances, and only the line from A to C is tight."""
    return Mesh(
        1,
        ("A", "B", "C"),
        (Branch("AC", (2 * PTDF_ONE // 3, PTDF_ONE // 3, 0), *[micros(mw)] * 2),),
    )


def book(*orders, ties=(), meshes=(), **terms):
    zones = {order.zone for order in orders} | {zone for mesh in meshes for zone in mesh.zones}
    periods = {period for order in orders for period in periods_of(order, ())}
    return Book(
        zones=tuple(sorted(zones)),
        periods=tuple(sorted(periods)),
        orders=orders,
        ties=tuple(ties),
        meshes=tuple(meshes),
        terms=Terms(**scaled(terms)),
    )


def with_order(book, name, **fields):
    orders = [replace(o, **scaled(fields)) if o.order_id == name else o for o in book.orders]
    return replace(book, orders=tuple(orders))


def with_ties(book, **fields):
    return replace(book, ties=tuple(replace(tie, **scaled(fields)) for tie in book.ties))


def with_terms(book, **fields):
    return replace(book, terms=replace(book.terms, **scaled(fields)))


def with_row(result, table, where, **fields):
    """Changes the rows of a table that have the values of `where`."""
    rows = getattr(result, table)
    hit = [all(getattr(row, name) == own for name, own in where.items()) for row in rows]
    assert any(hit), where
    changed = [replace(r, **scaled(fields)) if h else r for r, h in zip(rows, hit, strict=True)]
    return replace(result, **{table: tuple(changed)})


def repriced(book, result, price, period=1):
    """Another price in a book of one zone, with all the money to match."""
    row = next(row for row in result.prices if row.period == period)
    rise = micros(price) - row.price
    gains = {(d.member, d.order_id): 0 for d in result.decisions}
    for fill in (fill for fill in result.fills if fill.period == period):
        gains[fill.member, fill.order_id] += sign(fill.side) * book.terms.money(
            rise * fill.accepted
        )
    moved = book.terms.money(rise * row.volume)
    return replace(
        with_row(result, "prices", {"period": period}, price=price, reference=price),
        decisions=tuple(
            replace(d, surplus=d.surplus + gains[d.member, d.order_id]) for d in result.decisions
        ),
        buyer_surplus=result.buyer_surplus - moved,
        seller_surplus=result.seller_surplus + moved,
    )
