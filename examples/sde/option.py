"""Geometric Brownian motion, dS = r S dt + σ S dW, by Milstein's scheme."""

import numpy as np

import hpcmlmc


def discounted_payoff(level, x, rng):
    steps = 2**level
    # The fine and the coarse solve of a sample get the same path, in more and in fewer steps.
    unit_increments = hpcmlmc.brownian_increments(rng, steps)  # (samples, steps)
    dt, rate, volatility = x["years"] / steps, x["rate"], x["volatility"]
    price = x["price"]
    for dw in unit_increments.T * np.sqrt(x["years"]):
        price = price * (1 + rate * dt + volatility * dw + volatility**2 / 2 * (dw**2 - dt))
    return np.exp(-rate * x["years"]) * np.maximum(price - x["strike"], 0)
