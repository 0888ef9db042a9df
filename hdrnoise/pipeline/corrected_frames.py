"""Writing Akyüz's corrected frames, for another program to merge."""

from dataclasses import replace
from functools import partial
from pathlib import Path

import tifffile

from hdrnoise.formats.dng_out import write_frame_dng
from hdrnoise.formats.outputs import Outputs, make_folder
from hdrnoise.formats.picture_out import encode_picture
from hdrnoise.merging.estimators import ESTIMATORS, Method
from hdrnoise.merging.samples import Sampler


def write_corrected_frames(
    outputs: Outputs, folder: Path, sampler: Sampler, method: Method, inputs: list[Path]
) -> None:
    """RAW mosaics as DNG, other integers as PNG, floats as TIFF; numbered from the least exposed."""
    make_folder(folder)
    own_frames = ESTIMATORS[method.estimator].own_frames
    assert own_frames is not None
    corrected = own_frames(sampler, method.code_weights(sampler), method.parameters)
    for number, (own, pixels) in enumerate(zip(sampler.recipe.frames, corrected, strict=True), start=1):
        frame = replace(sampler.bracket[own], black_dn=own.levels.black_dn)
        suffix = ".tif" if pixels.dtype.kind == "f" else ".dng" if frame.is_raw and pixels.ndim == 2 else ".png"
        path = folder / f"{number:02}-{Path(frame.name).stem}{suffix}"
        outputs.add(path)
        outputs.protect(inputs)
        shot = replace(frame.shot, time_s=own.used.time_s)
        if suffix == ".dng":
            outputs.write(path, partial(write_frame_dng, frame=replace(frame, pixels=pixels, shot=shot)))
        elif suffix == ".png":
            outputs.write_bytes(path, encode_picture(pixels, suffix, shot, frame.rendering.orientation))
        else:
            outputs.write(
                path, partial(tifffile.imwrite, data=pixels, photometric="rgb" if pixels.ndim == 3 else "minisblack")
            )
