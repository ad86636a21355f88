"""The ways in which Tieline says no."""

from collections.abc import Iterable
from dataclasses import dataclass
from enum import StrEnum, auto


class Reason(StrEnum):
    """Why a command or a call was refused. The names are part of the public contract."""

    @staticmethod
    def _generate_next_value_(name: str, start: int, count: int, last_values: list[str]) -> str:
        return name

    INVALID_FIELD = auto()
    UNKNOWN_HUB = auto()
    UNKNOWN_PRODUCT = auto()
    UNKNOWN_ORDER = auto()
    UNKNOWN_TRADE = auto()
    UNKNOWN_MEMBER = auto()
    UNKNOWN_AUCTION = auto()
    UNKNOWN_CONTRACT = auto()
    UNKNOWN_UNIT = auto()
    UNKNOWN_STATEMENT = auto()
    DUPLICATE_ORDER_ID = auto()
    DUPLICATE_MEMBER = auto()
    DUPLICATE_AUCTION = auto()
    DUPLICATE_CONTRACT = auto()
    PRICE_OFF_TICK = auto()
    PRICE_OUT_OF_RANGE = auto()
    QUANTITY_NOT_POSITIVE = auto()
    QUANTITY_OFF_LOT = auto()
    QUANTITY_TOO_LARGE = auto()
    INVALID_PEAK = auto()
    INVALID_BASKET = auto()
    EXPIRY_IN_PAST = auto()
    TOO_MANY_OPEN_ORDERS = auto()
    PRODUCT_NOT_OPEN = auto()
    GATE_CLOSED = auto()
    HALTED = auto()
    NO_SESSION = auto()
    ALREADY_RECALLED = auto()
    WRONG_AUCTION_STATUS = auto()
    WRONG_CONTRACT_STATUS = auto()
    CREDIT_EXCEEDED = auto()
    NO_CAPACITY = auto()
    NO_CASE = auto()
    UNSOLVABLE = auto()
    BUSY = auto()
    DEADLINE_PASSED = auto()
    INPUTS_MISSING = auto()
    CLOCK_BACKWARDS = auto()
    CLOCK_NOT_SIMULATED = auto()
    REQUEST_ID_REUSED = auto()
    BOOKING_REFUSED = auto()
    RATE_LIMITED = auto()
    TOO_MANY_STREAMS = auto()
    REQUEST_TOO_LARGE = auto()
    RECORD_DAMAGED = auto()
    UNAUTHENTICATED = auto()
    NOT_PERMITTED = auto()
    UNAVAILABLE = auto()


class TielineError(Exception):
    """Base of every error that Tieline raises on purpose. Its text is meant for the user."""


class Refused(TielineError):
    """A command or call that was turned down whole: `reason` for programs, the text for people."""

    def __init__(self, reason: str, message: str) -> None:
        super().__init__(reason, message)
        self.reason = reason
        self.message = message

    def __str__(self) -> str:
        return self.message


@dataclass(frozen=True)
class Fault:
    """One thing wrong with an input, and where: ``orders.csv, row 3, price``."""

    place: str
    message: str

    def __str__(self) -> str:
        return f"{self.place}: {self.message}"


class InputError(TielineError):
    """An input that cannot be used, with everything that is wrong with it."""

    def __init__(self, faults: Iterable[Fault]) -> None:
        self.faults = tuple(faults)
        super().__init__(self.faults)

    def __str__(self) -> str:
        return "\n".join(map(str, self.faults))
