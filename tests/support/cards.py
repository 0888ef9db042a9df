"""Memory cards full of brackets."""

from datetime import datetime, timedelta
from pathlib import Path

from tests.support import scenes
from tests.support.camera import Camera, tag


def shoot_card(folder, brackets, pause_s=10, first_number=1, shape=(48, 72), is_dated=True):
    """`brackets` are lists of times, shot with `pause_s` between them. Returns each one's files."""
    camera, clock, number, groups = Camera(), datetime(2020, 5, 1, 12), first_number, []
    for times_s in brackets:
        scene = scenes.textured(30, 2e4, shape, seed=number) / min(times_s)
        groups.append([])
        for time_s in times_s:
            tags = [tag("DateTimeOriginal", "text", f"{clock:%Y:%m:%d %H:%M:%S}")] * is_dated
            path = Path(folder) / f"IMG_{(number - 1) % 9999 + 1:04}.dng"
            groups[-1].append(str(camera.save(path, camera.expose(scene, time_s, seed=number), time_s, tags=tags)))
            clock, number = clock + timedelta(seconds=time_s + 0.2), number + 1
        clock += timedelta(seconds=pause_s)
    return groups
