"""What must hold for any bracket. Each seed draws a camera, a scene, a size and exposures."""

import numpy as np
import pytest

import hdrnoise
from hdrnoise.pipeline import spilling
from tests.support import motion, pictures, scenes
from tests.support.camera import Camera


def drawn_bracket(seed):
    generator = np.random.default_rng(seed)
    pattern = ("RGGB", "GBRG", scenes.X_TRANS, "pictures")[seed % 4]
    shape = tuple(generator.integers(130, 420, 2))
    times_s = 2.0 ** (np.cumsum(generator.integers(1, 3, generator.integers(2, 7))) - 9)
    views, _ = motion.with_moving_block(scenes.textured(1e3, 2e6, shape, seed), 1e5, frames=len(times_s))
    if seed % 3 == 0:
        views = [scenes.seen_from(view, generator.uniform(-4, 4, 2), 0.1)[0] for view in views]
    if pattern == "pictures":
        frames = [
            pictures.shoot_pictures(view / 2e4, pictures.GAMMA, [t], seed=int(1 / t))[0]
            for view, t in zip(views, times_s, strict=True)
        ]
        return pictures.save_pictures("b", frames, times_s), times_s
    camera = Camera(generator.uniform(0.2, 1.5), generator.uniform(1, 4), pattern=pattern, response=(0.5, 1, 0.7))
    return camera.shoot("b", views, list(times_s), seed=seed), times_s


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.long_but_first
def test_frame_order_and_thread_count_change_no_bit(seed):
    paths, _ = drawn_bracket(seed)
    options = {"denoise": ("off", "dct", "tv")[seed % 3]}
    first = hdrnoise.merge(paths, threads=1, **options)
    second = hdrnoise.merge(list(np.random.default_rng(seed).permutation(paths)), threads=5, **options)
    for name in ("value", "sigma", "clipped", "moved"):
        np.testing.assert_array_equal(getattr(first, name), getattr(second, name))


@pytest.mark.parametrize("seed", range(8, 14))
@pytest.mark.long_but_first
def test_scaling_all_times_scales_the_radiance(seed):
    paths, times_s = drawn_bracket(seed)
    factor = np.random.default_rng(seed).uniform(0.01, 100)
    first, second = (hdrnoise.merge(paths, times=times_s * k, isos=100, f_numbers=8, scale="ev:9") for k in (1, factor))
    assert np.quantile(np.abs(second.value * factor - first.value) / first.sigma, 0.999) < 0.01
    np.testing.assert_allclose(np.median(second.sigma * factor / first.sigma), 1, rtol=1e-3)


def test_a_seed_fixes_a_simulation():
    first, again, other = (
        [
            path.read_bytes()
            for path in hdrnoise.simulate(output=name, size="300x260", seed=seed, threads=threads, prnu=0.01)
        ]
        for name, seed, threads in (("a", 1, 1), ("b", 1, 3), ("c", 2, 1))
    )
    assert first == again and all(one != two for one, two in zip(first, other, strict=True))


def test_frames_kept_in_temporary_files_give_the_same_image(bracket, monkeypatch):
    expected, mapped, note_reading = hdrnoise.merge(bracket), set(), spilling._note_reading
    monkeypatch.setattr(spilling, "_MOST_BYTES_IN_MEMORY", 0)
    monkeypatch.setattr(spilling, "_MOST_FRAMES_MAPPED", 1)
    monkeypatch.setattr(spilling, "_note_reading", lambda pages: (mapped.add(pages), note_reading(pages)))
    np.testing.assert_array_equal(hdrnoise.merge(bracket).value, expected.value)
    assert len(mapped) == len(bracket)
