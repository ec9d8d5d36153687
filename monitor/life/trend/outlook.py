"""Draws an asset's possible futures from its own record."""

from dataclasses import dataclass
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from monitor.life.forecast import FloatArray
from monitor.life.trend.laws import AHEAD, Curves, list_curves
from monitor.life.trend.posterior import VIEWS, Fit, degrees_of_freedom, fit_view, list_views
from monitor.life.trend.record import Record

DRAWS = 2000
FAN_SHARES = (0.05, 0.5, 0.95)
PACE_DOUBT = 0.12
"""No record proves that its law and duty will last. This is the relative error that a forecast
one span ahead is given for that, with heavy tails; it grows with the root of the distance."""
LONGEST_PACE_DOUBT = 9.0
"""In spans. Further out the doubt of the law is far larger anyway."""
LARGEST_STRETCH = 0.6
"""The most that a wandering rate adds to the standard deviation of log life."""


class Chance(NamedTuple):
    """Random numbers that never change, so that a forecast moves only when its data do."""

    normal: FloatArray
    pace: FloatArray
    level_paths: FloatArray


@dataclass(frozen=True, eq=False)
class Outlook:
    """What a record says by itself. Levels are shares of the way to the limit."""

    ageing_probability: float
    law_shares: dict[str, float]
    """Among the ageing laws, likeliest first."""
    constant: float
    """The likeliest constant of the likeliest law."""
    is_logarithmic: bool
    curve_evidence: FloatArray
    """For each view and ageing curve, relative to the best."""
    past: FloatArray
    """The level at each block, without scatter and cycles."""
    noise: float
    levels: FloatArray
    """Draws of the true level at the last block."""
    rises: FloatArray
    """Draws of its rise over the span."""
    lives_h: FloatArray
    """Draws of the time from the last block to the limit."""
    is_ageing: NDArray[np.bool_]
    fan: FloatArray
    """A row for each of `FAN_SHARES`, at `AHEAD`."""
    law_doubt_share: float
    """The share of the spread of the lives that lies between curves rather than within them."""


