"""The light that a picture asks of an HDR screen, and its PQ codes (ITU-R BT.2100)."""

from collections.abc import Callable

import numpy as np

from hdrnoise.model.arrays import Array
from hdrnoise.model.colour import COLOUR_SPACES, SRGB, srgb_to_linear
from hdrnoise.model.picture import HEADROOM, ScreenPicture
from hdrnoise.numerics.parallel import parallel_map, spans

# The reference white of ITU-R BT.2408.
WHITE_CD_M2 = 203.0
_PQ_PEAK_CD_M2 = 10_000
_BAND_ROWS = 16


def from_light(picture: ScreenPicture, convert: Callable[[Array], Array], dtype: type) -> Array:
    """`convert` of the picture's linear sRGB in cd/m², band by band."""
    codes, boost = picture.codes, picture.boost
    assert boost is not None
    linear = (WHITE_CD_M2 * srgb_to_linear(np.linspace(0, 1, np.iinfo(codes.dtype).max + 1))).astype(np.float32)
    factors = (HEADROOM ** np.linspace(0, 1, 256)).astype(np.float32)
    result: Array = np.empty(codes.shape, dtype)

    def convert_band(rows: slice) -> None:
        result[rows] = convert(linear.take(codes[rows]) * factors.take(boost[rows])[..., None])

    parallel_map(convert_band, spans(len(codes), _BAND_ROWS))
    return result


def pq_codes(picture: ScreenPicture, bits: int) -> Array:
    """With the primaries of BT.2020."""
    matrix = (COLOUR_SPACES["rec2020"].from_xyz() @ SRGB.to_xyz() / _PQ_PEAK_CD_M2).astype(np.float32)

    def encoded(light_cd_m2: Array) -> Array:
        power = (light_cd_m2 @ matrix.T) ** (2610 / 16384)
        return np.asarray(np.rint((2**bits - 1) * ((107 + 2413 * power) / (128 + 2392 * power)) ** (2523 / 32)))

    return from_light(picture, encoded, np.uint16)
