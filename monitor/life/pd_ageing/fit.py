"""Weighs every growth law under every plausible noise, by the evidence of the block means."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from monitor.life.forecast import FloatArray
from monitor.life.pd_ageing import draws
from monitor.life.pd_ageing.dose import B_SCORES, Dose, at_b
from monitor.life.pd_ageing.laws import CONSTANTS, Curve, Hypothesis, Law, curve_of
from monitor.life.pd_ageing.levels import Cells, Response
from monitor.life.pd_ageing.noise import (
    Blocks,
    Kind,
    Noises,
    candidate_noises,
    coefficients,
    probabilities,
    regress,
    yearly_cycle,
)
from monitor.life.pd_ageing.robust import IndexArray, Mask, scatter

_BLOCKS = 40
_DAY_H = 24.0
_KINDS = (
    Kind(0.20, 0.5 * _DAY_H, seasonal_share=0.2),
    Kind(0.28, 2 * _DAY_H, seasonal_share=0.2),
    Kind(0.24, 6 * _DAY_H, seasonal_share=0.2),
    Kind(0.12, 18 * _DAY_H, seasonal_share=0.2),
    Kind(0.02, 60 * _DAY_H, seasonal_share=0.2),
    Kind(0.005, _DAY_H, drift=0.0, walk=1.0),
    Kind(0.005, 4 * _DAY_H, drift=0.3, walk=1.0),
    Kind(0.015, 2 * _DAY_H, drift=0.05, walk=1.0, inertia=0.2),
    Kind(0.015, 5 * _DAY_H, drift=0.2, walk=1.0, inertia=0.2),
    Kind(0.004, 3 * _DAY_H, drift=0.1, bend=1.0),
)
"""Drift lasts from hours to months. Few assets that follow the paper's law wander as well."""
_WANDERING_ODDS = 12.0
"""Growth that follows no physical law is this much likelier to wander."""
_SEASON_SD = 0.08
"""Of the yearly cycle that damp and cold may put on the reading."""
GAP_SD = 0.4
"""Of the dose in a gap, as a share of the usual one: the asset may even have been off."""
_BLIP = 0.2
_LEVEL_SD = 10.0
_NOISES_KEPT = 12
_FITTING_PLAN = ((2, 14), (4, 10))
"""Rounds of fitting, and how many hypotheses with a change of pace go on after them."""
_NEGLIGIBLE = 1e-7

# The coefficients, each in prior deviations: first the curve's `CONSTANTS`, then these.
_B, _GAP, _EXPONENT, _LEVEL, _WARMTH, _COSINE, _SINE = range(len(CONSTANTS), len(CONSTANTS) + 7)
_CURVED, _COLUMNS = _LEVEL, _SINE + 1


@dataclass(frozen=True, eq=False)
class Sample:
    """Draws from the posterior, one in each row."""

    laws: NDArray[np.str_]
    curve: Curve
    log_level: FloatArray
    """At the last reading, without drift or season."""
    b_score: FloatArray
    gap_score: FloatArray
    exponent: FloatArray
    drift: FloatArray
    walk: FloatArray
    bend: FloatArray

    def is_law(self, law: Law) -> Mask:
        return np.asarray(self.laws == law.value)

    def likeliest_law(self) -> Law:
        growing = [law for law in Law if law is not Law.STEADY]
        return max(growing, key=lambda law: int(self.is_law(law).sum()))


@dataclass(frozen=True, eq=False)
class Fit:
    """The pairs of a hypothesis and a noise that keep any chance."""

    hypotheses: Sequence[Hypothesis]
    noises: Noises
    hypothesis: IndexArray
    noise: IndexArray
    chances: FloatArray
    factors: FloatArray
    typical_log_level: float
    response: Response

    def chance_of(self, law: Law) -> float:
        return float(self.chances[self._follows(law)].sum())

    def sample(self, law_factors: Mapping[Law, float]) -> Sample:
        """`law_factors` multiply the prior weights of the laws that they name."""
        factors = np.array([law_factors.get(each.law, 1.0) for each in self.hypotheses])
        chances = self.chances * factors[self.hypothesis]
        pair = draws.choose(chances / chances.sum(), "law")
        scores = coefficients(self.factors[pair], draws.normals("constants", _COLUMNS))
        means, sds = _priors(self.hypotheses)
        chosen, noise = self.hypothesis[pair], self.noise[pair]
        exponent = self.response.exponent
        return Sample(
            laws=np.array([each.law.value for each in self.hypotheses])[chosen],
            curve=curve_of(means[chosen] + sds[chosen] * scores[:, : len(CONSTANTS)]),
            log_level=self.typical_log_level + _LEVEL_SD * scores[:, _LEVEL],
            b_score=scores[:, _B],
            gap_score=scores[:, _GAP],
            exponent=exponent.value + exponent.sd * scores[:, _EXPONENT],
            drift=self.noises.drift[noise],
            walk=self.noises.walk[noise],
            bend=self.noises.bend[noise],
        )

    def _follows(self, law: Law) -> Mask:
        return np.array([each.law is law for each in self.hypotheses])[self.hypothesis]


