"""From a scene and a style to the picture."""

from hdrnoise.finish.rendering import maps
from hdrnoise.finish.rendering.scene import Scene
from hdrnoise.finish.rendering.screen import on_screen
from hdrnoise.finish.rendering.style import Style
from hdrnoise.finish.rendering.tones import global_tones, natural_tones
from hdrnoise.model.picture import ScreenPicture

_TONES = {"natural": natural_tones, "global": global_tones}
_MAPS = {"false-colour": maps.false_colour, "snr": maps.snr}


def rendered(scene: Scene, style: Style, is_deep: bool = False) -> tuple[ScreenPicture, maps.Legend | None]:
    """`is_deep` asks for 16-bit codes, where the look has that many tones."""
    if style.look in _TONES:
        tones = _TONES[style.look](scene, style.exposure_ev, style.strength)
        picture = on_screen(scene, tones, is_deep, style.is_hdr)
        maps.mark(picture, scene, style.marks)
        return picture, None
    from hdrnoise.finish.rendering.legend import with_legend

    picture, legend = _MAPS[style.look](scene, style.limits)
    maps.mark(picture, scene, style.marks)
    return ScreenPicture(with_legend(picture.codes, legend)), legend
