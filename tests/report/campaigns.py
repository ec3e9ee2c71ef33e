"""Small campaigns with known outputs."""

import numpy as np

import hpcmlmc

HOSTILE = "=1+<script>alert('$x^$')<i>;é,\"雨"


def exact(level, x):
    return x["a"] + 2.0**-level * (0.2 + 0.3 * x["w"][:, 1])


def several(level, x):
    value = exact(level, x)
    return {HOSTILE: value, "profile": np.outer(value, [1, 2, 3]), "span": x["span"] + 0 * value}


def field_on(points, components=()):
    """Its value is `exact` times the points' first coordinate."""
    points = np.reshape(points, (len(points), -1))

    class OnPoints(hpcmlmc.Model):
        levels, batched = 6, True
        field = hpcmlmc.Grid(points, np.full(len(points), 1 / len(points)), "frequency")

        def evaluate(self, level, x):
            return np.multiply.outer(exact(level, x), np.ones((*components, 1)) * points[:, 0])

    return OnPoints


def lattice(*counts):
    axes = np.meshgrid(*(np.linspace(0, 1, count) for count in counts))
    return np.stack(axes, axis=-1).reshape(-1, len(counts))


def table(use=exact, **tables):
    return {
        "seed": 3,
        "model": {"use": use, "levels": 6, "batched": True, "costs": [1, 2, 4, 8, 16, 32]},
        "inputs": {
            "a": {"distribution": "normal", "mean": 1.0, "std": 0.5},
            "w": {"distribution": "uniform", "low": 0.0, "high": 1.0, "size": 2},
            "span": 2.0,
        },
        **tables,
        "method": {"tolerance": 0.05, "cost": "model", **tables.get("method", {})},
    }


def run(directory, use=exact, **tables):
    return hpcmlmc.run(table(use, **tables), directory, workers=0)


def failing_above(limit):
    def model(level, x):
        if (x["a"] > limit).any():
            raise hpcmlmc.CampaignError(
                "=cmd|' /C calc'!A0 <img src=x onerror=alert(1)> at x://me:sesame@y"
            )
        return several(level, x)

    return model


def contents(directory):
    return {path: path.read_bytes() for path in directory.rglob("*") if path.is_file()}
