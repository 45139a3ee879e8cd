import csv
import errno
import io
import json
import zipfile
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image

import napari_pfe as pfe
from napari_pfe._io import stored
from napari_pfe._io.exporting.exports import write_csv
from napari_pfe._io.images import open_image

import pictures

FIXTURES = Path(__file__).parents[1] / "fixtures"


@pytest.fixture
def saved(tmp_path, embeddings):
    (image, truth), embedding = pictures.patches(), embeddings["regions"]
    parts = {"embedding": embedding, "hierarchy": pfe.hierarchy(embedding), "scribbles": truth % 3}
    pfe.save_work(tmp_path / "work.pfe", truth, image=image, locked=truth == 2, **parts)
    return tmp_path / "work.pfe"


def rewritten(path, name, contents):
    with zipfile.ZipFile(path) as archive:
        members = {each: archive.read(each) for each in archive.namelist()}
    with zipfile.ZipFile(path, "w") as archive:
        for each, data in {**members, name: contents}.items():
            archive.writestr(each, data)
    return path


def test_work_comes_back_whole(saved, embeddings):
    (image, truth), embedding = pictures.patches(), embeddings["regions"]
    work = pfe.load_work(saved, image.astype(">f8"))
    assert np.array_equal(work.labels, truth)
    assert np.array_equal(work.locked, truth == 2)
    assert np.array_equal(work.embedding.channels, embedding.channels)
    assert np.array_equal(work.hierarchy.cut(0.2), pfe.hierarchy(embedding).cut(0.2))
    assert np.array_equal(
        pfe.propagate(work.embedding, work.scribbles), pfe.propagate(embedding, truth % 3)
    )


def test_version_1_work_still_opens():
    work = pfe.load_work(
        FIXTURES / "work_v1.pfe", tifffile.imread(FIXTURES / "batch_v1" / "discs.tif")
    )
    assert np.unique(work.labels).tolist() == [0, 1, 2, 3]
    assert work.locked[16, 16] and work.kept[16, 48] and not work.locked[16, 48]
    assert work.hierarchy.cut().max() == 4
    assert work.embedding.object_size == 8
    assert work.scribbles.max() == 2


def test_truncated_newer_and_mismatched_work_say_so(saved):
    with pytest.raises(ValueError, match="does not match"):
        pfe.load_work(saved, pictures.patches()[0][::-1])
    whole = saved.read_bytes()
    for length in (0, 100, len(whole) - 30):
        saved.write_bytes(whole[:length])
        with pytest.raises(ValueError, match="damaged or incomplete"):
            pfe.load_work(saved)
    saved.write_bytes(whole)
    with pytest.raises(ValueError, match="newer napari-pfe"):
        pfe.load_work(
            rewritten(saved, "work.json", json.dumps({"format": "napari-pfe work", "version": 4}))
        )


@pytest.mark.parametrize(
    ("member", "array"),
    [("labels.npy", np.array([{}], object)), ("hierarchy/parents.npy", np.array([99]))],
)
def test_pickles_and_inconsistent_trees_are_refused(saved, member, array):
    np.save(buffer := io.BytesIO(), array)
    with pytest.raises(ValueError, match="damaged"):
        pfe.load_work(rewritten(saved, member, buffer.getvalue()))


def test_a_full_disk_leaves_the_earlier_file(saved, monkeypatch):
    def full(*arguments, **options):
        raise OSError(errno.ENOSPC, "No space left on device")

    before = saved.read_bytes()
    monkeypatch.setattr(np.lib.format, "write_array", full)
    with pytest.raises(OSError, match="No space"):
        pfe.save_work(saved, np.ones((3, 3), int))
    assert saved.read_bytes() == before
    assert list(saved.parent.iterdir()) == [saved]


def test_names_stay_text_in_a_spreadsheet(tmp_path):
    write_csv(
        tmp_path / "t.csv", {"name": ["=1+1", "001", "1-2", 'a,"b"', "µ"], "value": [-1.5] * 5}
    )
    with open(tmp_path / "t.csv", encoding="utf-8-sig", newline="") as file:
        rows = list(csv.reader(file, quoting=csv.QUOTE_NONNUMERIC))
    assert rows[1:] == [[name, -1.5] for name in ("'=1+1", "'001", "'1-2", 'a,"b"', "µ")]


@pytest.mark.parametrize(
    "options",
    [
        {
            "imagej": True,
            "resolution": (5, 5),
            "metadata": {"axes": "ZCYX", "spacing": 0.5, "unit": "um"},
        },
        {
            "ome": True,
            "metadata": {
                "axes": "ZCYX",
                "PhysicalSizeZ": 500,
                "PhysicalSizeZUnit": "nm",
                "PhysicalSizeY": 0.2,
                "PhysicalSizeX": 0.2,
            },
        },
    ],
)
@pytest.mark.parametrize("lazy_above", [0, 10**9])
@pytest.mark.parametrize("compression", [None, "lzw"])
def test_tiffs_give_their_axes_and_pixel_size(
    tmp_path, monkeypatch, options, lazy_above, compression
):
    monkeypatch.setattr(stored, "LAZY_ABOVE", lazy_above)
    stack = np.random.default_rng(0).integers(999, size=(5, 2, 20, 30), dtype=np.uint16)
    tifffile.imwrite(tmp_path / "s.tif", stack, compression=compression, byteorder=">", **options)
    data, header = open_image(tmp_path / "s.tif")
    assert (header.axes.letters, header.spacing, header.unit) == (
        "ZCYX",
        (0.5, 0.2, 0.2),
        "micrometer",
    )
    assert np.array_equal(data, stack)


def test_the_fourth_channel_of_cmyk_is_not_taken_for_alpha(tmp_path):
    Image.new("CMYK", (8, 8), (0, 0, 0, 255)).save(tmp_path / "black.jpg")
    assert open_image(tmp_path / "black.jpg")[0].max() < 5
