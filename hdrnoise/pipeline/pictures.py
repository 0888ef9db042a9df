"""Pictures to look at, written beside an image or in its place."""

from pathlib import Path

from hdrnoise.finish.rendering.looks import rendered
from hdrnoise.finish.rendering.maps import Legend
from hdrnoise.finish.rendering.scene import Scene, as_scene
from hdrnoise.finish.rendering.style import Style
from hdrnoise.formats.outputs import Outputs
from hdrnoise.formats.screen_formats import check_picture_size, encode_for_screen, takes_deep_codes
from hdrnoise.model.picture import ScreenPicture
from hdrnoise.model.radiance import Radiance
from hdrnoise.model.shot import Shot


def write_picture(
    outputs: Outputs, path: Path | None, scene: Scene, shot: Shot, style: Style
) -> tuple[ScreenPicture, Legend | None]:
    """With no path the picture is only made."""
    picture, legend = rendered(scene, style, path is not None and takes_deep_codes(path, style.is_hdr))
    if path is not None:
        check_picture_size(path, picture)
        outputs.write_bytes(path, encode_for_screen(path, picture, shot))
    return picture, legend


def _write_default(outputs: Outputs, path: Path, image: Radiance, is_hdr: bool) -> None:
    """A fixed scale is asked for so that images match, and `natural` would make a time-lapse of them flicker."""
    scene = as_scene(image)
    style = Style("global" if scene.is_on_fixed_scale else "natural", is_hdr=is_hdr)
    write_picture(outputs, path, scene, image.shot, style)


def write_preview(outputs: Outputs, path: Path, image: Radiance) -> None:
    _write_default(outputs, path, image, is_hdr=False)


def write_hdr_picture(outputs: Outputs, path: Path, image: Radiance) -> None:
    """A JPEG with a gain map, or PQ in AVIF or JPEG XL."""
    _write_default(outputs, path, image, is_hdr=True)
