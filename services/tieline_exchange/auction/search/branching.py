"""Which fractional switch to decide next, by what deciding it has cost before."""

import numpy as np

from tieline_core.program import Floats, Indices


class PseudoCosts:
    """Until a switch has been decided, it is taken to cost what others have for their size."""

    def __init__(self, sizes: Floats) -> None:
        self._sizes = sizes
        self._sums, self._counts = np.zeros((2, len(sizes))), np.zeros((2, len(sizes)))
        self._per_megawatt, self._seen = 0.0, 0

    def learn(self, switch: int, value: int, rate: float) -> None:
        """`rate` is the rise of the bound for each unit that the switch moved to reach `value`."""
        self._sums[value, switch] += rate
        self._counts[value, switch] += 1
        self._per_megawatt += rate / self._sizes[switch]
        self._seen += 1

    def choose(self, among: Indices, values: Floats) -> tuple[int, int]:
        """A switch, and the value to try first. Off is favoured: it can put nobody at a loss."""
        guess = self._sizes[among] * (self._per_megawatt / self._seen if self._seen else 1.0)
        counts = self._counts[:, among]
        rates = np.where(counts, self._sums[:, among] / np.maximum(counts, 1), guess)
        off, on = np.maximum(rates * [values[among], 1 - values[among]], 1e-6)
        best = int(np.argmax(off * on))
        return int(among[best]), int(off[best] > 3 * on[best])