def fit_laws(cells: Cells, response: Response, dose: Dose, hypotheses: Sequence[Hypothesis]) -> Fit:
    """`hypotheses` begin with the steady one and the paper's."""
    blocks = Blocks.graded(cells.first_h, cells.last_h, cells.count, _BLOCKS)
    problem = _Problem(cells, blocks, response, dose, hypotheses)
    noises = candidate_noises(blocks, _KINDS, _reading_scatter(cells), len(cells))

    hypotheses, designs = problem.linearise(_first_guess_of_noise(problem, noises))
    log_priors = np.log([each.weight for each in hypotheses])
    # Trying every pair would cost ten times as much, so three rivals pick the noises for all.
    rivals = [0, 1, 2]
    used = np.abs(designs[rivals]).max(axis=(0, 1)) > 1e-6
    used[_COSINE:] = True
    screened = _log_evidence(designs[rivals][..., used], noises, hypotheses[:3])[0]
    noises = noises.select(np.unique(np.argsort(-screened, axis=1)[:, :_NOISES_KEPT]))

    log_evidence, factors = _log_evidence(designs, noises, hypotheses)
    chances = probabilities(log_evidence + log_priors[:, None])
    hypothesis, noise = np.nonzero(chances > _NEGLIGIBLE)
    return Fit(
        hypotheses=hypotheses,
        noises=noises,
        hypothesis=hypothesis,
        noise=noise,
        chances=chances[hypothesis, noise],
        factors=factors[hypothesis, noise],
        typical_log_level=problem.typical_log_level,
        response=response,
    )


def _log_evidence(
    designs: FloatArray, noises: Noises, hypotheses: Sequence[Hypothesis]
) -> tuple[FloatArray, FloatArray]:
    found = regress(designs, noises, seasonal_columns=slice(-3, -1))
    # A steady level may drift, but one that wanders away is not steady.
    by_law = {Law.STEADY: -np.inf, Law.PAPER: 0.0}
    odds = np.array([by_law.get(each.law, np.log(_WANDERING_ODDS)) for each in hypotheses])
    wanders = noises.walk + noises.bend > 0
    return found.log_evidence + np.where(wanders, odds[:, None], 0.0), found.factors


def _reading_scatter(cells: Cells) -> float:
    changes = np.diff(cells.log_level)
    changes = (changes - np.median(changes)) / np.sqrt(1 / cells.count[1:] + 1 / cells.count[:-1])
    # Bursts are gone by now, so only the wildest changes need to be held back.
    bound = 4 * scatter(np.cumsum(changes)) * 2**0.5 or np.inf
    return float(np.sqrt(np.mean(np.clip(changes, -bound, bound) ** 2)))


def _priors(hypotheses: Sequence[Hypothesis]) -> tuple[FloatArray, FloatArray]:
    table = np.array([[getattr(each, name) for name in CONSTANTS] for each in hypotheses])
    return table[..., 0], table[..., 1]


