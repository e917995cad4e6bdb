"""Regressions that err in different ways. Each corrects the first guess, and favours late days."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import cho_factor, cho_solve

from wattworth.arbitrage.forecasting.features import Features
from wattworth.arbitrage.market import Floats

_HUBER_Z = 0.15  # A larger error counts in proportion, not squared.
_GUESS_KEPT = 0.6
_STEPS = np.diff(np.eye(24), axis=0)
_WITH_STEPS = np.linalg.cholesky(np.eye(24) + _STEPS.T @ _STEPS).T
"""Turns a day's errors into 24 numbers whose squares sum to those of the errors and of their steps."""
_COMPONENTS = 16
_PARTS = np.exp(-0.5 * np.square((np.arange(24) - np.array([[2], [7], [12], [17], [21]])) / 3))
"""How much each hour belongs to the night, the morning, noon, the afternoon and the evening."""


@dataclass
class FirstGuess:
    """No correction. Its weight in a mean shrinks the others' corrections, which are partly noise."""

    def predict(self, features: Features) -> Floats:
        return features.guess


@dataclass
class HourlyRidge:
    """A regression for each hour with Huber's loss, shrunk towards that of the hours around it."""

    coefficients: Floats

    @classmethod
    def fit(cls, features: Features, z: Floats) -> Self:
        """Reweigh three times. Each hour's coefficients b minimise Σ w (y − X b)² + 30 |b − pooled b|²."""
        X = _with_constant(features).transpose(1, 0, 2)
        y = (z - features.guess).T[..., None]
        identity = np.eye(X.shape[2])
        hours = np.arange(24)
        nearness = 0.7 ** np.abs(hours[:, None] - hours)
        recency = _recency(len(z))[:, None]
        weights = recency
        for _ in range(3):
            weighted = (X * weights).transpose(0, 2, 1)
            gram = weighted @ X
            moments = weighted @ y
            pooled = np.linalg.solve(
                np.tensordot(nearness, gram, 1) + 5 * identity, np.tensordot(nearness, moments, 1)
            )
            coefficients = np.linalg.solve(gram + 30 * identity, moments + 30 * pooled)
            weights = recency * _HUBER_Z / np.maximum(np.abs(y - X @ coefficients), _HUBER_Z)
        return cls(coefficients[..., 0])

    def predict(self, features: Features) -> Floats:
        return np.asarray(features.guess + (_with_constant(features) * self.coefficients).sum(axis=2))


@dataclass
class Boosting:
    """LightGBM on all hours together."""

    booster: Any

    @classmethod
    def fit(cls, features: Features, z: Floats, seed: int) -> Self:
        from lightgbm import Dataset, train

        loss = {"objective": "huber", "alpha": 0.4, "learning_rate": 0.1}
        trees = {"extra_trees": True, "feature_fraction": 0.25, "min_data_in_leaf": 40, "max_bin": 63}
        run = {"seed": seed, "num_threads": 1, "deterministic": True, "force_col_wise": True, "verbose": -1}
        hours = Dataset(_rows(features), (z - features.guess).ravel(), weight=_recency(len(z)).repeat(24))
        return cls(train(loss | trees | run, hours, num_boost_round=150))

    def predict(self, features: Features) -> Floats:
        correction: Floats = self.booster.predict(_rows(features), num_threads=1)
        return features.guess + correction.reshape(-1, 24)


@dataclass
class Kernel:
    """Likeness to some landmarks l: exp(−decay |x − l|²) + x·l / 2. The linear part extrapolates.

    Features are measured from the landmarks' `centre`, in units of their root mean square `radius`.
    """

    centre: Floats
    radius: float
    landmarks: Floats
    decay: float

    @classmethod
    def around(cls, landmarks: Floats, decay: float) -> Self:
        centre = landmarks.mean(axis=0)
        radius = float(np.sqrt(np.square(landmarks - centre).sum(axis=1).mean())) or 1.0
        return cls(centre, radius, (landmarks - centre) / radius, decay)

    def __call__(self, X: Floats) -> Floats:
        X = (X - self.centre) / self.radius
        products = X @ self.landmarks.T
        similarity = products * (2 * self.decay)
        similarity -= self.decay * np.vecdot(X, X)[:, None]
        similarity -= self.decay * np.vecdot(self.landmarks, self.landmarks)
        np.exp(similarity, out=similarity)
        products *= 0.5
        similarity += products
        return np.asarray(similarity)


@dataclass
class DayKernelRidge:
    """Kernel ridge regression from a day's features to all its 24 hours."""

    kernel: Kernel
    duals: Floats
    mean: Floats

    @classmethod
    def fit(cls, features: Features, z: Floats, penalty: float = 0.5) -> Self:
        """Solve (K + diag(noise)) duals = y twice. Older days have more noise, and then odd days too."""
        kernel = Kernel.around(features.by_day, decay=0.2)
        gram = kernel(features.by_day)
        y = z - _GUESS_KEPT * features.guess
        mean = y.mean(axis=0)
        noise = penalty / _recency(len(y), half_life_days=1000)
        residuals = noise[:, None] * _ridge(gram, noise, y - mean)
        errors = np.sqrt(np.square(residuals).mean(axis=1))
        noise = noise * np.maximum(errors / (np.median(errors) or 1), 0.7)
        return cls(kernel, _ridge(gram, noise, y - mean), mean)

    def predict(self, features: Features) -> Floats:
        return self.kernel(features.by_day) @ self.duals + self.mean + _GUESS_KEPT * features.guess


