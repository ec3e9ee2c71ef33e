"""The amplitude spectrum of a probe's record."""

import math

import numpy as np

from hpcmlmc.arrays import Array


def amplitude_spectrum(signal: Array, interval: float, segment: float, frequencies: Array) -> Array:
    """Welch's average over Hann windows of duration `segment`, which overlap by half or more.

    Each window's mean is removed. A tone a cos(2π f t + φ) has the height a at f, whatever its
    phase: a raw transform's phase would decorrelate the levels.
    """
    signal, steps = np.asarray(signal, float), round(segment / interval)
    if signal.ndim != 1 or not 2 <= steps < len(signal):
        raise ValueError(
            f"a segment has {steps + 1} readings; it needs 3 or more, and a signal of one axis "
            f"with at least as many, not one of the shape {signal.shape}"
        )
    spare = len(signal) - 1 - steps
    starts = np.linspace(0, spare, math.ceil(2 * spare / steps) + 1).round().astype(int)
    window = np.hanning(steps + 1) / (steps / 2)
    pieces = signal[starts[:, None] + np.arange(steps + 1)]
    pieces = window * (pieces - (pieces @ window)[:, None])
    waves = np.exp(-2j * np.pi * np.outer(interval * np.arange(steps + 1), frequencies))
    return 2 * np.sqrt(np.mean(np.abs(pieces @ waves) ** 2, axis=0))
