"""Annotations from QuPath and ImageJ: which pixels they cover, and what a batch makes of them."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image
from roifile import ROI_TYPE, ImagejRoi, roiwrite
from skimage.measure import grid_points_in_poly

import napari_pfe as pfe
from napari_pfe._image.annotations import Annotation, Annotations

import writers
from annotated import box, feature, write_features
from scenes import NUCLEI


@given(st.integers(0, 1000))
def test_a_polygon_covers_the_pixels_whose_centres_it_holds(seed):
    ring = np.random.default_rng(seed).uniform(-10, 50, (7, 2))
    mask = Annotations(pieces=[Annotation(name="", rings=[ring])], shape=(30, 40), plane=(0, 1))
    above, below = (
        grid_points_in_poly((30, 40), np.add(ring, (shift, 0))) for shift in (-1e-4, 1e-4)
    )
    covered = np.asarray(mask)
    assert ((covered == above) | (covered == below)).all()  # they differ on the outline alone
    assert np.array_equal(mask[5:25, 11:][3:, :20], covered[5:25, 11:][3:, :20])
    assert mask.sizes() == {"annotation 1": covered.sum()}


@pytest.mark.parametrize("name", ["a.geojson", "a.zip"])
def test_exported_classes_come_back_with_their_holes_and_islands(name):
    labels = np.random.default_rng(0).integers(0, 3, (6, 8)).repeat(3, 0).repeat(3, 1)
    labels[2:16, 2:16] = 1
    labels[4:14, 4:14] = 0
    labels[6:12, 6:12] = 1
    labels[8:10, 8:10] = 2
    pfe.save_outlines(name, labels, class_names=["1", "2"])
    mask = pfe.load_annotations(name, (2, *labels.shape))
    assert mask.names == ["1", "2"]
    assert np.array_equal(mask, [labels, labels])


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_names_and_kinds_of_qupath_objects(encoding):
    features = [
        feature(box(2, 2, 4, 4), name="Gefäß", classification={"name": "Stroma"}),
        feature(box(0, 0, 10, 10), classification={"name": "Tumor"}),
        feature(box(12, 0, 14, 3), classification={"name": "Tumor"}),
        feature(box(12, 5, 13, 6)),
        feature(box(15, 0, 20, 20), objectType="detection"),
        {"type": "Feature", "geometry": {"type": "Point", "coordinates": [1, 1]}},
    ]
    Path("a.json").write_text(json.dumps(features, ensure_ascii=False), encoding)
    sizes = pfe.load_annotations("a.json", (20, 20)).sizes()
    assert sizes == {"Gefäß": 4, "Tumor": 100 - 4 + 6, "annotation 4": 1}


def test_rectangles_and_ovals_of_imagej_far_into_a_slide():
    place = {"left": 40_000, "top": 100, "right": 40_200, "bottom": 200}
    rectangle = ImagejRoi(roitype=ROI_TYPE.RECT, name="box", left=3, top=5, right=13, bottom=9)
    oval = ImagejRoi(roitype=ROI_TYPE.OVAL, name="oval", left=50, top=100, right=250, bottom=200)
    far = ImagejRoi.frompoints(np.array(box(**place)), name="far")
    roiwrite("a.zip", [rectangle, oval, far, ImagejRoi(roitype=ROI_TYPE.LINE, name="line")])
    mask = pfe.load_annotations("a.zip", (50_000, 50_000))
    assert mask.sizes() == {"box": 40, "oval": pytest.approx(np.pi * 5000, 0.002), "far": 20_000}
    assert np.asarray(mask[5:9, 3:13]).all()


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("a.geojson", '{"features": [{"geom', "is damaged"),
        ("a.geojson", "[1, 2]", "is damaged"),
        ("a.geojson", json.dumps(feature([[0, 0], [1, "NaN"], [2, 2]])), "is damaged"),
        ("a.geojson", '{"features": []}', "no annotation with an area"),
        ("a.geojson", json.dumps(feature(box(50, 50, 60, 60))), "outside the image"),
        ("a.roi", "Iout", "is damaged"),
        ("a.zip", "PK", "is damaged"),
        ("a.xml", "", "must end in"),
    ],
)
def test_faulty_files_are_named(name, content, words):
    Path(name).write_text(content)
    with pytest.raises(ValueError, match=words) as raised:
        pfe.load_annotations(name, (20, 20))
    assert name in str(raised.value)


@pytest.mark.parametrize("tiles", [(), ("--tile-size", "48")], ids=["whole", "tiled"])
def test_each_file_of_a_batch_has_its_own_annotations(tiles):
    Path("in").mkdir()
    for name in "abc":
        tifffile.imwrite(f"in/{name}.tif", NUCLEI)
    left = feature(box(0, 0, 64, 64), name="left")
    write_features("in/a.tif.geojson", left, feature(box(96, 96, 128, 144), name="=right"))
    ImagejRoi.frompoints(np.array(box(32, 32, 64, 128)), name="row").tofile("in/b.roi")
    words = ("--annotations", "in", "--object-size", "16", *tiles)
    assert writers.segment("in", *words) == 1  # c has none
    objects = writers.objects()
    counts = objects.groupby(["image", "annotation"]).size().to_dict()
    assert counts == {("a.tif", "left"): 4, ("a.tif", "'=right"): 2, ("b.tif", "row"): 3}
    assert objects[objects.touches_border].annotation.tolist() == ["'=right"]
    summary = pd.read_csv("out/summary.csv")
    assert summary[summary.image == "b.tif"].density.iloc[0] == pytest.approx(3 / (32 * 96))


def test_a_batch_reads_a_slide_only_where_it_is_annotated(monkeypatch):
    monkeypatch.setattr("napari_pfe._io.stored.LAZY_ABOVE", 0)
    slide = np.zeros((4096, 4096), np.uint8)
    slide[3000:3128, 1000:1160] = 200 * NUCLEI.clip(0, 1)
    tifffile.imwrite("a.tif", slide, tile=(512, 512), compression="zlib")
    with tifffile.TiffFile("a.tif") as tiff:
        first_tile = tiff.pages[0].dataoffsets[0]
    with open("a.tif", "r+b") as file:  # whoever reads this tile fails
        file.seek(first_tile)
        file.write(b"\xff" * 20)
    write_features("a.geojson", feature(box(3000, 1000, 3064, 1096)))
    assert writers.segment("a.tif", "--annotations", "a.geojson", "--overlay", "--geojson") == 0
    assert len(writers.objects()) == 6
    assert len(json.loads(Path("out/a_outlines.geojson").read_text())["features"]) == 6
    assert Image.open("out/a_overlay.png").size == (96, 64)
