"""The distributions that engineers name, with the parameters that they know them by."""

import math
from functools import cached_property
from typing import Any

import numpy as np
from pydantic import model_validator
from scipy import special

from hpcmlmc.arrays import Array
from hpcmlmc.inputs.distribution import Distribution, Matrix, Parameter, PositiveParameter
from hpcmlmc.settings.tables import BadKey

MOST_CORRELATED = 3000


def _require_ordered(low: Any, high: Any) -> None:
    if np.any(low >= high):
        raise BadKey("high", f"should be greater than low; got low = {low}, high = {high}")


class Uniform(Distribution):
    low: Parameter
    high: Parameter

    def check(self) -> None:
        _require_ordered(self.low, self.high)

    def quantile(self, uniforms: Array) -> Array:
        return self.low + (self.high - self.low) * uniforms

    def support(self) -> tuple[Any, Any]:
        return self.low, self.high


class Normal(Distribution):
    """Independent components, or correlated by `correlation` or `covariance`."""

    mean: Parameter
    std: PositiveParameter | None = None
    correlation: Matrix | None = None
    covariance: Matrix | None = None

    def check(self) -> None:
        self.given_one_of(("std",), ("std", "correlation"), ("covariance",))
        if self.correlation is not None or self.covariance is not None:
            _ = self.factor

    @cached_property
    def factor(self) -> Array:
        """The symmetric root of the given matrix, which is unique even if that is singular."""
        key = "correlation" if self.covariance is None else "covariance"
        matrix = getattr(self, key).astype(float)
        if math.prod(self.components) > MOST_CORRELATED:
            raise BadKey(key, f"the limit is {MOST_CORRELATED:,} correlated components")
        if key == "correlation" and matrix.ndim == 0 and self.components:
            matrix = np.where(np.eye(self.components[0], dtype=bool), 1.0, matrix)
        if matrix.ndim != 2 or matrix.shape != self.components * 2:
            raise BadKey(key, "should be a square matrix with a row for each component")
        variances = np.diag(matrix)
        if key == "correlation" and not np.allclose(variances, 1):
            raise BadKey(key, "should have ones on its diagonal")
        if (variances <= 0).any():
            raise BadKey(key, "should be positive on its diagonal")
        scale = np.sqrt(variances)
        matrix = matrix / np.outer(scale, scale)
        if not np.allclose(matrix, matrix.T):
            raise BadKey(key, "should be symmetric")
        values, vectors = np.linalg.eigh(matrix)
        if values[0] < -1e-10 * values[-1]:
            raise BadKey(key, "is not positive semi-definite: no variables have these correlations")
        return (vectors * np.sqrt(values.clip(0))) @ vectors.T * scale

    def quantile(self, uniforms: Array) -> Array:
        normals = special.ndtri(uniforms)
        if self.correlation is not None or self.covariance is not None:
            # Row by row: the rounding of one large product depends on the number of rows.
            normals = np.matmul(normals[:, None, :], self.factor)[:, 0]
        return self.mean + (normals if self.std is None else self.std * normals)


class Lognormal(Distribution):
    """`mean` and `std` are those of the variable; `log_mean` and `log_std`, of its logarithm."""

    mean: PositiveParameter | None = None
    std: PositiveParameter | None = None
    log_mean: Parameter | None = None
    log_std: PositiveParameter | None = None

    @model_validator(mode="before")
    @classmethod
    def _refuse_ambiguous(cls, data: Any) -> Any:
        for key in {"mu", "sigma"} & set(data):
            raise BadKey(
                key,
                "give mean and std of the variable itself, "
                "or log_mean and log_std of its natural logarithm",
            )
        return data

    def check(self) -> None:
        self.given_one_of(("mean", "std"), ("log_mean", "log_std"))
        centre, spread = self.log_mean, self.log_std
        if centre is not None and spread is not None and np.any(abs(centre) + 9 * spread > 700):
            raise BadKey("", "log_mean and log_std are of the logarithm, and these would overflow")

    def quantile(self, uniforms: Array) -> Array:
        centre: Any = self.log_mean
        spread: Any = self.log_std
        if self.mean is not None:
            spread = np.sqrt(np.log1p((self.std / self.mean) ** 2))
            centre = np.log(self.mean) - spread**2 / 2
        return np.exp(centre + spread * special.ndtri(uniforms))

    def support(self) -> tuple[Any, Any]:
        return np.finfo(float).tiny, np.inf


class TruncatedNormal(Distribution):
    """`mean` and `std` are those of the normal before it is cut at `low`, `high` or both."""

    mean: Parameter
    std: PositiveParameter
    low: Parameter | None = None
    high: Parameter | None = None

    def check(self) -> None:
        self.given_one_of(("low", "high"), ("low",), ("high",))
        _require_ordered(*self.support())

    def quantile(self, uniforms: Array) -> Array:
        from scipy.stats import truncnorm

        low, high = ((end - self.mean) / self.std for end in self.support())
        return np.clip(truncnorm.ppf(uniforms, low, high, self.mean, self.std), *self.support())

    def support(self) -> tuple[Any, Any]:
        return -np.inf if self.low is None else self.low, np.inf if self.high is None else self.high


class Beta(Distribution):
    alpha: PositiveParameter
    beta: PositiveParameter
    low: Parameter = 0.0
    high: Parameter = 1.0

    def check(self) -> None:
        _require_ordered(self.low, self.high)

    def quantile(self, uniforms: Array) -> Array:
        unit = special.betaincinv(self.alpha, self.beta, uniforms)
        return self.low + (self.high - self.low) * unit

    def support(self) -> tuple[Any, Any]:
        return self.low, self.high


class _ShapeAndScale(Distribution):
    shape: PositiveParameter
    scale: PositiveParameter

    def support(self) -> tuple[Any, Any]:
        return np.finfo(float).tiny, np.inf


class Gamma(_ShapeAndScale):
    def quantile(self, uniforms: Array) -> Array:
        return self.scale * special.gammaincinv(self.shape, uniforms)


class Weibull(_ShapeAndScale):
    def quantile(self, uniforms: Array) -> Array:
        return self.scale * (-np.log1p(-uniforms)) ** (1 / self.shape)
