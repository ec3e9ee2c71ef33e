"""The reduced basis of `wave`: its offline cost, its errors, and its speed against NumPy and pyMOR.

NumPy gets the same reduced systems. It assembles them with one real matrix product and solves them
with `numpy.linalg.solve`, in whichever batch size suits it best. So does pyMOR, if it can be
imported, as the `StationaryModel` that its reductors make.
"""

import argparse
import os
import time
from collections import Counter

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np

from hpcmlmc_solvers.models.heat import Heat
from hpcmlmc_solvers.models.wave import Wave

MODELS = {"wave": (Wave, (4, 8, 16, 47, 84, 150)), "heat": (Heat, (1, 3, 5, 7, 9, 10))}


class TimedOffline:
    """Does each task at once, on one core."""

    def __init__(self, model):
        self.model, self.products, self.seconds, self.rounds = model, {}, Counter(), 0
        self.product = self.products.__getitem__

    def inputs(self, stream, start, count):
        law, rng = self.model.inputs["y"], np.random.default_rng(list(stream.encode()))
        return {"y": rng.uniform(law["low"], law["high"], (start + count, law["size"]))[start:]}

    def perform(self, tasks):
        self.rounds += 1
        for task in tasks:
            start = time.process_time()
            self.products[task.name] = self.model.perform(task, self)
            self.seconds[task.kind.partition("-")[0]] += time.process_time() - start
        return [self.products[task.name] for task in tasks]


def numpy_outputs(terms, y, batch):
    table = np.ascontiguousarray(terms).reshape(len(terms), -1).view(float)
    outputs = []
    for start in range(0, len(y), batch):
        rows = y[start : start + batch]
        theta = np.column_stack([np.ones(len(rows)), rows])
        systems = (theta @ table).view(terms.dtype).reshape(-1, *terms.shape[1:])
        solutions = np.linalg.solve(systems[:, 1:, 1:], systems[:, 1:, :1])
        outputs.append((systems[:, :1, :1] + systems[:, :1, 1:] @ solutions).real.ravel())
    return np.concatenate(outputs)


def pymor_outputs(terms):
    """A function from inputs to outputs, or None without pyMOR."""
    try:
        from pymor import basic
    except ImportError:
        return None
    basic.set_log_levels({"pymor": "WARNING"})
    count = len(terms) - 1
    theta = [1, *(basic.ProjectionParameterFunctional("y", count, k) for k in range(count))]

    def affine(blocks):
        used = [k for k, block in enumerate(blocks) if block.any()]
        parts = [basic.NumpyMatrixOperator(blocks[k].copy()) for k in used]
        return parts[0] if used == [0] else basic.LincombOperator(parts, [theta[k] for k in used])

    model = basic.StationaryModel(
        *map(affine, (terms[:, 1:, 1:], terms[:, 1:, :1], terms[:, :1, 1:]))
    )
    corner = terms[:, 0, 0]
    return lambda y: np.real([model.output(row).item() for row in y] + corner[0] + y @ corner[1:])


def microseconds(model, terms, size, y):
    """Ours, NumPy's and pyMOR's, each the median of turns taken in alternation."""
    terms = terms[:, : size + 1, : size + 1].copy()
    runs = [lambda: model.evaluate_surrogate(size, {"y": y}, False)]
    runs += [lambda batch=batch: numpy_outputs(terms, y, batch) for batch in (8, 64, 512)]
    if pymor := pymor_outputs(terms):
        runs.append(lambda: pymor(y[:100]))
    expected, seconds = runs[0](), np.full((7, 5), np.nan)
    for turn, which in np.ndindex(len(seconds), len(runs)):
        start = time.process_time()
        outputs = runs[which]()
        seconds[turn, which] = (time.process_time() - start) / len(outputs)
        np.testing.assert_allclose(outputs, expected[: len(outputs)], atol=1e-9)
    ours, *batches, by_pymor = 1e6 * np.median(seconds, axis=0)
    return ours, min(batches), by_pymor


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("model", nargs="?", choices=MODELS, default="wave")
    make, sizes = MODELS[parser.parse_args().model]
    model = make()
    model.prepare(finest := model.levels - 1)
    offline = TimedOffline(model)
    product = offline.product(model.build_surrogates(offline).product)
    megabytes = sum(a.nbytes for p in offline.products.values() for a in p.values()) / 1e6
    kinds = ", ".join(f"{kind} {seconds:.1f}" for kind, seconds in offline.seconds.items())
    print(f"offline: {offline.seconds.total():.1f} CPU s ({kinds})")
    print(f"         {offline.rounds} rounds, {megabytes:.0f} MB of products")

    test = offline.inputs("test", 0, 100)
    truth = np.array([model.evaluate(finest, {"y": y}) for y in test["y"]])
    print(
        "   N  mean error  mean bound  least bound/error  µs a sample",
        "   NumPy  ratio    pyMOR  ratio",
    )
    for size in sizes:
        model.prepare_surrogate(product, size)
        answer = model.evaluate_surrogate(size, test, True)
        errors = np.abs(answer.value - truth)
        y = offline.inputs("timing", 0, min(20_000, 2_000_000 // size**2))["y"]
        ours, *peers = microseconds(model, product["terms"], size, y)
        print(
            f"{size:4} {errors.mean():11.1e} {answer.error.mean():11.1e}"
            f" {1 / (errors / answer.error).max():18.1f}"
            f" {ours:12.2f}",
            *(f"{peer:8.2f} {peer / ours:6.1f}" for peer in peers),
        )


if __name__ == "__main__":
    main()
