"""Lists that go period by period through a product. A page token is a period."""

from collections.abc import Callable, Iterator, Sequence

from tieline_api.grid.v1.balancing_service_pb2 import ListOutcomesRequest, ListSubmissionsRequest
from tieline_core.calendar import Span
from tieline_core.products import Products
from tieline_runtime.requests import page_position


def periods_asked(
    request: ListOutcomesRequest | ListSubmissionsRequest,
    products: Products,
    stored: Callable[[Span], Sequence[int]],
) -> Iterator[int]:
    first = page_position(request.page_token)
    for start, end in products.parse(request.product).spans:
        if end > first:
            yield from stored((max(start, first), end))
