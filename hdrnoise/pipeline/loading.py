"""Reading frames, and checking that they belong together."""

import math
import os
import zlib
from dataclasses import replace
from pathlib import Path

import numpy as np

from hdrnoise.formats.frames import read_frame
from hdrnoise.model.arrays import Array
from hdrnoise.model.capture import Capture
from hdrnoise.model.cfa import GREY, RGB
from hdrnoise.model.errors import InputError, UsageError
from hdrnoise.model.limits import MAX_BRACKET_FRAMES, check_image_size
from hdrnoise.model.noise import per_colour
from hdrnoise.numerics.float32 import warm_up
from hdrnoise.numerics.parallel import meanwhile, parallel_map, thread_count
from hdrnoise.pipeline.journal import Journal
from hdrnoise.pipeline.settings import Overrides
from hdrnoise.pipeline.shared_times import with_own_times
from hdrnoise.pipeline.sources import Source
from hdrnoise.pipeline.spilling import spilled

# Of the bright parts of floats whose white is 1.
_PLAUSIBLE_LEVELS = (1e-3, 4)


def _from_array(pixels: Array, name: str) -> Capture:
    """Integers are codes, as in a PNG; floats are linear, and never clip unless a white level is given."""
    pixels = pixels[..., 0] if pixels.ndim == 3 and pixels.shape[2] == 1 else pixels
    if pixels.dtype.kind not in "uif" or not (pixels.ndim == 2 or (pixels.ndim == 3 and pixels.shape[2] in (3, 4))):
        raise InputError(
            f"{name}: a frame is an array of numbers of shape (H, W) or (H, W, 3), and this is {pixels.dtype} "
            f"{pixels.shape}."
        )
    check_image_size(name, *pixels.shape[:2])
    is_code = pixels.dtype.kind != "f" and pixels.min() >= 0 and pixels.max() <= 65535
    dtype = np.uint8 if pixels.dtype == np.uint8 else np.uint16 if is_code else np.float32
    pixels = np.require(pixels[..., :3] if pixels.ndim == 3 else pixels, dtype, ("C", "W"))
    cfa, white_dn = (RGB if pixels.ndim == 3 else GREY, 255.0 if dtype == np.uint8 else 65535.0 if is_code else 1.0)
    clip_dn = (white_dn if is_code else np.inf,) * cfa.count
    return Capture(
        name, pixels, cfa, np.zeros((1, 1), np.float32), white_dn, clip_dn, is_raw=False, is_linear=not is_code
    )


def _with_levels(frame: Capture, overrides: Overrides) -> Capture:
    if overrides.cfa is not None:
        if frame.cfa.interleaved:
            raise InputError(f"{frame.name}: it has three colours a pixel, so it is no mosaic. Leave out --cfa.")
        rendering = (
            frame.rendering
            if overrides.cfa.colours == frame.cfa.colours
            else replace(frame.rendering, xyz_to_camera=None, white_balance=None, profile=None)
        )
        stated = frame.stated_noise if overrides.cfa.count == frame.cfa.count else None
        frame = replace(
            frame,
            cfa=overrides.cfa,
            clip_dn=(min(frame.clip_dn),) * overrides.cfa.count,
            rendering=rendering,
            stated_noise=stated,
        )
    cfa = frame.cfa
    if overrides.black is not None:
        if len(overrides.black) not in (1, cfa.count, cfa.sites.size):
            raise UsageError(
                f"--black has {len(overrides.black)} values, and {frame.name} needs 1, {cfa.count} or {cfa.sites.size}."
            )
        values = np.array(overrides.black, np.float32)
        by_site = len(values) == cfa.sites.size
        frame = replace(
            frame, black_dn=values.reshape(cfa.sites.shape) if by_site else np.resize(values, cfa.count)[cfa.sites]
        )
    if overrides.white is not None:
        if len(overrides.white) not in (1, cfa.count):
            raise UsageError(f"--white has {len(overrides.white)} values, and {frame.name} needs 1 or {cfa.count}.")
        highest = np.iinfo(frame.pixels.dtype).max if frame.pixels.dtype.kind == "u" else np.inf
        frame = replace(
            frame,
            white_dn=max(overrides.white),
            clip_dn=per_colour(np.minimum(np.resize(overrides.white, cfa.count), highest)),
        )
    if np.isinf(frame.clip_dn).all() and not frame.is_raw and frame.white_dn <= frame.black_dn.max():
        frame = replace(frame, white_dn=2 * float(frame.black_dn.max()), is_white_guessed=True)
    if min(*frame.clip_dn, frame.white_dn) <= frame.black_dn.max():
        raise InputError(
            f"{frame.name}: the black level {frame.black_dn.max():g} is not below the white level "
            f"{min(*frame.clip_dn, frame.white_dn):g}. Set --black and --white."
        )
    if min(frame.size) < cfa.period_px:
        raise InputError(f"{frame.name}: the image is smaller than one tile of its colour filter.")
    return frame


