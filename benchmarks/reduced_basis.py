"""The reduced basis of `wave`: its offline cost, its errors, and its speed against batched NumPy.

NumPy gets the same reduced systems. It assembles them with one real matrix product and solves them
with `numpy.linalg.solve`, in whichever batch size suits it best.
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


def microseconds(model, terms, size, y):
    """Ours and NumPy's, each the median of turns taken in alternation."""
    terms = terms[:, : size + 1, : size + 1].copy()
    runs = [lambda: model.evaluate_surrogate(size, {"y": y}, False)]
    runs += [lambda batch=batch: numpy_outputs(terms, y, batch) for batch in (8, 64, 512)]
    np.testing.assert_allclose(runs[0](), runs[1](), atol=1e-9)
    seconds = np.empty((7, len(runs)))
    for turn, which in np.ndindex(seconds.shape):
        start = time.process_time()
        runs[which]()
        seconds[turn, which] = time.process_time() - start
    ours, *peers = 1e6 * np.median(seconds, axis=0) / len(y)
    return ours, min(peers)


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
    print("   N  mean error  mean bound  least bound/error  µs a sample    NumPy  ratio")
    for size in sizes:
        model.prepare_surrogate(product, size)
        answer = model.evaluate_surrogate(size, test, True)
        errors = np.abs(answer.value - truth)
        y = offline.inputs("timing", 0, min(20_000, 2_000_000 // size**2))["y"]
        ours, peer = microseconds(model, product["terms"], size, y)
        print(
            f"{size:4} {errors.mean():11.1e} {answer.error.mean():11.1e}"
            f" {1 / (errors / answer.error).max():18.1f}"
            f" {ours:12.2f} {peer:8.2f} {peer / ours:6.1f}"
        )


if __name__ == "__main__":
    main()
