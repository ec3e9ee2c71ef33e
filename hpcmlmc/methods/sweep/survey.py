"""All that a layer's samples show: the fit, the residuals and the tiers' means."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from hpcmlmc.arrays import Array
from hpcmlmc.errors import CampaignError
from hpcmlmc.methods.sweep.entries import Entries, Frame
from hpcmlmc.methods.sweep.fit import LEAST_ROWS, MOST_ROWS, Fit, fit_rows
from hpcmlmc.methods.sweep.layer import Batch, Layer
from hpcmlmc.methods.sweep.reading import Piece, pieces
from hpcmlmc.methods.sweep.shares import Residuals, Share, Tier
from hpcmlmc.session import Session

MOST_NUMBERS = 2**23
"""In the head, the only samples that are held all at once."""


class Survey:
    """Arrays are over the entries."""

    def __init__(self, session: Session, layer: Layer, entries: Entries) -> None:
        self.layer, self._session, self._entries = layer, session, entries
        self.state = [batch.drawn for batch in layer.batches]
        self._small = [*layer.cohorts, *map(layer.source, layer.controls)]
        drawn = min(batch.drawn for batch in self._small)
        numbers = len(set(entries.points)) * sum(map(math.prod, entries.outputs.values()))
        most = max(min(MOST_ROWS, MOST_NUMBERS // numbers), fit_rows(0, len(layer.controls)))
        rows = min(drawn, max(most, LEAST_ROWS))
        head = next(self._pieces(self._small, stop=rows, whole=True), None)
        if head is None or len(head) < 2:
            raise CampaignError(f"too many samples of {layer.label} were dropped for an estimate")
        self.head = head
        """The first rows of the small sample."""
        # A round that was cut short may have left too few samples for the later tiers.
        self.tiers = [t for t in layer.tiers if fit_rows(drawn, len(t.points)) + 8 <= drawn]
        controls = self.tiers[-1].points if self.tiers else []
        self.skipped = min(fit_rows(drawn, len(controls)), rows)
        """The rows of the fit."""
        used = int(np.searchsorted(head.indices, self.skipped)) or len(head)
        self.frames = self._frames()
        fits = [Fit(c, head, used, f) for c, f in zip(entries.channels, self.frames, strict=True)]
        for fit in fits if controls else ():
            fit.add(controls)
        self.centre = self._joined([frame.centre for frame in self.frames])
        self.shift = self._joined([frame.shift for frame in self.frames])
        self.plain_variance = self._joined([fit.regressions[0].variances[0] for fit in fits])
        """Of the first feature, without controls."""
        self.tail_kurtosis, self.tail_jump = np.zeros((2, entries.count))
        """Of the last control; the jump is 0 unless the output has ties."""
        coefficients = [fit.coefficients() for fit in fits]
        self.shares = [self._tier(k, fits, coefficients) for k in range(len(self.tiers))]
        """Of each tier, and last of the residual."""
        self._add_residuals(fits, coefficients)
        own = {point: k for k, cohort in enumerate(layer.cohorts) for point in cohort.points}
        self.cohort = np.array([own[point] for point in entries.points])

    def _frames(self) -> list[Frame]:
        channels = self._entries.channels
        frames = [channel.frame(self.head, channel.points) for channel in channels]
        if not self._entries.likelihood:
            return frames
        shifts = [frame.shift.copy() for frame in frames]
        for piece in self._pieces(self.layer.cohorts, start=len(self.head)):
            for channel, shift in zip(channels, shifts, strict=True):
                if (own := piece.columns[channel.points] >= 0).any():
                    logs = channel.logs(piece, channel.points[own])
                    shift[own] = np.maximum(shift[own], logs.max(axis=(0, 2)))
        return [replace(frame, shift=own) for frame, own in zip(frames, shifts, strict=True)]

    def _tier(self, number: int, fits: Sequence[Fit], coefficients: Sequence[Array]) -> Share:
        batch, share = self.tiers[number], Share.empty(self._entries.count, self._entries.features)
        span = len(self.tiers[number - 1].points) if number else 0, len(batch.points)
        tiers = [Tier(fit, own, *span) for fit, own in zip(fits, coefficients, strict=True)]
        for piece in self._pieces([batch]):
            for tier in tiers:
                tier.add(piece)
        for fit, tier in zip(fits, tiers, strict=True):
            tier.write(share, is_difference=len(self.layer.fidelities) == 2)
            if batch is self.tiers[-1]:
                kurtosis, variance = tier.tail()
                self.tail_kurtosis[fit.channel.entries] = kurtosis
                self.tail_jump[fit.channel.entries] = kurtosis * variance * fit.has_ties
        return share

    def _add_residuals(self, fits: Sequence[Fit], coefficients: Sequence[Array]) -> None:
        residuals = [Residuals(fit, own) for fit, own in zip(fits, coefficients, strict=True)]
        for piece in self._pieces(self._small, start=self.skipped):
            for own in residuals:
                own.add(piece)
        self.shares.append(Share.empty(self._entries.count, self._entries.features))
        for own in residuals:
            own.write(self.shares[-1])
        self.is_helped = self._joined([own.is_helped for own in residuals]).astype(bool)
        self.effective = self.shares[-1].count
        if self._entries.likelihood:
            self.effective = self._joined([own.effective for own in residuals])

    def _pieces(self, batches: Sequence[Batch], **limits: Any) -> Iterator[Piece]:
        return pieces(self._session, batches, self.layer.points, self._entries.outputs, **limits)

    def _joined(self, by_channel: Sequence[Array]) -> Array:
        numbers = np.zeros(self._entries.count)
        for channel, own in zip(self._entries.channels, by_channel, strict=True):
            numbers[channel.entries] = own
        return numbers
