"""How far to lean on the newest fix, rather than on the filter."""

from dataclasses import dataclass

_KEPT = 1 - 1 / 30  # of the evidence, from one fix to the next
_PRIOR_EVIDENCE = 2.0  # squared sigmas of evidence that the filter is right
_CHANCE, _CERTAIN = 0.3, 0.6  # shares of a miss that last: what noise alone can show, and what it cannot


@dataclass(frozen=True)
class Leaning:
    """How far the filter's residuals are correlated from fix to fix. If its models hold, they are not.

    Under a receiver that smooths its fixes, or on a vehicle that skids, much of that miss lasts, and the filter lags
    behind the fixes. The estimate is then moved towards the newest one. Misses are x + iy, in the fix's sigmas.
    """

    miss: complex = 0j
    lasted: float = 0.0
    evidence: float = 0.0

    @classmethod
    def fully(cls) -> "Leaning":
        """The leaning for a filter that has already been found wrong once."""
        return cls(lasted=2 * _PRIOR_EVIDENCE)

    def after(self, before_fusing: complex, after_fusing: complex) -> "Leaning":
        """This leaning, updated with the misses of one more fix."""
        lasted = _KEPT * self.lasted + (before_fusing * self.miss.conjugate()).real
        return Leaning(after_fusing, lasted, _KEPT * self.evidence + abs(self.miss) ** 2)

    @property
    def weight(self) -> float:
        """The weight of the newest fix: from 0, for the filter alone, to 1, for dead reckoning from the newest fix."""
        share = self.lasted / (self.evidence + _PRIOR_EVIDENCE)
        return min(max((share - _CHANCE) / (_CERTAIN - _CHANCE), 0.0), 1.0)
