"""The optimal period between inspections, after Karagodin and Vishnyakov."""

import math
from dataclasses import dataclass, replace

from monitor.errors import InputError
from monitor.life.forecast import LifeDistribution

__all__ = ["DowntimeModel"]


@dataclass(frozen=True)
class DowntimeModel:
    """Inspections stop the asset for `duration_h`; hidden defects stay until the next one.

    `overhead` is c = 1 + failure rate × repair time + maintenance rate × maintenance time.
    """

    duration_h: float
    defect_rate_per_h: float
    overhead: float = 1.0

    def __post_init__(self) -> None:
        if not (0 < self.duration_h < math.inf and 0 < self.defect_rate_per_h < math.inf):
            raise InputError("the inspection's duration and the defect rate must be above zero")
        if not 1 <= self.overhead < math.inf:
            raise InputError("the overhead of repairs and maintenance cannot be less than 1")

    def downtime(self, period_h: float) -> float:
        """The share of time out of service or running with a hidden defect."""
        c, rate = self.overhead, self.defect_rate_per_h
        with_defect_h = _exp_remainder(-rate * period_h) / rate
        lost_h = self.duration_h / c + with_defect_h
        return (c - 1) / c + lost_h / (c * period_h + self.duration_h)

    def optimal_period_h(self) -> float:
        """The exact minimum: the root of exp(x) = 1 + x + a, where x is rate × period."""
        a = self.defect_rate_per_h * self.duration_h / self.overhead
        # Lambert's W loses every digit for small a. Newton's steps fall steadily from above.
        x = math.log1p(a + math.sqrt(2 * a))
        while x > 0 and (step := (_exp_remainder(x) - a) / math.expm1(x)) > 1e-14 * x:
            x -= step
        return x / self.defect_rate_per_h

    def approximate_period_h(self) -> float:
        return math.sqrt(2 * self.duration_h / (self.overhead * self.defect_rate_per_h))

    def simple_period_h(self) -> float:
        return math.sqrt(2 * self.duration_h / self.defect_rate_per_h)

    def with_ageing(self, life: LifeDistribution) -> "DowntimeModel":
        """Adds the forecast's mean hazard over the period that is optimal under that same sum."""

        def over(period_h: float) -> DowntimeModel:
            ended = min(life.share_ended_by(period_h), 1 - 1e-12)
            rate = self.defect_rate_per_h - math.log1p(-ended) / period_h
            return replace(self, defect_rate_per_h=rate)

        long_h = self.optimal_period_h()
        short_h = long_h * 1e-9
        while long_h > short_h * (1 + 1e-9):
            middle_h = math.sqrt(short_h * long_h)
            if over(middle_h).optimal_period_h() >= middle_h:
                short_h = middle_h
            else:
                long_h = middle_h
        return over(long_h)


def _exp_remainder(x: float) -> float:
    """exp(x) - 1 - x, without the cancellation near zero."""
    if abs(x) > 0.1:
        return math.expm1(x) - x
    return sum(x**power / math.factorial(power) for power in range(12, 1, -1))