def _first_guess_of_noise(problem: "_Problem", noises: Noises) -> FloatArray:
    """The matrix that whitens the likeliest drift about a supple curve."""
    dose = problem.doses[B_SCORES.size // 2]
    supple = np.column_stack([3 * dose**power for power in (0, 1, 2, 4, 10, 40)])
    plain = noises.select(np.flatnonzero(~noises.is_seasonal & (noises.walk + noises.bend == 0)))
    found = regress(np.column_stack([supple, problem.observed])[None], plain, slice(0, 0))
    best = int(np.argmax(found.log_evidence))
    return np.asarray(np.sqrt(plain.precisions[best])[:, None] * plain.rotations[plain.kind[best]])


class _Problem:
    """The block means, and what each hypothesis predicts for them."""

    def __init__(
        self,
        cells: Cells,
        blocks: Blocks,
        response: Response,
        dose: Dose,
        hypotheses: Sequence[Hypothesis],
    ) -> None:
        self.typical_log_level = cells.recent_log_level()
        self.observed = blocks.means(cells.log_level) - self.typical_log_level
        self._hypotheses = list(hypotheses)
        self._means, self._sds = _priors(hypotheses)
        times_h = np.concatenate([cells.first_h[:1], cells.time_h, cells.last_h[-1:]])

        def since_first(totals: FloatArray) -> FloatArray:
            """At each block, then at the last reading."""
            totals = totals - totals[..., :1]
            return np.concatenate([blocks.means(totals[..., 1:-1]), totals[..., -1:]], axis=-1)

        totals = since_first(dose.by(times_h))
        whole = np.maximum(totals[:, -1:], 1e-12)
        self._shares, self.doses = totals / whole, (totals / whole)[:, :-1]
        middle = whole[B_SCORES.size // 2]
        self._by_gap = since_first(dose.weighted_by(times_h, 1 - dose.is_known)) * GAP_SD / middle
        exponent_sd = response.exponent.sd
        by_exponent = since_first(dose.weighted_by(times_h, dose.log_voltage)) / middle
        self._by_exponent = exponent_sd * (by_exponent - by_exponent[-1] * totals[2] / middle)
        self._straight = np.column_stack(
            [
                exponent_sd * blocks.means(cells.log_voltage),
                np.full(self.observed.size, _LEVEL_SD),
                response.warmth_per_k.sd * blocks.means(cells.warming_k),
                *(_SEASON_SD * blocks.means(yearly_cycle(cells.time_h))),
            ]
        )

    def linearise(self, whitening: FloatArray) -> tuple[list[Hypothesis], FloatArray]:
        """The first two hypotheses, then the best others, each as a design about its best fit."""
        scores = self._first_scores()
        for rounds, kept in _FITTING_PLAN:
            misfits = self._improve(scores, whitening, rounds)
            merits = np.log([each.weight for each in self._hypotheses]) - misfits / 2
            merits[:2] = np.inf
            # The simple laws stay: under another noise they may fit well.
            order = np.argsort(-merits, kind="stable")
            is_simple = self._sds[order, CONSTANTS.index("change")] == 0
            order = order[is_simple | (np.cumsum(~is_simple) <= kept)]
            self._hypotheses = [self._hypotheses[index] for index in order]
            scores, self._means, self._sds = scores[order], self._means[order], self._sds[order]
        return self._without_blips(scores), self._designs(scores)

    def _without_blips(self, scores: FloatArray) -> list[Hypothesis]:
        """A change of pace that has moved the level by a few per cent is far likelier a blip."""
        curve = curve_of(self._means + self._sds * scores[:, : len(CONSTANTS)])
        rises = np.abs(curve.log_level(curve.change)[:, 0]) + 1e-3
        return [
            replace(each, weight=each.weight / (1 + (_BLIP / rise) ** 4))
            if each.change[1]
            else each
            for each, rise in zip(self._hypotheses, rises, strict=True)
        ]

    def _improve(self, scores: FloatArray, whitening: FloatArray, rounds: int) -> FloatArray:
        """Damped Gauss-Newton steps, in place. Returns the sums of squares."""
        misfits, damping = self._misfits(scores, whitening), np.ones(len(scores))
        for _ in range(rounds):
            white = whitening @ self._designs(scores)[..., [*range(_COSINE), -1]]
            products = white.transpose(0, 2, 1) @ white + np.eye(_COSINE + 1)
            best = np.linalg.solve(products[:, :-1, :-1], products[:, :-1, -1:])[..., 0]
            tried = scores + damping[:, None] * (best - scores)
            tried_misfits = self._misfits(tried, whitening)
            is_better = tried_misfits <= misfits
            scores[is_better], misfits[is_better] = tried[is_better], tried_misfits[is_better]
            gain = np.where(is_better, 2.0, 0.25)
            damping = np.minimum(damping * gain, 1.0)
        return misfits

    def _first_scores(self) -> FloatArray:
        scores = np.zeros((len(self._means), _COSINE))
        growth = -self.observed[: max(2, self.observed.size // 8)].mean()
        sds = self._sds[:, 0]
        scores[:, 0] = np.where(sds > 0, (growth - self._means[:, 0]) / np.maximum(sds, 1e-9), 0)
        return scores

    def _curves(self, scores: FloatArray) -> FloatArray:
        """The curved part of the prediction; `scores` ends in axes of hypotheses and columns."""
        shares = (
            at_b(self._shares, scores[..., _B])
            + scores[..., _GAP, None].clip(-1 / GAP_SD + 0.05) * self._by_gap
            + scores[..., _EXPONENT, None] * self._by_exponent
        )
        curve = curve_of(self._means + self._sds * scores[..., : len(CONSTANTS)])
        return curve.log_level((shares[..., :-1] / shares[..., -1:].clip(1e-3)).clip(0, 1))

    def _misfits(self, scores: FloatArray, whitening: FloatArray) -> FloatArray:
        straight = scores[:, _EXPONENT:] @ self._straight[:, : _COSINE - _EXPONENT].T
        residuals = (self.observed - self._curves(scores) - straight) @ whitening.T
        return np.asarray((residuals**2).sum(axis=1) + (scores**2).sum(axis=1))

    def _designs(self, scores: FloatArray) -> FloatArray:
        nudge = 1e-4
        nudges = np.vstack([np.zeros(_COSINE), nudge * np.eye(_CURVED, _COSINE)])
        curves = self._curves(scores + nudges[:, None, :])
        slopes = np.moveaxis(curves[1:] - curves[0], 0, -1) / nudge
        designs = np.zeros((*curves.shape[1:], _COLUMNS + 1))
        designs[..., :_CURVED] = slopes
        designs[..., _EXPONENT:_COLUMNS] += self._straight
        designs[..., -1] = self.observed - curves[0] + (slopes @ scores[:, :_CURVED, None])[..., 0]
        return designs