@dataclass
class PartOfDayKernelRidge:
    """`DayKernelRidge` for each part of the day, as the morning may be like one day and the evening another.

    Features that vary by the hour enter as their principal components. A battery earns from the order of a
    day's hours, so each day's shape is drawn towards the size of its guess, and wild days do not dominate.
    """

    is_hourly: NDArray[np.bool_]
    components: Floats
    parts: list[DayKernelRidge]

    @classmethod
    def fit(cls, features: Features, z: Floats, penalty: float = 0.5) -> Self:
        size = z.std(axis=1, keepdims=True) + 1e-6
        guessed_size = features.guess.std(axis=1, keepdims=True) + 1e-6
        level = (z + features.guess).mean(axis=1, keepdims=True) / 2
        z = level + (z - z.mean(axis=1, keepdims=True)) * 2 * guessed_size / (size + guessed_size)
        X = features.by_hour[..., :-1]
        is_hourly = X.std(axis=1).mean(axis=0) > 1e-6
        hours = _shapes(X[..., is_hourly]).reshape(z.size, -1)
        components = np.linalg.eigh(hours.T @ hours).eigenvectors[:, -_COMPONENTS:]
        model = cls(is_hourly, components, [])
        model.parts = [DayKernelRidge.fit(part, z, penalty) for part in model._split(features)]
        return model

    def predict(self, features: Features) -> Floats:
        each = [part.predict(seen) for part, seen in zip(self.parts, self._split(features), strict=True)]
        return np.asarray(np.einsum("pdh,ph->dh", each, _PARTS / _PARTS.sum(axis=0)))

    def _split(self, features: Features) -> Iterator[Features]:
        X = features.by_hour[..., :-1]
        hourly = X[..., self.is_hourly] @ self.components
        daily = X[:, 0][:, ~self.is_hourly]
        for weights in _PARTS:
            near = weights > 0.1
            curves = (_shapes(hourly[:, near]) * weights[near, None]).reshape(len(X), -1)
            yield replace(features, by_day=np.hstack([curves, 1.5 * daily], dtype=np.float32))


@dataclass
class HourKernelRidge:
    """Kernel ridge regression on all hours together, through a sample of that `size` (Nyström's method).

    A battery earns from a day's shape, so an error that all its hours share counts less. With `steps`, the
    errors of the steps from hour to hour count too.
    """

    kernel: Kernel
    duals: Floats

    @classmethod
    def fit(
        cls,
        features: Features,
        z: Floats,
        seed: int,
        penalty: float = 0.5,
        *,
        size: int = 700,
        steps: bool = False,
    ) -> Self:
        X = _with_hour_angles(features)
        recency = _recency(len(z))
        chances = recency.repeat(24) / (24 * recency.sum())
        hours = X.reshape(len(chances), -1)
        landmarks = np.random.default_rng(seed).choice(hours, min(size, len(hours)), replace=False, p=chances)
        kernel = Kernel.around(landmarks, decay=0.4)
        gram = penalty * kernel(landmarks) + 1e-4 * np.eye(len(landmarks))
        moments = np.zeros(len(landmarks))
        without_most_of_the_mean = np.eye(24) - 0.7 / 24
        loss = (_WITH_STEPS if steps else np.eye(24)) @ without_most_of_the_mean
        corrections = (z - features.guess).astype(X.dtype)
        for days in np.array_split(np.arange(len(z)), len(z) // 32 + 1):  # In parts, to spare memory.
            similarity = kernel(X[days].reshape(-1, X.shape[2])).reshape(len(days), 24, -1)
            weighing = (loss * np.sqrt(recency[days, None, None])).astype(X.dtype)
            rows = (weighing @ similarity).reshape(24 * len(days), -1)
            gram += rows.T @ rows
            moments += (weighing @ corrections[days, :, None]).ravel() @ rows
        return cls(kernel, np.linalg.solve(gram, moments))

    def predict(self, features: Features) -> Floats:
        correction = [self.kernel(day) @ self.duals for day in _with_hour_angles(features)]
        return np.asarray(features.guess + correction)


Learner = FirstGuess | HourlyRidge | Boosting | DayKernelRidge | PartOfDayKernelRidge | HourKernelRidge


def _ridge(gram: Floats, noise: Floats, y: Floats) -> Floats:
    """Solve (gram + diag(noise)) x = y."""
    matrix = gram.copy().T  # It is symmetric, and LAPACK wants it by columns.
    matrix[np.diag_indices(len(y))] += noise
    factor = cho_factor(matrix, lower=True, overwrite_a=True, check_finite=False)
    return np.asarray(cho_solve(factor, y.astype(gram.dtype), check_finite=False))


def _shapes(X: Floats) -> Floats:
    """Take most of the mean over the hours out of (days, hours, features)."""
    return np.asarray(X - 0.6 * X.mean(axis=1, keepdims=True))


def _recency(days: int, half_life_days: float = 700) -> Floats:
    return 0.5 ** (np.arange(days)[::-1] / half_life_days)


def _rows(features: Features) -> Floats:
    return features.by_hour.reshape(-1, features.by_hour.shape[2])


def _with_constant(features: Features) -> Floats:
    """Put a large constant, which ridge regression hardly shrinks, in place of the hour."""
    return np.dstack([features.by_hour[..., :-1], np.full_like(features.guess, 3.0)])


def _with_hour_angles(features: Features) -> Floats:
    """Put the hour's first three harmonics in its place, so that 23:00 is near midnight."""
    angles = np.outer(np.arange(24), (1, 2, 3)) * 2 * np.pi / 24
    waves = np.hstack([np.sin(angles), np.cos(angles)]) * np.tile((1.5, 1.5, 0.75), 2)
    hours = np.broadcast_to(waves, (len(features.guess), *waves.shape))
    return np.concatenate([features.by_hour[..., :-1], hours], axis=2, dtype=features.by_hour.dtype)
