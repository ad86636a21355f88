"""One order for everything in a book, so that the order in which it was given changes nothing."""

from operator import attrgetter

from msgspec import structs

from tieline_exchange.auction.book import Book, Mesh
from tieline_exchange.auction.orders import Complex, Curve, Order, Step


def canonical(book: Book) -> Book:
    return structs.replace(
        book,
        zones=tuple(sorted(book.zones)),
        orders=tuple(sorted(map(_order, book.orders), key=attrgetter("member", "order_id"))),
        ties=tuple(sorted(book.ties, key=attrgetter("period", "line"))),
        meshes=tuple(sorted(map(_mesh, book.meshes), key=attrgetter("period", "zones"))),
    )


def _order(order: Order) -> Order:
    if isinstance(order, Curve | Complex) and len(order.steps) > 1:
        return structs.replace(order, steps=tuple(sorted(order.steps, key=_step)))
    return order


def _step(step: Step) -> tuple[int, ...]:
    last = step.price if step.price_to is None else step.price_to
    return step.period, step.price, last, step.quantity, step.min_quantity


def _mesh(mesh: Mesh) -> Mesh:
    places = sorted(range(len(mesh.zones)), key=mesh.zones.__getitem__)
    branches = (
        structs.replace(branch, ptdf=tuple(branch.ptdf[n] for n in places))
        for branch in sorted(mesh.branches, key=attrgetter("line"))
    )
    return Mesh(mesh.period, tuple(sorted(mesh.zones)), tuple(branches))