@cache
def chance() -> Chance:
    random = np.random.default_rng(0)

    def mirrored(half: FloatArray) -> FloatArray:
        """Each draw is followed by its opposite, which centres the median."""
        return np.stack([half, -half], axis=1).reshape(DRAWS, *half.shape[1:])

    steps = np.diff(AHEAD, prepend=0)
    walks = np.cumsum(random.standard_normal((DRAWS // 2, AHEAD.size)) * np.sqrt(steps), axis=1)
    return Chance(
        normal=mirrored(random.standard_normal((DRAWS // 2, 6))).T,
        pace=mirrored(random.standard_t(4, DRAWS // 2)),
        level_paths=mirrored(walks),
    )


@lru_cache(maxsize=64)
def _chi_squares(freedom: int) -> FloatArray:
    # Sums of the same squares, so that one more block changes each draw only a little.
    squares = np.random.default_rng(1).standard_normal((freedom, DRAWS)) ** 2
    total: FloatArray = squares.sum(axis=0)
    return total


def look_ahead(record: Record, peers: FloatArray | None = None) -> Outlook:
    """`peers` holds, in rows, the `curve_evidence` of siblings with records like this one."""
    curves = list_curves(record)
    fits = [fit_view(record, view, curves) for view in list_views(record)]
    weights, curve_evidence = _weigh(fits, curves, peers)
    cumulative = np.cumsum(weights.ravel())
    cells = np.searchsorted(cumulative, (np.arange(DRAWS) + 0.5) / DRAWS * cumulative[-1])
    views, columns, rows = np.unravel_index(cells, weights.shape)

    paths, rises, lives = np.empty((DRAWS, AHEAD.size)), np.empty(DRAWS), np.empty(DRAWS)
    past = np.zeros(record.times_h.size)
    for index, fit in enumerate(fits):
        if (draws := np.flatnonzero(views == index)).size == 0:
            continue
        first, ahead, spans = _draw_paths(record, fit, curves, rows[draws], columns[draws], draws)
        lives[draws] = spans
        paths[draws] = fit.view.to_plain(ahead)
        rises[draws] = paths[draws, 0] - fit.view.to_plain(first)
        share = weights[index].sum()
        level = fit.view.to_plain(_expected_past(fit, curves, weights[index].T / share))
        past += draws.size / DRAWS * level
    noise = float(np.std(record.progress(record.values) - past))
    lives *= np.exp(PACE_DOUBT * chance().pace * np.sqrt(np.minimum(lives, LONGEST_PACE_DOUBT)))

    rising = weights * np.array([fit.share_rising.T for fit in fits])
    by_curve = rising.sum(axis=(0, 2)) + 1e-300 * curves.is_ageing
    shares = {
        str(law): float(by_curve[curves.laws == law].sum() / by_curve.sum())
        for law in np.unique(curves.laws[curves.is_ageing])
    }
    best_law = max(shares, key=shares.__getitem__)
    return Outlook(
        ageing_probability=min(float(rising.sum()), 1.0),
        law_shares=dict(sorted(shares.items(), key=lambda entry: -entry[1])),
        constant=float(curves.constants[np.argmax(by_curve * (curves.laws == best_law))]),
        is_logarithmic=bool(rising[VIEWS - 1 :].sum() > rising.sum() / 2),
        curve_evidence=curve_evidence,
        past=past,
        noise=noise,
        levels=paths[:, 0].copy(),
        rises=rises,
        lives_h=lives * record.span_h,
        is_ageing=curves.is_ageing[columns] & (rises > 0),
        fan=np.sort(paths.T)[:, [int(share * DRAWS) for share in FAN_SHARES]].T,
        law_doubt_share=_share_between(lives, views * curves.laws.size + columns),
    )


def _weigh(
    fits: list[Fit], curves: Curves, peers: FloatArray | None
) -> tuple[FloatArray, FloatArray]:
    """Each cell's probability by view, curve and noise; and the ageing curves' evidence."""
    log_evidence = np.array([fit.log_evidence.T for fit in fits])
    log_evidence[:, curves.priors == 0] = -np.inf
    evidence = np.exp(log_evidence - log_evidence.max())
    ageing = curves.is_ageing
    weights = evidence * curves.priors[:, None]
    if peers is not None:
        learnt = _learn_priors(np.tile(curves.priors[ageing], (VIEWS, 1)), peers)
        taught = evidence[:, ageing] * learnt[: len(fits), :, None]
        # Peers say how an asset ages, not whether: they may share no more than the weather.
        weights[:, ageing] = taught / max(taught.sum(), 1e-300) * weights[:, ageing].sum()
    curve_evidence = np.zeros((VIEWS, int(ageing.sum())))
    curve_evidence[: len(fits)] = evidence.sum(axis=2)[:, ageing]
    return weights / weights.sum(), curve_evidence / max(curve_evidence.max(), 1e-300)


OWN_PRIOR_WORTH = 2.0
"""In siblings: this much of the prior always stays, for an asset unlike the rest of its group."""
LEARNING_ROUNDS = 8


def _learn_priors(priors: FloatArray, peers: FloatArray) -> FloatArray:
    """Shifts the curves' priors towards those that the peers follow (empirical Bayes, by EM)."""
    total = priors.sum()
    learnt = general = priors / total
    for _ in range(LEARNING_ROUNDS):
        followed = peers * learnt
        followed /= followed.sum(axis=(1, 2), keepdims=True) + 1e-300
        learnt = OWN_PRIOR_WORTH * general + followed.sum(axis=0)
        learnt /= learnt.sum()
    # The evidence already holds the views' priors, so each view keeps its total.
    rescaled: FloatArray = learnt / learnt.sum(axis=1, keepdims=True) * priors.sum(axis=1)[:, None]
    return rescaled


def _draw_paths(
    record: Record,
    fit: Fit,
    curves: Curves,
    rows: NDArray[np.intp],
    columns: NDArray[np.intp],
    draws: NDArray[np.intp],
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """For the cell of each draw: the level at the first block, at `AHEAD`, and the spans left."""
    noises, normal = fit.noises, chance().normal[:, draws]
    freedom = degrees_of_freedom(record, curves)
    fewest = int(freedom.min())
    chi_square = np.where(
        freedom[columns] > fewest, _chi_squares(fewest + 1)[draws], _chi_squares(fewest)[draws]
    )
    deviation = np.sqrt(fit.squares[rows, columns] / chi_square)
    rise = (
        fit.rise[rows, columns] + deviation * np.sqrt(fit.rise_variance[rows, columns]) * normal[0]
    )
    offset = fit.mean_progress[rows] - rise * fit.mean_curve[rows, columns]
    offset += deviation * np.sqrt(fit.offset_variance[rows]) * normal[1]

    # Where the wandering level and rate stand now, given what the curve leaves unexplained.
    links = noises.links
    gains = links @ fit.precisions
    cross = noises.rate_wander / 2
    unseen = np.array([[links[:, 0, -1], cross], [cross, noises.rate_wander]])
    variances, axes = np.linalg.eigh(unseen.transpose(2, 0, 1) - gains @ links.transpose(0, 2, 1))
    roots = (axes * np.sqrt(np.maximum(variances, 0))[:, None, :]) @ axes.transpose(0, 2, 1)
    left = fit.view.progress - offset[:, None] - rise[:, None] * curves.past[columns]
    level, rate = np.einsum("dsn,dn->sd", gains[rows], left) + deviation * np.einsum(
        "dst,td->sd", roots[rows], normal[2:4]
    )

    ahead = curves.future[columns]
    ahead *= rise[:, None]
    ahead += (offset + level)[:, None]
    wanders = np.flatnonzero(noises.level_wander[rows])
    reach = deviation[wanders] * np.sqrt(noises.level_wander[rows[wanders]])
    ahead[wanders] += reach[:, None] * chance().level_paths[draws[wanders]]
    veers = np.flatnonzero(noises.rate_wander[rows])
    ahead[veers] += rate[veers, None] * AHEAD
    lives = _first_passage(ahead)
    # A rate wanders by factors, not through zero, so its future stretches time instead.
    strayed = deviation * np.sqrt(noises.rate_wander[rows] * np.minimum(lives, AHEAD[-1]) ** 3 / 3)
    stretch = np.minimum(strayed / np.maximum(1 - ahead[:, 0], 1e-9), LARGEST_STRETCH)
    return offset, ahead, lives * np.exp(stretch * normal[5])


def _expected_past(fit: Fit, curves: Curves, weights: FloatArray) -> FloatArray:
    offsets = (weights * (fit.mean_progress[:, None] - fit.rise * fit.mean_curve)).sum(axis=1)
    laws = offsets[:, None] + (weights * fit.rise) @ curves.past
    left = np.multiply.outer(weights.sum(axis=1), fit.view.progress) - laws
    wander = fit.noises.slow @ (fit.precisions @ left[:, :, None])
    past: FloatArray = (laws + wander[:, :, 0]).sum(axis=0)
    return past


def _first_passage(paths: FloatArray) -> FloatArray:
    """Spans until each path first reaches 1; infinity if it never does."""
    has_reached = paths >= 1
    after = has_reached.argmax(axis=1)
    before, each = np.maximum(after - 1, 0), np.arange(len(paths))
    short_by, over_by = 1 - paths[each, before], paths[each, after] - 1
    share = short_by / np.where(after > 0, short_by + over_by, 1)
    spans = AHEAD[before] + share * (AHEAD[after] - AHEAD[before])
    return np.where(has_reached.any(axis=1), spans, np.inf)


def _share_between(lives: FloatArray, labels: NDArray[np.intp]) -> float:
    logs = np.log(np.clip(lives, AHEAD[1], AHEAD[-1]))
    means = np.bincount(labels, logs) / np.maximum(np.bincount(labels), 1)
    return float(np.var(means[labels]) / max(float(np.var(logs)), 1e-12))
