"""Whether a calibration frame can be what it is called."""

import numpy as np

from hdrnoise.model.arrays import Array
from hdrnoise.model.capture import Capture
from hdrnoise.model.errors import InputError
from hdrnoise.numerics.filters import block_mean
from hdrnoise.numerics.fitting import robust_sigma

_SAMPLED_ROWS = 240
_MOST_CLIPPED = 0.005
_CHANCE_TIES = 8
_DIMMEST_FLAT = 0.002


def colour_samples(frame: Capture) -> list[Array]:
    """For each colour, the first of its planes, with most rows left out."""
    planes = dict(reversed(frame.cfa.planes(frame.samples)))
    return [
        planes[colour][:: len(planes[colour]) // _SAMPLED_ROWS + 1].astype(np.float32)
        for colour in range(frame.cfa.count)
    ]


def _pixel_noise(plane: Array) -> float:
    return max(float(np.mean(np.abs(np.diff(plane, axis=1)))) * 0.886, 1e-12) if plane.shape[1] > 1 else 1.0


def check_unlit(frame: Capture, kind: str) -> None:
    """`kind` is ``bias`` or ``dark``. A dark frame may glow; neither may show a scene."""
    for plane, black_dn, range_dn in zip(colour_samples(frame), frame.colour_black_dn, frame.range_dn, strict=True):
        level_dn, noise_dn = float(np.median(plane)) - black_dn, _pixel_noise(plane)
        coarse = block_mean(plane, min(8, *plane.shape))
        contrast_dn = float(np.ptp(np.quantile(coarse, [0.03, 0.97])))
        if kind == "bias":
            # With no black level stated, any modest pedestal may be the true one.
            allowed_dn = max(0.003 * range_dn, 3 * noise_dn) if black_dn else 0.13 * range_dn
            is_lit = level_dn > allowed_dn or contrast_dn > 2 * noise_dn + 1e-3 * range_dn
        else:
            is_lit = level_dn > (0.06 if black_dn else 0.19) * range_dn or contrast_dn > 6 * noise_dn + 0.01 * range_dn
        if is_lit:
            raise InputError(
                f"{frame.name}: this {kind} frame is lit (its median is {level_dn:.1f} DN above black, and it varies "
                "by "
                f"{contrast_dn:.1f} DN). Shoot it with the lens capped, or give the true black level with --black."
            )


def check_flat(frame: Capture, black_dn: Array, saturation_dn: Array) -> None:
    levels_dn = []
    for colour, plane in enumerate(colour_samples(frame)):
        level_dn, highest = float(np.median(plane)) - black_dn[colour], plane.max()
        clipped = np.mean(plane >= min(frame.clip_dn[colour], saturation_dn[colour]))
        at_top, below_top = np.sum(plane == highest), np.sum((plane < highest) & (plane > 0.99 * highest - 1))
        piled = at_top / plane.size if at_top > 3 * below_top + _CHANCE_TIES else 0
        if max(clipped, piled) > _MOST_CLIPPED:
            raise InputError(
                f"{frame.name}: this flat is clipped in {max(clipped, piled):.1%} of its samples. "
                "Expose it less, or leave it out."
            )
        levels_dn.append(level_dn / max(_DIMMEST_FLAT * frame.range_dn[colour], 2 * _pixel_noise(plane)))
    if max(levels_dn) < 1:
        raise InputError(
            f"{frame.name}: this flat is black, or not even. Shoot an even, defocused surface at about half of full "
            "scale."
        )


def saturation_limit_dn(frame: Capture) -> Array:
    """Granados et al. 2010, Sec. 6: the mean less three standard deviations, of each colour that is saturated."""
    limits = []
    for plane, black_dn, range_dn in zip(colour_samples(frame), frame.colour_black_dn, frame.range_dn, strict=True):
        centre = float(np.median(plane))
        core = plane[np.abs(plane - centre) <= 6 * robust_sigma(plane) + (1 if frame.pixels.dtype.kind == "u" else 0)]
        height_dn, spread_dn = centre - black_dn, float(core.std(dtype=float))
        fills_its_bits = 2 ** np.ceil(np.log2(centre + 1)) < 1.15 * centre
        is_high = height_dn > 0.5 * range_dn or (fills_its_bits and not frame.is_raw and centre > 200)
        is_even = spread_dn < 0.012 * height_dn and spread_dn < 2 * _pixel_noise(plane) + 1
        limits.append(core.mean(dtype=float) - 3 * spread_dn if is_high and is_even else np.nan)
    if np.isnan(limits).all():
        raise InputError(
            f"{frame.name}: this saturation frame is not saturated. Overexpose the whole frame by several stops."
        )
    return np.array(limits)
