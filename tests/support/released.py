"""What a release offers, seen through its public faces alone.

`python -m tests.support.released FOLDER`, run on a release, stores the answers that later releases are held to.
"""

import contextlib
import dataclasses
import inspect
import json
import re
import sys
import tempfile
from pathlib import Path

import numpy as np

import hdrnoise
from tests.support import pictures, scenes
from tests.support.camera import TIMES_S, Camera
from tests.support.data import read_channels

SHAPE = (18, 24)
COMMANDS = ("merge", "calibrate", "fit-crf", "denoise", "plan-exposures", "batch", "simulate", "compare", "inspect")
AS_STATED = {"exposures": "stated", "align": "off", "deghost": "off"}
ESTIMATORS = ("em", "mle", "ppne", "npne", "variance", "weighted", "log-weighted", "akyuz", "map")


def flags(command):
    """Each flag, with the words that shell completion offers for its value."""
    from hdrnoise.cli.commands import program

    return {
        flag: sorted(item.value for item in parameter.shell_complete(None, "") if item.type == "plain")
        for parameter in program.get_command(None, command).params
        for flag in parameter.opts
    }


def members(item):
    """A function's positional parameters; a class's attributes, and its fields in their order."""
    if inspect.isfunction(item):
        parameters = inspect.signature(item).parameters.values()
        return {"positional": [own.name for own in parameters if own.kind is own.POSITIONAL_OR_KEYWORD]}
    if not inspect.isclass(item):
        return {}
    fields = dataclasses.fields(item) if dataclasses.is_dataclass(item) else ()
    return {
        "positional": [field.name for field in fields if not field.kw_only],
        "attributes": sorted({name for name in dir(item) if name[0] != "_"} | {field.name for field in fields}),
    }


def public_types():
    """Those in `__all__`, and those that their attributes lead to."""
    image = hdrnoise.merge(Camera().shoot("types", scenes.ramp(1e4, 1e6, SHAPE)))
    profile = hdrnoise.read(Path(__file__).parents[1] / "stored" / "v1" / "noise.json")
    plan = hdrnoise.read(Path(__file__).parents[1] / "stored" / "v1" / "plan.json")
    reached = {name: getattr(image, name) for name in ("cfa", "shot", "units", "rendering", "primaries")}
    reached |= {"maps": profile.maps, "planned frame": plan.frames[0]}
    reached |= {"tables": hdrnoise.ResponseCurve.srgb().tables(256, 0, 255, (255,))}
    return {name: getattr(hdrnoise, name) for name in hdrnoise.__all__} | {
        name: type(item) for name, item in reached.items()
    }


def key_paths(value, path=""):
    if isinstance(value, dict):
        return {own for key, entry in value.items() for own in {f"{path}.{key}"} | key_paths(entry, f"{path}.{key}")}
    return {own for entry in value for own in key_paths(entry, path)} if isinstance(value, list) else set()


def output_keys():
    """The keys of every command's JSON, and the channels and attributes of its EXR, from runs in this folder."""
    camera, scene = Camera(), scenes.textured(300, 3e6, (96, 144))
    camera.shoot("raw", scene)
    frames = pictures.shoot_pictures(pictures.picture_scene((96, 144)), pictures.GAMMA)
    pictures.save_pictures("pictures", frames, pictures.TIMES_S)
    hdrnoise.merge("raw", output="raw.exr", metered="60,40,4,4,100")
    hdrnoise.merge("raw", output="map.exr", estimator="map", space="mosaic")
    hdrnoise.merge("raw", output="tiff.tif")
    hdrnoise.merge("pictures", output="pictures.exr")
    hdrnoise.denoise("raw.exr", output="denoised.exr")
    hdrnoise.calibrate(bracket="raw", output="profile.json")
    hdrnoise.fit_crf("pictures", output="curve.json")
    hdrnoise.plan_exposures(noise="canon-t1i", range="1e3,1e5", frames=2, output="plan.json")
    hdrnoise.batch("raw", output="batch")
    hdrnoise.simulate(size="24x18", output="simulated")
    hdrnoise.compare(methods="em", trials=100, output="comparison.json")
    hdrnoise.inspect(["raw/000.dng", "raw.exr"], output="inspection.json")
    keys = {str(path.as_posix()): key_paths(json.loads(path.read_text())) for path in Path().glob("**/*.json")}
    keys |= {path.as_posix(): {*(read := read_channels(path))[0], *read[1]} for path in Path().glob("**/*.exr")}
    return {name: sorted(own) for name, own in sorted(keys.items())}


def new_inputs():
    generator, scene = np.random.default_rng(0), scenes.textured(300, 2e7, (180, 240))[::10, ::10]
    gain, current = 1 + 0.02 * generator.standard_normal(SHAPE), generator.gamma(4, 200, SHAPE)
    camera = Camera(sensitivity=gain, dark_e_per_s=current)
    return {
        "raw": np.array([camera.expose(scene, time_s, seed=seed) for seed, time_s in enumerate(TIMES_S)]),
        "dark": np.array([camera.expose(0 * scene, time_s, seed=9 + seed) for seed, time_s in enumerate(TIMES_S)]),
        "pictures": np.array(pictures.shoot_pictures(scene / 4e4, pictures.GAMMA, TIMES_S)),
        "gain": gain.astype(np.float32),
        "current": current.astype(np.float32),
    }


def merges(inputs):
    """For each name: the frames, and the options that merge them with nothing measured but their levels."""
    camera, stored = Camera(), hdrnoise.read(Path(__file__).parents[1] / "stored" / "v1" / "noise.json")
    raw, dark = (
        [camera.save(f"{kind}{time_s}.dng", codes, time_s) for codes, time_s in zip(inputs[kind], TIMES_S, strict=True)]
        for kind in ("raw", "dark")
    )
    profile = hdrnoise.NoiseProfile((hdrnoise.NoiseSetting(100, (0.5,), (2.25,), dark_current_e_per_s=800),))
    hot = np.zeros(SHAPE, bool)
    hot[[0, 7, 8], [0, 9, 9]] = True
    maps = dataclasses.replace(stored.maps, gain=inputs["gain"], dark_current_e_per_s=inputs["current"], hot=hot)
    of_raw = AS_STATED | {"noise": profile, "space": "mosaic"}
    of_pictures = AS_STATED | {"noise": "canon-t1i", "crf": "gamma:2.2", "times": TIMES_S}
    return {
        **{name: (raw, of_raw | {"estimator": name}) for name in ESTIMATORS},
        **{f"pictures, {name}": (inputs["pictures"], of_pictures | {"estimator": name}) for name in ESTIMATORS},
        "developed": (raw, of_raw | {"space": "acescg", "scale": "luminance"}),
        "maps": (raw, of_raw | {"noise": dataclasses.replace(profile, maps=maps)}),
        "dark frames": (raw, of_raw | {"dark": dark}),
    }


def store(folder):
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        interface = {
            "flags": {command: flags(command) for command in COMMANDS},
            "outputs": output_keys(),
            "python": {name: members(item) for name, item in public_types().items()},
        }
        arrays = new_inputs()
        for name, (frames, options) in merges(arrays).items():
            image = hdrnoise.merge(frames, **options)
            arrays[name] = np.array([image.value] if image.sigma is None else [image.value, image.sigma])
    lists_on_one_line = re.sub(r"\[[^]]*\]", lambda found: " ".join(found[0].split()), json.dumps(interface, indent=1))
    (folder / "interface.json").write_text(lists_on_one_line + "\n")
    np.savez_compressed(folder / "pixels.npz", **arrays)


if __name__ == "__main__":
    store(Path(sys.argv[1]).absolute())
