"""A share of answers with its confidence interval, where one listener's answers may go together."""

import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

from scipy import special

CONFIDENCE = 0.95
_QUANTILE = (1 + CONFIDENCE) / 2
_Z = float(special.ndtri(_QUANTILE))


@dataclass(frozen=True)
class Proportion:
    share: float
    low: float
    high: float
    count: int
    answers: int
    listeners: int

    @property
    def leaning(self) -> int:
        """1 or -1 if the whole interval lies above or below one half, else 0."""
        return (self.low > 0.5) - (self.high < 0.5)


def proportion_of(outcomes: Iterable[tuple[int, bool]]) -> Proportion | None:
    """Wilson's interval for `outcomes`, each a listener and a yes or no. None if there are none.

    Where listeners differ, their answers count as fewer independent ones: as many as would give the
    variance seen between listeners, less again for how few they are (Korn and Graubard's effective size).
    """
    asked: Counter[int] = Counter()
    yeses: Counter[int] = Counter()
    for listener, yes in outcomes:
        asked[listener] += 1
        yeses[listener] += yes
    if not asked:
        return None
    answers, listeners = asked.total(), len(asked)
    share, size = yeses.total() / answers, float(answers)
    spread = sum((yeses[listener] - share * count) ** 2 for listener, count in asked.items())
    if 1 < listeners < answers and spread > 0:
        variance = listeners / (listeners - 1) * spread / answers**2
        fewness = (_Z / float(special.stdtrit(listeners - 1, _QUANTILE))) ** 2
        size = min(size, share * (1 - share) / variance * fewness)
    centre = (size * share + _Z**2 / 2) / (size + _Z**2)
    reach = _Z * math.sqrt(size * share * (1 - share) + _Z**2 / 4) / (size + _Z**2)
    return Proportion(
        share, max(centre - reach, 0.0), min(centre + reach, 1.0), yeses.total(), answers, listeners
    )
