"""The miss between an estimate and a theory, split into noise and the rest.

With the noise's covariance Σ and a true miss δ, the squared miss less tr Σ estimates |δ|². It is a
quadratic form, with the variance 4 δ'Σδ + 2 tr Σ² and the third cumulant 24 δ'Σ²δ + 8 tr Σ³. Its
quantiles are those of a gamma distribution with these cumulants (Pearson 1959). Since Σ is itself
estimated, they have Student's t for the degrees of freedom of Satterthwaite (1946), and Johnson's
(1978) term for skewed blocks. The combination is ours, and tests/results counts how often it errs.
"""

from typing import Literal

import numpy as np
from scipy.special import gammaincinv, ndtr, stdtrit

from nestcov.support.arrays import Floats

_CONFIDENCE = 0.95
"""On one side."""
_STRETCHES = 2 ** (np.arange(1, 57) / 4)
"""By which a longer run is tried, up to 16,000 times."""


class _Noise:
    """The noise of the squared systematic error, if the true mismatch points where the observed
    does."""

    def __init__(self, miss: Floats, parts: list[Floats]) -> None:
        parts = [part for part in parts if len(part) > 1]
        scatter = np.vstack([np.zeros((1, len(miss))), *parts])
        products, along = scatter @ scatter.T, scatter @ miss / (np.linalg.norm(miss) or 1)
        self.variance = float(products.trace())
        bias = sum(np.sum(part**2) ** 2 / (len(part) - 1) for part in parts)
        self._second = float(along @ along), max(float(np.sum(products**2)) - bias, 0.0)
        self._third = float(along @ products @ along), float(np.sum(products @ products * products))
        self._t = float(stdtrit(self.variance**2 / bias if bias else 1, _CONFIDENCE))
        self._skew = float(np.sum(along**3) / (self._second[0] ** 1.5 or 1))

    def _deviation(self, truth: float) -> float:
        return float(np.sqrt(4 * truth * self._second[0] + 2 * self._second[1]))

    def above(self, truth: float) -> float:
        """The distance above this true value that the noise rarely makes the squared error
        exceed."""
        if not (deviation := self._deviation(truth)):
            return 0.0
        skew = (24 * truth * self._third[0] + 8 * self._third[1]) / deviation**3
        shape = 4 / np.clip(skew, 1e-3, 8**0.5) ** 2  # no sum of squares is more skewed than one
        quantile = (gammaincinv(shape, ndtr(self._t)) - shape) / np.sqrt(shape)
        return float(deviation * (quantile - self._skew * (2 * quantile**2 + 1) / 6))

    @property
    def _lower_quantile(self) -> float:
        """The lower quantile.

        Its tail is shorter than the normal one, which is left as a margin.
        """
        return self._t + self._skew * (2 * self._t**2 + 1) / 6

    def below(self, truth: float) -> float:
        return self._lower_quantile * self._deviation(truth)

    def upper_bound(self, observed: float) -> float:
        """The true value that lies just as far above the observed one as `below` allows."""
        along, spread = (2 * self._lower_quantile**2 * each for each in self._second)
        return float(observed + along + np.sqrt(along**2 + 2 * along * observed + spread))


class ErrorSplit:
    """Squared relative errors. A scatter is by [row, value], and its squares sum to a variance."""

    def __init__(self, miss: Floats, recording: Floats, response: Floats, tolerance: float) -> None:
        self._miss, self._recording, self._response = miss, recording, response
        self._bound = tolerance**2
        self.total = float(miss @ miss)
        self.of_response = float(np.sum(response**2))
        self.statistical = float(np.sum(recording**2)) + self.of_response
        self.systematic = self.total - self.statistical

    def _noise(self, stretch: float = 1.0) -> _Noise:
        return _Noise(self._miss, [self._recording / np.sqrt(stretch), self._response])

    def verdict(
        self, stretch: float = 1.0, caution: float = 1.0
    ) -> Literal["agrees", "deviates", "inconclusive"]:
        """The verdict for the same systematic error and a run ``stretch`` times as long."""
        noise, bound = self._noise(stretch), self._bound
        # At this precision, few runs would put an error of twice the tolerance within it.
        is_precise = noise.variance <= bound / 4
        if self.systematic + (0 if is_precise else caution * noise.below(bound)) < bound:
            return "agrees"
        is_beyond = self.systematic - caution * noise.above(bound) > bound
        return "deviates" if is_beyond else "inconclusive"

    def hidden_bound(self) -> float | None:
        """An upper bound on the systematic error, if the noise alone could have made it."""
        noise = self._noise()
        is_hidden = self.systematic <= noise.above(0.0)
        return noise.upper_bound(max(self.systematic, 0.0)) if is_hidden else None

    def deciding_stretch(self) -> float | None:
        """The factor by which the run must grow to decide the verdict. None if no length would."""
        recording = self.statistical - self.of_response
        room = 0.9 * self._bound / 4 - self.of_response
        precise = recording / room if room > 0 else np.inf
        # A systematic error that the noise could have made says nothing about a longer run.
        if self.systematic <= 2 * self._noise().above(0.0) and precise > 1:
            return float(precise) if room > 0 else None
        for stretch in _STRETCHES.tolist():
            if self.verdict(stretch, caution=1.0 if stretch >= precise else 2.0) != "inconclusive":
                return float(stretch)
        return None
