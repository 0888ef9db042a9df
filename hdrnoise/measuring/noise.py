"""The noise model from an ordinary bracket.

Two frames scaled to one exposure differ only by noise, and the variance of that difference is linear in
the signal. Texture cancels, and samples are grouped by what their neighbours show, so the groups' means are
unbiased. Patches where something moved fail a χ² test and are left out.
"""

from dataclasses import dataclass, replace

import numpy as np

from hdrnoise.model.arrays import Array
from hdrnoise.model.capture import Capture
from hdrnoise.model.cfa import Cfa
from hdrnoise.model.noise import BASE_ISO, ROUNDING_VARIANCE_DN2, NoiseSetting, per_colour
from hdrnoise.model.strip import Variance
from hdrnoise.model.transfer import TransferPoints
from hdrnoise.numerics.evidence import is_established
from hdrnoise.numerics.fitting import VarianceFit, fit_variances, pooled, weighted_median
from hdrnoise.numerics.normal import censored_variance_share
from hdrnoise.numerics.parallel import parallel_map
from hdrnoise.recipe.bracket import Bracket
from hdrnoise.recipe.patches import Patches
from hdrnoise.recipe.recipe import Recipe

SAMPLES_IN_A_MERGE = 1_600_000
_BINS = 44
_FEWEST_IN_BIN = 40
_FEWEST_SAMPLES = 400
_ROUNDS = 4
_OUTLIER_Z2 = 30
_MEAN_ROOT_OF_NORMAL = 0.8222
_HIGHEST_LEVEL = 0.85
_USUAL_READ_NOISE_E = 3
# How far the colours of one sensor differ in gain; and the relative variance by which two frames may disagree.
_GAIN_SPREAD, _WIDE_MISMATCH = 0.1, 3e-3
# The variance of a frame is a sum of these terms. The last absorbs whatever grows with the signal squared.
_GAIN, _AFTER_AMPLIFIER, _BEFORE_AMPLIFIER, _CODE, _MISMATCH = range(5)


@dataclass(frozen=True)
class BracketNoise:
    settings: list[NoiseSetting]
    """One for each frame."""
    points: TransferPoints
    samples_used: int
    sees_photon_noise: bool
    is_cut_at_black: bool


@dataclass(frozen=True)
class _Bins:
    """Statistics of the difference of two frames, by colour and level, in the shorter frame's DN."""

    shorter: int
    colour: Array
    level_dn: Array
    variance_dn2: Array
    count: Array
    variances: list[Variance]
    """The mean terms in each bin, for the shorter and the longer frame."""


