"""A channel's coefficients, from first rows of the small sample that the estimate leaves out."""

from collections.abc import Sequence

import numpy as np

from hpcmlmc.arrays import Array
from hpcmlmc.methods.sweep.entries import Channel, Frame, differenced, effective_count
from hpcmlmc.methods.sweep.reading import Piece
from hpcmlmc.methods.sweep.regression import Regression

LEAST_ROWS, MOST_ROWS = 32, 2048
ROWS_A_CONTROL = 3
ROWS_A_FITTED = 5
"""In the estimate, for each row in the fit."""
LEAST_EFFECTIVE = 10
"""A fit to fewer effective samples gives wild coefficients."""


def fit_rows(drawn: int, controls: int) -> int:
    """A sixth of the small sample, within limits."""
    return max(
        min(drawn // (1 + ROWS_A_FITTED), MOST_ROWS), LEAST_ROWS, ROWS_A_CONTROL * controls
    ) * (controls > 0)


class Fit:
    def __init__(self, channel: Channel, head: Piece, rows: int, frame: Frame) -> None:
        self.channel, self.frame, self._head, self._rows = channel, frame, head, rows
        features = channel.features(head, channel.points, frame)[:, :rows]
        self.regressions = [Regression(targets) for targets in differenced(features)]
        self.intercept = np.array([regression.intercept for regression in self.regressions])
        self.is_sound = self._is_sound(features)
        self.controls = np.zeros(0, int)
        self._frame = Frame(np.zeros(0), np.zeros(0))
        self.has_ties = False
        """Whether a control took one value twice, as an output with jumps or kinks does."""

    def add(self, points: Sequence[int]) -> None:
        channel, head, new = self.channel, self._head, np.array(points, int)
        frame = channel.frame(head, new)
        features = channel.features(head, new, frame)[:, : self._rows]
        columns = differenced(features) * self._is_sound(features)
        for regression, own in zip(self.regressions, columns, strict=True):
            for column in own.T:
                regression.add(column)
        self.controls = np.append(self.controls, new)
        self._frame = Frame(
            np.append(self._frame.centre, frame.centre), np.append(self._frame.shift, frame.shift)
        )
        steps = np.diff(np.sort(features[0, :, :, 0], axis=0), axis=0)
        self.has_ties |= not channel.likelihood and bool((steps == 0).any())

    def coefficients(self) -> Array:
        """(features, controls, points), of the orthogonalised controls."""
        return np.array([own.coefficients() for own in self.regressions]) * self.is_sound

    def orthogonalised(self, piece: Piece, count: int) -> Array:
        """(features, samples, controls): the first so many, centred as in the fit."""
        features = self.channel.features(piece, self.controls[:count], self._frame[:count])
        pairs = zip(self.regressions, differenced(features), strict=True)
        return np.array([regression.orthogonalised(columns) for regression, columns in pairs])

    def _is_sound(self, features: Array) -> Array:
        if not self.channel.likelihood:
            return np.ones(features.shape[2], bool)
        return effective_count(features[-1, :, :, 0]) >= LEAST_EFFECTIVE
