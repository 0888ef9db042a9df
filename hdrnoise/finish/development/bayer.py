"""Demosaicing a Bayer tile.

Green less red or blue is estimated along rows and along columns (Hamilton and Adams), and the two are blended
by how little each varies nearby. Red and blue then follow green, through those smooth differences.
"""

from typing import Any

from hdrnoise.finish.development.tiles import FLAT, ROWS, SIZE, STRIDE, window_sum
from hdrnoise.model.arrays import Array
from hdrnoise.model.cfa import Cfa
from hdrnoise.numerics.float32 import HALF, ONE, TWO, f32
from hdrnoise.numerics.jit import inlined, kernel

# Each pass starts this far in, so that no index is negative.
_START = 3 * STRIDE + 3
_COUNT = SIZE - 2 * _START
_RED, _GREEN = 0, 1


@inlined
def _differences(mosaic: Array, colour: Array, step: int, difference: Array, gradient: Array) -> None:
    for index in range(_COUNT):
        at = index + _START
        near, far = mosaic[at - step] + mosaic[at + step], mosaic[at - 2 * step] + mosaic[at + 2 * step]
        other_less_own = HALF * (near - mosaic[at]) - f32(0.25) * far
        difference[at] = -other_less_own if colour[at] == _GREEN else other_less_own
    for index in range(_COUNT):
        at = index + _START
        change = abs(difference[at + step] - difference[at - step])
        gradient[at] = change + HALF * abs(mosaic[at + step] - mosaic[at - step])


@kernel
def _directional_differences(
    mosaic: Array, colour: Array, across: Array, down: Array, gradient_across: Array, gradient_down: Array
) -> None:
    _differences(mosaic, colour, 1, across, gradient_across)
    _differences(mosaic, colour, STRIDE, down, gradient_down)


@kernel
def _blend(across: Array, down: Array, share: Array, roughness: Array, blended: Array, anisotropy: Array) -> None:
    """`share` and `roughness` arrive holding the summed gradients across and down."""
    for at in range(SIZE):
        along_row, along_column = share[at] + FLAT, roughness[at] + FLAT
        share[at] = along_column * along_column / (along_row * along_row + along_column * along_column)
        roughness[at] = HALF * (along_row + along_column)
    for index in range(_COUNT):
        at = index + _START
        by_row = f32(0.75) * across[at] + f32(0.125) * (across[at - 1] + across[at + 1])
        by_column = f32(0.75) * down[at] + f32(0.125) * (down[at - STRIDE] + down[at + STRIDE])
        blended[at] = by_column + share[at] * (by_row - by_column)
    for at in range(SIZE):
        anisotropy[at] = (TWO * share[at] - ONE) * (TWO * share[at] - ONE)


@inlined
def _four(plane: Array, at: int, down: int, across: int) -> Any:
    above, below = at - down * STRIDE, at + down * STRIDE
    return plane[above - across] + plane[above + across] + plane[below - across] + plane[below + across]


@inlined
def _follow_green(difference: Array, share: Array, colour: Array, green: Array, out: Array) -> None:
    for index in range(_COUNT):
        at = index + _START
        by_row, by_column = (difference[at - 1] + difference[at + 1], difference[at - STRIDE] + difference[at + STRIDE])
        between, own = HALF * (by_column + share[at] * (by_row - by_column)), difference[at]
        out[at] = green[at] - (between if colour[at] == _GREEN else own)


@kernel
def _fill(
    mosaic: Array, colour: Array, blended: Array, share: Array, to_red: Array, to_blue: Array, out: Array
) -> None:
    red, green, blue = out[0], out[1], out[2]
    for index in range(_COUNT):
        at = index + _START
        ring = _four(blended, at, 1, 3) + _four(blended, at, 3, 1)
        to_blue[at] = f32(10 / 32) * _four(blended, at, 1, 1) - f32(1 / 32) * ring
    for at in range(SIZE):
        own, opposite, is_red = blended[at], to_blue[at], colour[at] == _RED
        to_red[at], to_blue[at] = own if is_red else opposite, opposite if is_red else own
    for at in range(SIZE):
        own = blended[at]
        green[at] = mosaic[at] + (f32(0) if colour[at] == _GREEN else own)
    _follow_green(to_red, share, colour, green, red)
    _follow_green(to_blue, share, colour, green, blue)


class BayerInterpolator:
    scratch_planes = 5

    def __init__(self, cfa: Cfa) -> None:
        self._colour = cfa.colour_map(ROWS, STRIDE).ravel()

    def __call__(self, mosaic: Array, scratch: Array, out: Array, anisotropy: Array, roughness: Array) -> None:
        across, down, share, blended, spare = scratch
        _directional_differences(mosaic, self._colour, across, down, share, roughness)
        window_sum(share, spare)
        window_sum(roughness, spare)
        _blend(across, down, share, roughness, blended, anisotropy)
        _fill(mosaic, self._colour, blended, share, across, down, out)
