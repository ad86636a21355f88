"""A plain linear programme, written term by term."""

from collections import defaultdict
from math import inf

import highspy
import numpy as np

_STATUS = highspy.HighsModelStatus
#: The dual simplex, and the primal where that gives up, as it does on some unbounded programmes.
_METHODS = 1, 4
_HIGHS = highspy.Highs()
for _option in ("output_flag", False), ("presolve", "off"), ("threads", 1):
    _HIGHS.setOptionValue(*_option)
for _side in ("primal", "dual"):
    _HIGHS.setOptionValue(f"{_side}_feasibility_tolerance", 1e-9)


class Unbounded(Exception):
    pass


def total(*sums):
    """Adds up sums, each of which is {variable: factor}."""
    added = defaultdict(float)
    for terms in sums:
        for variable, factor in terms.items():
            added[variable] += factor
    return added


def times(factor, terms):
    return {variable: factor * own for variable, own in terms.items()}


def value(terms, point):
    return sum(factor * point[variable] for variable, factor in terms.items())


class Programme:
    def __init__(self, bounds=(), rows=()):
        self.bounds, self.rows = list(bounds), list(rows)

    def copy(self):
        return Programme(self.bounds, self.rows)

    def variable(self, low=-inf, high=inf):
        self.bounds.append((low, high))
        return len(self.bounds) - 1

    def require(self, terms, low=-inf, high=inf):
        self.rows.append((terms, low, high))
        return len(self.rows) - 1

    def maximise(self, gains):
        """A best point, or None if there is no point at all."""
        for method in _METHODS:
            _HIGHS.setOptionValue("simplex_strategy", method)
            _HIGHS.passModel(self._model(gains))
            _HIGHS.run()
            if (status := _HIGHS.getModelStatus()) != _STATUS.kUnknown:
                break
        if status == _STATUS.kUnbounded:
            raise Unbounded
        assert status in (_STATUS.kOptimal, _STATUS.kInfeasible), status
        return list(_HIGHS.getSolution().col_value) if status == _STATUS.kOptimal else None

    def most(self, gains):
        try:
            return value(gains, self.maximise(gains))
        except Unbounded:
            return inf

    def _model(self, gains):
        # One idle variable more, since HiGHS does not look at the rows of a model with none.
        bounds, model = [*self.bounds, (0, 0)], highspy.HighsLp()
        model.num_col_, model.num_row_ = len(bounds), len(self.rows)
        model.col_cost_ = np.array([-gains.get(n, 0.0) for n in range(len(bounds))], float)
        model.col_lower_, model.col_upper_ = np.array(bounds, float).T.copy()
        model.row_lower_ = np.array([low for _, low, _ in self.rows], float)
        model.row_upper_ = np.array([high for _, _, high in self.rows], float)
        matrix = model.a_matrix_
        matrix.format_ = highspy.MatrixFormat.kRowwise
        matrix.start_ = np.cumsum([0, *(len(terms) for terms, _, _ in self.rows)])
        matrix.index_ = [variable for terms, _, _ in self.rows for variable in terms]
        matrix.value_ = [factor for terms, _, _ in self.rows for factor in terms.values()]
        return model
