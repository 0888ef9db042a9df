"""Text files that list a bracket, as other programs and people write them."""

from pathlib import Path

import pytest

import hdrnoise
from tests.support.pictures import GAMMA, picture_scene, save_pictures, shoot_pictures
from tests.support.text_variants import SAVED_AS

TIMES_S = (1 / 64, 1 / 8, 2.0)
LISTS = {
    "a.hdrgen": "000.png 64 5.6 100 0\n001.png 8 5.6 100 0\n002.png 0.5 5.6 100 0\n",
    "list.txt": "000.png 64\n001.png 8\n002.png 0.5\n",
    "seconds.txt": "000.png 0.015625\n001.png 0.125\n002.png 2\n",
    "fractions.txt": '000.png 1/64\n001.png 125 ms\n002.png 2"\n',
    "debevec.txt": "# Number of images\n3\n# Filename  1/shutter_speed f/stop gain(db) ND_filters\n"
    "000.ppm 64 8 0 0\n001.ppm 8 8 0 0\n002.ppm 0.5 8 0 0\n",
    "a.csv": "file,exposure_s,iso\n000.png,0.015625,100\n001.png,1/8,100\n002.png,2,100\n",
    "excel.csv": "Kitchen, second try;;\n\nISO;File;Time (ms)\n"
    "100;000.PNG;15,625\n100;001.PNG;125\n100;002.PNG;2000\n;;\n",
    "units.csv": "file,time,iso\n,[ms],\n000.png,15.625,100\n001.png,125,100\n002.png,2000,100\n",
    "bare.csv": '"000.png",64\n"001.png",8\n"002.png",0.5\n',
    "a.tsv": "Name\tShutter speed\n..\\b\\000.png\t1/64\n..\\b\\001.png\t1/8\n..\\b\\002.png\t2s\n",
}


@pytest.fixture(autouse=True)
def frames(in_scratch_folder):
    return save_pictures("b", shoot_pictures(picture_scene((48, 64)), GAMMA, TIMES_S))


def merged_record(name, data):
    Path("b", name).write_bytes(data)
    return hdrnoise.merge(Path("b", name), crf="srgb", exposures="stated").record


@pytest.mark.parametrize("name", LISTS)
def test_each_kind_of_list_gives_the_same_times(name):
    record = merged_record(name, LISTS[name].encode())
    assert [entry["stated_exposure_s"] for entry in record["frames"]] == pytest.approx(TIMES_S)


@pytest.mark.parametrize(("name", "meaning"), [("list.txt", "1/t"), ("seconds.txt", "t"), ("bare.csv", "1/t")])
def test_the_pixels_decide_a_bare_column_and_the_record_says_so(name, meaning):
    assert merged_record(name, LISTS[name].encode())["list_column"] == meaning


@pytest.mark.parametrize("variant", SAVED_AS)
def test_a_list_reads_the_same_however_it_was_saved(frames, variant):
    frames[0].rename("b/café 1.png")
    record = merged_record("a.csv", SAVED_AS[variant](LISTS["a.csv"].replace("000", "café 1")))
    assert [entry["stated_exposure_s"] for entry in record["frames"]] == pytest.approx(TIMES_S)


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("001.png,0,100", "not a positive time"),
        ("001.png,-1,100", "not a positive time"),
        ("001.png,nan,100", "not a positive time"),
        ("001.png,,100", "time is missing"),
        ("001.png,0,125,100", "4 columns"),
        ("001.png,1/8,1.600", "thousands mark"),
        ("missing.png,1,100", "no file"),
        ("001,1/8,100", "names no image"),
    ],
)
def test_a_wrong_row_is_named_by_its_line(row, cause):
    with pytest.raises(hdrnoise.InputError, match=f"a.csv, line 3: .*{cause}"):
        merged_record("a.csv", LISTS["a.csv"].replace("001.png,1/8,100", row).encode())


@pytest.mark.parametrize("stated_s", [[None] * 3, (1 / 250, 1 / 60, 1 / 15)])
def test_a_list_in_the_folder_gives_only_the_times_that_the_frames_lack(camera, scene, stated_s):
    paths = camera.shoot("b", scene, stated_s=stated_s)
    Path("b/about.txt").write_text("Shot on a tripod.")
    Path("b/times.txt").write_text("002.dng 0.0625\n000.dng 0.00390625\n001.dng 0.015625")
    frames = hdrnoise.merge("b").record["frames"]
    assert [entry["path"] for entry in frames] == list(map(str, paths))
    expected = stated_s if stated_s[0] else (1 / 256, 1 / 64, 1 / 16)
    assert [entry["stated_exposure_s"] for entry in frames] == pytest.approx(expected)
