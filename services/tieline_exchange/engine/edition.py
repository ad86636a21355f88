"""Editions of the market's rules, by which a journal keeps its trades when a rule is corrected.

A correction that could change a trade raises `EDITION`, and keeps the old way for a lower
`State.edition`. A journal is then replayed by the rules that wrote it, and the exchange journals
its move to the new ones.
"""

from tieline_core.errors import Reason, Refused

EDITION = 1


def check_edition(edition: int) -> None:
    if edition > EDITION:
        message = f"it follows edition {edition} of the rules, which is a newer Tieline's"
        raise Refused(Reason.INVALID_FIELD, message)
