"""The picture that reports and a DNG show of an image."""

from dataclasses import replace

from hdrnoise.finish.rendering.scene import as_scene
from hdrnoise.finish.rendering.screen import on_screen
from hdrnoise.finish.rendering.tones import natural_tones
from hdrnoise.model.arrays import Array
from hdrnoise.model.radiance import Radiance

# Shrinking this far averages the noise away, so developing sigma would only cost time.
_NOISELESS_SHRINK = 4


def tone_mapped(radiance: Radiance, longest_side_px: int | None = None) -> Array:
    """The `natural` look, as (H, W, 3) uint8 sRGB."""
    if longest_side_px and max(radiance.size) > _NOISELESS_SHRINK * longest_side_px:
        radiance = replace(radiance, sigma=None)
    scene = as_scene(radiance, longest_side_px)
    return on_screen(scene, natural_tones(scene, exposure_ev=0, strength=1)).codes
