"""Replace this with your solver. It may import other files in this folder."""


def solve(level, x):
    """Solve once, for the inputs `x`, a dict by the names under [inputs].

    Level 0 is the coarsest, and each level should be finer than the last by the same factor.
    Return a number, an array, or a dict of those by name. Raise an exception if the solve fails.
    """
    steps = 4 * 2**level
    amount = x["start"]
    for _ in range(steps):
        amount -= x["decay"] * amount * x["duration"] / steps
    return amount