def _chosen_patches(bracket: Bracket, recipe: Recipe, samples_per_frame: int) -> Patches:
    """The smoother ones at each brightness, where misalignment adds least; and most of the darkest, which alone
    show the read noise.
    """
    patches, cfa = Patches.of(bracket, recipe, 2 * samples_per_frame), recipe.cfa
    blocks = 2 if cfa.period_px in (3, 6) else 3
    if (count := len(patches.area.corners)) < 128 or patches.signal_dn.shape[2] % blocks:
        return patches
    exposure = recipe.relative_exposures
    weights = np.array([frame.used.light for frame in recipe.frames]) * np.sqrt(exposure)
    radiance = _mean(patches, exposure, (weights / weights.max()).astype(np.float32)[:, None, None, None])
    # Judged on means of blocks, since judging each sample would favour the patches with the least noise.
    coarse = radiance.reshape(count, blocks, len(radiance[0]) // blocks, -1).sum(axis=2)
    coarse = coarse.reshape(count, blocks * blocks, -1).sum(axis=2)
    groups = np.argsort(coarse.sum(axis=1), kind="stable")[count % 16 :].reshape(-1, 16)
    groups = np.take_along_axis(groups, np.argsort(coarse.std(axis=1)[groups], axis=1, kind="stable"), axis=1)
    kept, darkest = int(np.clip(8 * samples_per_frame / radiance.size, 4, 10)), len(groups) // 6
    return patches.subset(np.sort(np.append(groups[:darkest, :13], groups[darkest:, :kept])))


def _mean(patches: Patches, exposure: Array, weights: Array) -> Array:
    """In the reference frame's DN."""
    weights = weights * patches.usable
    scaled = np.einsum("i...,i...,i->...", weights, patches.signal_dn, (1 / exposure).astype(np.float32))
    return np.asarray(scaled / np.maximum(weights.sum(axis=0), np.float32(1e-30)))


def _neighbours_mean(radiance: Array, cfa: Cfa) -> Array:
    """Of the same colour. Binning by a sample's own noisy level would flatten the line and raise its foot."""
    steps = ((1, cfa.period_px), (2, cfa.period_px * cfa.channels))
    total = sum(np.roll(radiance, side * step, axis) for axis, step in steps for side in (-1, 1))
    return np.asarray(np.maximum(total, 0) / np.float32(4))


def is_cut_at_black(signal_dn: Array) -> bool:
    """Some cameras record nothing below the black level, which hides part of the noise."""
    lowest = signal_dn.min()
    return bool(lowest > -0.75 and np.count_nonzero(signal_dn == lowest) > 0.002 * signal_dn.size)


def _with_own_mismatches(
    fit: VarianceFit, design: Array, pair: Array, variance: Array, count: Array, prior: Array, prior_sigma: Array
) -> VarianceFit:
    """Resampling, speckle or changing light add a relative error, of its own size in each pair of frames.

    Where the frames clearly show that, it must not pass for photon noise. The third column of `design` is its term.
    """
    columns = design[:, 2, None] * (pair[:, None] == np.unique(pair))
    others, extra = np.arange(design.shape[1]) != 2, columns.shape[1]
    prior, prior_sigma = np.pad(prior[others], (0, extra)), np.append(prior_sigma[others], [_WIDE_MISMATCH] * extra)
    wide = fit_variances(np.hstack([design[:, others], columns]), variance, count - 1, prior, prior_sigma)
    mismatches = zip(wide.terms[-extra:], wide.standard_errors[-extra:], strict=True)
    if not any(is_established(term, error, _WIDE_MISMATCH) for term, error in mismatches):
        return fit
    return VarianceFit(
        *(np.insert(own[:-extra], 2, np.median(own[-extra:])) for own in (wide.terms, wide.standard_errors))
    )


class _Fit:
    def __init__(self, recipe: Recipe, patches: Patches) -> None:
        self.recipe, self.patches = recipe, patches
        self.exposure = recipe.relative_exposures
        self.amplification = (
            np.array([frame.used.amplification for frame in recipe.frames]) / recipe.reference.used.amplification
        )
        self.limit_dn = np.array(
            [np.minimum(frame.levels.limit_dn, 1e3 * frame.levels.range_dn) for frame in recipe.frames]
        )
        self.range_dn = float(np.minimum(recipe.reference.levels.limit_dn, recipe.reference.levels.range_dn).max())
        self.is_picture = not recipe.is_linear
        self.is_integer = recipe.reference.levels.is_integer
        self.is_cut = self.is_picture or is_cut_at_black(patches.signal_dn[0])
        self.least_static_dn2 = (1e-7 * self.range_dn) ** 2
        if self.is_integer and not self.is_picture:
            self.least_static_dn2 = ROUNDING_VARIANCE_DN2
        self.terms = np.zeros((recipe.cfa.count, 5))
        self.errors = np.zeros_like(self.terms)

    def gain(self, index: int) -> Array:
        return np.asarray(np.maximum(self.terms[:, _GAIN], 1e-9 * self.range_dn) * self.amplification[index])

    def static(self, index: int) -> Array:
        before = self.terms[:, _BEFORE_AMPLIFIER] * self.amplification[index] ** 2
        return np.asarray(np.maximum(self.terms[:, _AFTER_AMPLIFIER] + before, self.least_static_dn2))

    def radiance(self, previous: Array | None) -> Array:
        if previous is None:
            light = np.array(
                [frame.used.light / self.recipe.reference.used.light for frame in self.recipe.frames], np.float32
            )
            return _mean(self.patches, self.exposure, light[:, None, None, None])
        colour, positive = self.patches.colour, np.maximum(previous, 0)
        weights = np.empty_like(self.patches.signal_dn)
        for index, exposure in enumerate(self.exposure):
            photon, static = self.gain(index) / exposure, self.static(index) / exposure**2
            np.reciprocal(
                photon.astype(np.float32)[colour] * positive + static.astype(np.float32)[colour], out=weights[index]
            )
        return _mean(self.patches, self.exposure, weights)

    def design(self, bins: _Bins) -> Array:
        """(bins, 5): what each term adds to the variance of the difference."""
        design = np.zeros((len(bins.count), 5))
        design[:, _MISMATCH] = bins.level_dn**2
        for side, index in enumerate((bins.shorter, bins.shorter + 1)):
            frame, ratio = self.recipe.frames[index], self.exposure[index] / self.exposure[bins.shorter]
            signal_dn, amplification = np.maximum(bins.level_dn, 0) * ratio, self.amplification[index]
            terms = bins.variances[side]
            share = terms.share / ratio**2
            steps_dn = [frame.levels.code_step_dn(colour, signal_dn) for colour in range(self.recipe.cfa.count)]
            design[:, _CODE] += share * np.choose(bins.colour, steps_dn) ** 2
            if self.is_cut and self.terms.any():
                variance = self.gain(index)[bins.colour] * signal_dn + self.static(index)[bins.colour]
                share = share * censored_variance_share(signal_dn / np.sqrt(variance))
            design[:, _GAIN] += amplification * share * (terms.photon * signal_dn + terms.dark_dn)
            design[:, _AFTER_AMPLIFIER] += share * terms.read
            design[:, _BEFORE_AMPLIFIER] += share * terms.read * amplification**2
        return design

    def bins(self, shorter: int, radiance: Array, around: Array, previous: _Bins | None) -> _Bins:
        patches, colours = self.patches, self.recipe.cfa.count
        ratio = np.float32(self.exposure[shorter + 1] / self.exposure[shorter])
        level_dn = radiance * np.float32(self.exposure[shorter])
        highest_dn = _HIGHEST_LEVEL * np.minimum(self.limit_dn[shorter], self.limit_dn[shorter + 1] / ratio)
        used = (
            patches.usable[shorter]
            & patches.usable[shorter + 1]
            & (level_dn < highest_dn.astype(np.float32)[patches.colour])
        )
        difference = patches.signal_dn[shorter] - patches.signal_dn[shorter + 1] / ratio
        unit_dn = max(2 * np.sqrt(self.static(shorter).mean()), 2e-4 * self.range_dn)
        position = np.log2(1 + around * np.float32(self.exposure[shorter] / unit_dn)) * np.float32(3)
        group = np.minimum(position, _BINS - 1).astype(np.intp) + patches.colour.astype(np.intp) * _BINS
        if previous is not None and len(previous.count):
            used &= self._still(difference, level_dn, used, previous)
        chosen = np.flatnonzero(used)
        group, level_dn, difference = group.take(chosen), level_dn.take(chosen), difference.take(chosen)
        count = np.bincount(group, minlength=colours * _BINS)
        full = np.flatnonzero(count >= _FEWEST_IN_BIN)

        def mean(values: Array) -> Array:
            return np.asarray(np.bincount(group, values, colours * _BINS)[full] / count[full])

        if previous is None:
            # The mean of a square root hardly feels outliers, and unlike a median it copes with integers.
            variance = (mean(np.sqrt(np.abs(difference))) / _MEAN_ROOT_OF_NORMAL) ** 4
        else:
            # A picture's mean difference is an error of its curve, and belongs in sigma.
            variance = mean(difference * difference) - (0 if self.is_picture else mean(difference) ** 2)
        variances = [
            replace(side, code=0.0).map_arrays(lambda term: mean(term.take(chosen)))
            for side in patches.variances[shorter : shorter + 2]
        ]
        return _Bins(shorter, full // _BINS, mean(level_dn), variance, count[full], variances)

    def _still(self, difference: Array, level_dn: Array, used: Array, previous: _Bins) -> Array:
        """The samples whose patch, and they themselves, differ by no more than noise."""
        expected = np.maximum(
            np.einsum("bt,bt->b", self.design(previous), self.terms[previous.colour]), self.least_static_dn2
        )
        grid_dn = np.square(np.arange(512) / 511) * max(previous.level_dn.max() * 1.3, 1e-30)
        table = np.full((self.recipe.cfa.count, 512), expected.max(), np.float32)
        for colour in np.unique(previous.colour):
            table[colour] = np.interp(
                grid_dn, previous.level_dn[previous.colour == colour], expected[previous.colour == colour]
            )
        position = np.minimum(np.sqrt(np.maximum(level_dn, 0) / np.float32(grid_dn[-1])) * 511 + 0.5, 511).astype(
            np.intp
        )
        z2 = np.where(
            used, difference * difference / table.take(position + self.patches.colour.astype(np.intp) * 512), 0
        )
        count = np.maximum(used.sum(axis=(1, 2)), 1)
        score = np.minimum(z2, 4 * _OUTLIER_Z2).sum(axis=(1, 2)) / count
        typical = max(float(np.median(score[used.any(axis=(1, 2))])), 0.1) if used.any() else 1.0
        still = score < typical * (1.15 + 5 * np.sqrt(2 / count))
        return np.asarray(still[:, None, None] & (z2 < _OUTLIER_Z2 * max(typical, 1)))

    def solve(self, pairs: list[_Bins], stated: NoiseSetting | None) -> bool:
        """False if some colour has too few samples."""
        design = np.concatenate([self.design(bins) for bins in pairs])
        colour, variance, count = (
            np.concatenate([getattr(bins, name) for bins in pairs]) for name in ("colour", "variance_dn2", "count")
        )
        pair = np.repeat(np.arange(len(pairs)), [len(bins.count) for bins in pairs])
        active = [_GAIN, _AFTER_AMPLIFIER, _MISMATCH]
        active += [_BEFORE_AMPLIFIER] * bool(np.ptp(self.amplification) > 0.01) + [_CODE] * self.is_picture
        colours = np.arange(self.recipe.cfa.count)
        # A picture's channels share one model and differ by a factor: weights that differed would tint whatever
        # disagrees.
        for members in [colours] if self.is_picture else colours[:, None]:
            index, own = members[0], np.isin(colour, members) & (variance > 0)
            if count[own].sum() < _FEWEST_SAMPLES:
                return False
            # Loose priors, which matter only where the frames cannot separate the terms.
            prior, prior_sigma = np.zeros(5), np.full(5, np.inf)
            prior_sigma[_MISMATCH] = 1e-3 if self.is_picture else 1e-4
            prior_sigma[_AFTER_AMPLIFIER] = prior_sigma[_BEFORE_AMPLIFIER] = (0.01 * self.range_dn) ** 2
            if stated is not None:
                prior[_GAIN], prior_sigma[_GAIN] = stated.gain[index], 0.3 * stated.gain[index]
                if _BEFORE_AMPLIFIER not in active:
                    prior[_AFTER_AMPLIFIER] = stated.read_variance_dn2[index]
                    prior_sigma[_AFTER_AMPLIFIER] = 0.5 * prior[_AFTER_AMPLIFIER] + self.least_static_dn2
            columns, model_error = design[own][:, active], 0.1 if self.is_picture else 0.01
            fit = fit_variances(columns, variance[own], count[own] - 1, prior[active], prior_sigma[active], model_error)
            excess = variance / np.maximum(design[:, active] @ fit.terms, 1e-300)
            if not self.is_picture:
                fit = _with_own_mismatches(
                    fit, columns, pair[own], variance[own], count[own], prior[active], prior_sigma[active]
                )
            for member in members:
                mine = own & (colour == member)
                factor = weighted_median(excess[mine], np.sqrt(count[mine])) if len(members) > 1 and mine.any() else 1
                self.terms[member, active], self.errors[member, active] = (
                    factor * fit.terms,
                    factor * fit.standard_errors,
                )
            if not self.is_picture and self.terms[index, _GAIN] < 3 * self.errors[index, _GAIN]:
                self._assume_usual_split(index, design[own], variance[own], count[own])
        if not self.is_picture:
            self._pool_gain()
            self._pool_read_noise()
        return True

    def _assume_usual_split(self, colour: int, design: Array, variance: Array, count: Array) -> None:
        """An even scene gives one variance, which is no line. Of the lines that fit, take that of a usual sensor."""
        photon, read = (np.average(design[:, term] / variance, weights=count) for term in (_GAIN, _BEFORE_AMPLIFIER))
        gain = 2 / (photon + np.sqrt(photon**2 + 4 * read * _USUAL_READ_NOISE_E**2))
        if abs(gain - self.terms[colour, _GAIN]) < 3 * self.errors[colour, _GAIN]:
            self.terms[colour] = 0
            self.terms[colour, [_GAIN, _BEFORE_AMPLIFIER]] = gain, (_USUAL_READ_NOISE_E * gain) ** 2
            self.errors[colour, _GAIN] = max(self.errors[colour, _GAIN], gain)

    def _pool_gain(self) -> None:
        """A colour that saw little light takes the others' gain, as far as its own is in doubt."""
        gain, error = self.terms[:, _GAIN], self.errors[:, _GAIN]
        best = np.argmin(error / np.maximum(gain, 1e-300))
        if gain[best] > 10 * error[best]:
            share = error**2 / (error**2 + (_GAIN_SPREAD * gain[best]) ** 2)
            self.terms[:, _GAIN], self.errors[:, _GAIN] = gain + share * (gain[best] - gain), error * np.sqrt(1 - share)

    def _pool_read_noise(self) -> None:
        """All colours share their readout, so in electrons their noise is alike, unless the fits say otherwise."""
        gain, gain_error = self.terms[:, _GAIN], self.errors[:, _GAIN]
        if len(gain) == 1 or np.any(gain <= 10 * gain_error):
            return
        for term in (_AFTER_AMPLIFIER, _BEFORE_AMPLIFIER):
            if self.errors[:, term].all():
                errors = np.hypot(self.errors[:, term], 2 * self.terms[:, term] * gain_error / gain) / gain**2
                own = self.terms[:, term] / gain**2
                common = pooled(own, errors)
                self.terms[:, term] += (common - own) * gain**2 * (self.errors[:, term] / gain**2 / errors) ** 2

    def setting(self, index: int) -> NoiseSetting:
        frame, amplification = self.recipe.frames[index], self.amplification[index]
        read_noise_dn = np.sqrt(self.static(index))
        static_error = np.hypot(self.errors[:, _AFTER_AMPLIFIER], self.errors[:, _BEFORE_AMPLIFIER] * amplification**2)
        return NoiseSetting(
            frame.shot.iso or BASE_ISO,
            per_colour(self.gain(index)),
            per_colour(read_noise_dn),
            code_noise_dn=per_colour(np.sqrt(self.terms[:, _CODE])) if self.is_picture else None,
            standard_errors={
                "gain_dn_per_e": per_colour(self.errors[:, _GAIN] * amplification),
                "read_noise_dn": per_colour(np.sqrt(read_noise_dn**2 + static_error) - read_noise_dn),
            },
        )

    def points(self, bins: _Bins) -> TransferPoints:
        """Each bin as the variance of its shorter frame alone."""
        index, signal_dn = bins.shorter, np.maximum(bins.level_dn, 0)
        fitted = np.einsum("bt,bt->b", self.design(bins)[:, :_MISMATCH], self.terms[bins.colour, :_MISMATCH])
        own = self.gain(index)[bins.colour] * signal_dn + self.static(index)[bins.colour]
        variance = bins.variance_dn2 * own / np.maximum(fitted, self.least_static_dn2)
        iso = np.full(len(signal_dn), self.recipe.frames[index].shot.iso or BASE_ISO)
        return TransferPoints(iso, bins.colour, signal_dn, variance, bins.count - 1.0)


def stated_noise(frame: Capture) -> NoiseSetting | None:
    """A DNG's NoiseProfile, in DN."""
    if frame.stated_noise is None:
        return None
    slope, offset = np.array(frame.stated_noise).T
    return NoiseSetting(
        frame.shot.iso or BASE_ISO, per_colour(slope * frame.range_dn), per_colour(np.sqrt(offset) * frame.range_dn)
    )


def noise_from_bracket(
    bracket: Bracket, recipe: Recipe, total_samples: int = SAMPLES_IN_A_MERGE
) -> BracketNoise | None:
    """None if the frames have too little in common."""
    if len(recipe) < 2:
        return None
    fit = _Fit(recipe, _chosen_patches(bracket, recipe, max(total_samples // len(recipe), 60_000)))
    radiance = None
    pairs: list[_Bins] = []
    for _ in range(_ROUNDS + fit.is_cut):
        radiance = fit.radiance(radiance)
        around = _neighbours_mean(radiance, recipe.cfa)
        jobs = [(shorter, radiance, around, pairs[shorter] if pairs else None) for shorter in range(len(recipe) - 1)]
        pairs = parallel_map(lambda job: fit.bins(*job), jobs)
        if not fit.solve(pairs, stated_noise(bracket[recipe.reference])):
            return None
    return BracketNoise(
        [fit.setting(index) for index in range(len(recipe))],
        TransferPoints.joined([fit.points(bins) for bins in pairs]),
        int(sum(bins.count.sum() for bins in pairs)),
        bool(np.all(fit.terms[:, _GAIN] > np.maximum(3 * fit.errors[:, _GAIN], 1e-7 * fit.range_dn))),
        fit.is_cut and not fit.is_picture,
    )
