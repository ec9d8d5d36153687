"""The height and polarity of each pulse, free of the errors of simply taking its peak sample.

At ten times the noise, the largest sample of a broad pulse is 10 to 20 % too high, that of a
narrow one misses the crest, and noise often makes the second swing the larger, which turns the
sign. Pulses from one source share a shape, so that shape is learnt from the record and fitted
to each of them. A pulse like no other is smoothed as far as the noise warrants instead.
"""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from drivers.discharge.floor import Floor, scattered
from drivers.discharge.waveform import Floats, Indices, Waveform

_WIDEST_LOBE = 24  # Broader pulses are first averaged down to between this and twice this.
_SAMPLES_AT_ONCE = 2**18
_SAMPLES_IN_CUT = 2**15
_SEED_QUARTERS = (3, 2, 1, 0)  # Where among the pulses left, by size, each shape is first sought.
_FEWEST_OF_A_SHAPE = 4
_EXAMPLES = 96
_SHAPE_TOLERANCE = 0.1


def cut_windows(
    waveform: Waveform, floor: Floor, starts: Indices, length: int, merge: int = 1
) -> Floats:
    """Rows of `length` means of `merge` samples, less the baseline; zero beyond the record."""
    samples, span = waveform.samples, length * merge
    windows = np.zeros((len(starts), length), np.float32)
    is_inside = (starts >= 0) & (starts + span <= len(samples))
    inside = np.flatnonzero(is_inside)
    ramp = np.arange(length, dtype=np.float32) / (length - 1)
    at_once = max(1, _SAMPLES_IN_CUT // span)
    stretches = sliding_window_view(samples, min(span, len(samples)))
    for rows in (inside[first : first + at_once] for first in range(0, len(inside), at_once)):
        cut = stretches[starts[rows]].astype(np.float32)
        cut = cut.reshape(-1, length, merge).mean(axis=2) if merge > 1 else cut
        ends = floor.baseline(starts[rows, None] + np.array([0, span - 1])).astype(np.float32)
        cut -= ends @ np.array([1 - ramp, ramp])
        windows[rows] = cut
    for row in np.flatnonzero(~is_inside):
        places = np.arange(starts[row], starts[row] + span)
        held = places.clip(0, len(samples) - 1)
        values = np.where(places == held, samples[held] - floor.baseline(held), 0)
        windows[row] = values.reshape(length, merge).mean(axis=1)
    return windows


def measure_heights(
    waveform: Waveform, floor: Floor, tops: Indices, peaks: Floats, lobe_samples: int
) -> Floats:
    """Signed heights in counts, of the pulses whose largest samples are `peaks`, at `tops`."""
    merge = max(1, lobe_samples // _WIDEST_LOBE)
    lobe = lobe_samples // merge
    length = 16 * -(-max(24, 10 * lobe) // 16)
    centre = length * 2 // 5
    quiet = _noise_windows(waveform, floor, length, merge)

    heights = []
    batches = 1 + len(tops) * length // _SAMPLES_AT_ONCE
    for batch in np.array_split(np.arange(len(tops)), batches):
        windows = cut_windows(waveform, floor, tops[batch] - centre * merge, length, merge)
        windows /= np.float32(floor.noise)
        steps = _steps_between_samples(windows[:_EXAMPLES], centre, lobe)
        fitter = _Fitter(quiet, centre, lobe, steps)
        heights.append(fitter.measure(windows, np.abs(peaks[batch])))
    return np.asarray(np.concatenate(heights) * floor.noise)


def _noise_windows(waveform: Waveform, floor: Floor, length: int, merge: int) -> Floats:
    """Stretches without a pulse, in units of the noise's rms. They show the noise's colour."""
    count = min(128, len(waveform.samples) // (length * merge))
    starts = scattered(max(0, len(waveform.samples) - length * merge), max(count, 1))
    windows = cut_windows(waveform, floor, starts, length, merge) / np.float32(floor.noise)
    windows = windows[np.abs(windows).max(axis=1) < 4.5]
    if len(windows) < 8:
        windows = np.random.default_rng(0).normal(0, merge**-0.5, (64, length)).astype(np.float32)
    return np.asarray(windows)


def _steps_between_samples(windows: Floats, centre: int, lobe: int) -> int:
    """How finely to interpolate. An edge that rises within one sample would only overshoot."""
    crests = windows[:, centre - 3 : centre + 2] * np.sign(windows[:, centre, None])
    is_abrupt = lobe >= 4 and np.mean(np.diff(crests).max(axis=1) > 0.8 * crests[:, 3]) > 0.5
    return 1 if is_abrupt or lobe >= 8 else 2 if lobe >= 6 else 4 if lobe >= 3 else 8


@dataclass(frozen=True)
class _Fit:
    """Each window as a multiple of the best shifted copy of one shape."""

    factors: Floats
    shifts: Indices
    misfits: Floats  # The energy left over, less what small differences of shape explain.


class _Fitter:
    """Works on windows in units of the noise's rms, with each pulse's peak at `centre`."""

    def __init__(self, quiet: Floats, centre: int, lobe: int, steps: int) -> None:
        self._centre, self._lobe, self._steps = centre, lobe, steps
        self._length = quiet.shape[1]
        self._reach = max(8, 3 * lobe)
        farthest = self._reach * steps
        self._columns = 2 * farthest + np.arange(self._length) * steps
        self._shifted_columns = self._columns - np.arange(-farthest, farthest + 1)[:, None]
        energies = np.einsum("ij,ij->i", quiet, quiet)
        self._noise_spectrum = np.mean(np.abs(np.fft.rfft(quiet)) ** 2, axis=0)
        self._most_noise_energy = float(energies.mean() + 4 * energies.std())

    def measure(self, windows: Floats, sizes: Floats) -> Floats:
        heights = np.zeros(len(windows))
        errors = np.zeros(len(windows))
        least_misfits = np.full(len(windows), np.inf)
        left = np.arange(len(windows))
        for quarter in _SEED_QUARTERS:
            if len(left) < _FEWEST_OF_A_SHAPE:
                break
            chosen = left[scattered(len(left), _EXAMPLES)]
            examples = windows[chosen[sizes[chosen].argsort()]]
            learnt = self._learn_shape(examples, len(examples) * quarter // 4)
            if learnt is None:
                continue
            shape, height = learnt
            fit = self._fit(windows[left] if len(left) < len(windows) else windows, shape)
            is_better = fit.misfits < least_misfits[left]
            better = left[is_better]
            heights[better] = fit.factors[is_better] * height
            errors[better] = abs(height) * self._factor_error(shape)
            least_misfits[better] = fit.misfits[is_better]
            left = left[fit.misfits > self._most_noise_energy]
        if len(left):
            own = self._heights(windows[left], 1.0, self._lobe)
            # A neighbour in the window spoils the misfit, but hardly the fitted height.
            disagrees = np.abs(np.abs(own) - np.abs(heights[left])) > 3
            heights[left[disagrees]], errors[left[disagrees]] = own[disagrees], 0
        for error in np.unique(errors[errors > 0]):
            heights[errors == error] = _without_scatter(heights[errors == error], error)
        return heights

    def _factor_error(self, shape: Floats) -> float:
        """The standard error that the noise gives a fitted multiple of `shape`."""
        power = np.abs(np.fft.rfft(shape)) ** 2
        power[[0, -1]] /= 2  # The other frequencies stand for their negatives too.
        return float(np.sqrt(2 * power @ self._noise_spectrum) / self._length / (shape @ shape))

    def _learn_shape(self, examples: Floats, seed: int) -> tuple[Floats, float] | None:
        """The mean of the examples that resemble the seed, and that mean's signed height."""
        shape, weight = examples[seed], 1.0
        for _ in range(2):
            fit = self._fit(examples, shape)
            is_alike = fit.misfits <= self._most_noise_energy * (1 + fit.factors**2 / weight)
            if is_alike.sum() < _FEWEST_OF_A_SHAPE:
                return None
            factors, shifts = fit.factors[is_alike], fit.shifts[is_alike]
            weight = float(factors @ factors)
            shape = self._aligned_sum(examples[is_alike], factors / weight, shifts)
        return shape, float(self._heights(shape[None], weight, self._reach)[0])

    def _aligned_sum(self, windows: Floats, factors: Floats, shifts: Indices) -> Floats:
        weights = (shifts == shifts[:, None]) * factors
        distinct, firsts = np.unique(shifts, return_index=True)
        fine = self._with_margins(weights[firsts] @ windows)
        columns = distinct[:, None] - np.sort(shifts)[len(shifts) // 2] + self._columns
        total: Floats = fine[np.arange(len(fine))[:, None], columns].sum(axis=0)
        return total

    def _fit(self, windows: Floats, shape: Floats) -> _Fit:
        copies = self._with_margins(shape)[self._shifted_columns]
        norms = np.sqrt(np.einsum("ij,ij->i", copies, copies)).clip(1e-12)
        matches = windows @ (copies / norms[:, None]).T
        best = np.abs(matches).argmax(axis=1)
        match = matches[np.arange(len(best)), best]
        misfits = np.einsum("ij,ij->i", windows, windows) - (1 + _SHAPE_TOLERANCE**2) * match**2
        return _Fit(match / norms[best], best, misfits)

    def _with_margins(self, windows: Floats) -> Floats:
        """Interpolated, with zeros on both sides for shifts to reach into."""
        if self._steps > 1:
            windows = self._interpolated(np.fft.rfft(windows))
        margin = np.zeros((*windows.shape[:-1], self._columns[0]), np.float32)
        return np.concatenate([margin, windows, margin], axis=-1)

    def _interpolated(self, spectra: np.ndarray) -> Floats:
        if self._steps > 1:
            spectra[..., -1] /= 2
        return np.fft.irfft(spectra, self._length * self._steps) * self._steps

    def _heights(self, windows: Floats, weight: float, reach: int) -> Floats:
        """Each window's crest near the centre, with the sign of its first large swing.

        Frequencies are kept up to where they hold less signal than noise (Mallows' rule),
        and at least as far as the main lobe needs.
        A window that is a mean of pulses has `weight` times less noise power.
        """
        spectra = np.fft.rfft(windows)
        worth = np.cumsum(np.abs(spectra) ** 2 - 2 * self._noise_spectrum / weight, axis=1)
        highest = np.maximum(worth.argmax(axis=1), self._length // self._lobe)
        spectra[np.arange(spectra.shape[1]) > highest[:, None]] = 0
        fine = self._interpolated(spectra)
        sizes, centre = np.abs(fine), self._centre * self._steps
        crests = sizes[:, centre - reach * self._steps : centre + reach * self._steps + 1].max(1)
        start = centre - self._reach * self._steps
        first = start + (sizes[:, start:] >= 0.5 * crests[:, None]).argmax(axis=1)
        heights: Floats = np.copysign(crests, fine[np.arange(len(fine)), first])
        return heights


def _without_scatter(heights: Floats, error: float) -> Floats:
    """Take out the spread that the known `error` adds, which would inflate the largest ones."""
    if len(heights) < _FEWEST_OF_A_SHAPE:
        return heights
    sizes = np.abs(heights)
    # A sample's variance is itself uncertain; only what is clearly beyond the error is real.
    explained = error**2 * (1 + 2 * (2 / len(sizes)) ** 0.5)
    kept = (1 - explained / max(float(sizes.var()), explained)) ** 0.5
    change = ((sizes.mean() - sizes) * (1 - kept)).clip(-3 * error, 3 * error)
    return np.asarray(np.copysign(sizes + change, heights))