def load_frame(source: Source, overrides: Overrides) -> Capture:
    item = source.item
    frame = (
        replace(read_frame(item, source.index), name=source.name)
        if isinstance(item, Path)
        else item
        if isinstance(item, Capture)
        else _from_array(item, source.name)
    )
    return _with_levels(replace(frame, shot=source.applied_to(frame.shot)), overrides)


def _kind(frame: Capture) -> str:
    depth = "float" if frame.pixels.dtype.kind == "f" else f"{8 * frame.pixels.itemsize}-bit"
    article = "a linear" if frame.is_linear and depth != "float" else "an" if depth == "8-bit" else "a"
    return "a RAW file" if frame.is_raw else f"{article} {depth} picture"


def check_alike(frame: Capture, first: Capture) -> None:
    """Orientation tags may differ: the pixels are compared as the sensor recorded them."""
    for describe in (
        _kind,
        lambda one: f"from a {one.shot.camera}" if frame.shot.camera and first.shot.camera else "",
        lambda one: f"{one.size[1]}×{one.size[0]} pixels",
        lambda one: f"a {one.cfa.name} mosaic" if one.cfa.is_mosaic else "grey" if one.cfa.count == 1 else "in colour",
    ):
        if describe(frame) != describe(first):
            raise InputError(
                f"{frame.name}: this is {describe(frame)}, and {first.name} is {describe(first)}. "
                "Use frames of one camera, size and kind."
            )


def refuse_repeated_files(sources: list[Source]) -> None:
    seen = set()
    for source in sources:
        if isinstance(source.item, Path):
            if (real := (os.path.realpath(source.item), source.index)) in seen:
                raise InputError(
                    f"{source.name}: the same file is given twice, which would count its noise as signal. Name it once."
                )
            seen.add(real)


def fingerprint(frame: Capture) -> int:
    """Equal for copies, and cheap. Noise makes any two real frames differ within these rows."""
    return zlib.crc32(np.ascontiguousarray(frame.samples[:: len(frame.samples) // 64 + 1]).data)


def load_bracket_frames(sources: list[Source], overrides: Overrides, journal: Journal) -> list[Capture]:
    """In the order of `sources`."""
    if len(sources) > MAX_BRACKET_FRAMES:
        raise InputError(
            f"{sources[0].name}: {len(sources)} frames are over the limit of {MAX_BRACKET_FRAMES} for one bracket. "
            "Use `hdrnoise batch`."
        )
    refuse_repeated_files(sources)
    journal.stage("Reading", len(sources))

    def load(source: Source) -> Capture:
        frame = load_frame(source, overrides)
        journal.advance()
        return spilled(frame, len(sources)) if isinstance(source.item, Path) else frame

    # The frames left over after whole rounds are read one by one, so that each can use every core.
    whole_rounds = len(sources) if len(sources) % thread_count() > 1 else len(sources) - len(sources) % thread_count()
    # Decoders release the GIL, so starting numba meanwhile uses a core that would wait for it afterwards.
    with meanwhile(warm_up):
        frames = parallel_map(load, sources[:whole_rounds]) + [load(source) for source in sources[whole_rounds:]]
    for frame in frames:
        check_alike(frame, frames[0])
    frames = with_own_times(frames, [source.name if source.index is None else source.item for source in sources])
    noted: set[str] = set()
    for frame in frames:
        for note in sorted(set(frame.notes) - noted):
            journal.warn(f"{frame.name}: {note}")
        noted.update(frame.notes)
    return frames


def with_guessed_white(frames: list[Capture]) -> list[Capture]:
    """Floats may be in any unit, and every tolerance is a share of the white level, which they do not state."""
    if not all(
        frame.pixels.dtype.kind == "f" and not frame.is_raw and (frame.white_dn == 1 or frame.is_white_guessed)
        for frame in frames
    ):
        return frames
    samples = [np.nan_to_num(frame.samples[:: len(frame.samples) // 50 | 1], posinf=0, neginf=0) for frame in frames]
    level_dn = float(max(np.median([np.quantile(own, 0.99) for own in samples]), 2 * frames[0].black_dn.max()))
    if level_dn <= 0 or (_PLAUSIBLE_LEVELS[0] < level_dn < _PLAUSIBLE_LEVELS[1] and not frames[0].is_white_guessed):
        return frames
    return [replace(frame, white_dn=2 ** math.ceil(math.log2(level_dn)), is_white_guessed=True) for frame in frames]


def copies_among(frames: list[Capture], journal: Journal) -> set[int]:
    """A copy of a frame adds no light, and averaging it in would make sigma too small."""
    kept: dict[object, Capture] = {}
    copies = set()
    for number, frame in sorted(enumerate(frames), key=lambda pair: pair[1].name):
        key = fingerprint(frame), frame.shot.time_s, frame.shot.iso, frame.shot.f_number
        if (original := kept.setdefault(key, frame)) is not frame and np.array_equal(original.pixels, frame.pixels):
            journal.warn(f"{frame.name}: it has the same pixels as {original.name}, and is left out as a duplicate")
            copies.add(number)
    return copies
