import base64
import io
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image

from napari_pfe._batch.records.listed import ListedImage
from napari_pfe._batch.report.distributions import Scale, binned, median_of
from napari_pfe._batch.report.wells import by_well
from napari_pfe._cli.main import main

from writers import discs, segment

pytestmark = pytest.mark.usefixtures("two_images")


class Page(HTMLParser):
    def __init__(self):
        super().__init__()
        self.tags = []
        self.addresses = []
        self.rows = []
        self.text = ""
        self.feed(Path("out/report.html").read_text("utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        self.addresses += [value for name, value in attributes if name in ("src", "href")]
        if tag == "tr":
            self.rows.append([])

    def handle_data(self, data):
        self.text += data
        if self.tags[-1:] == ["td"] and data.strip():
            self.rows[-1].append(data)


def test_it_has_methods_wells_and_pictures_and_needs_no_other_file():
    for name in ("B02_s1", "B02_s2", "C03_s1", "C03_s2"):
        tifffile.imwrite(f"in/p_{name}.tif", np.tile(discs(), (1, 12 if name == "C03_s1" else 1)))
    assert segment("in/p_*", "--min-size", "3", "--spacing", "0.5,0.5") == 0
    assert main(["review", "out", "--exclude", "p_B02_s2"]) == 0
    page = Page()
    assert "4 images were segmented" in page.text and "Of these, 1 was excluded." in page.text
    assert "under 3 units in diameter" in page.text and f"numpy {np.__version__}" in page.text
    wells = [row[:3] for row in page.rows if row and row[0] in ("p B02", "p C03")]
    assert wells == [["p B02", "1", "2"], ["p C03", "2", "26"]]  # images, and objects
    doubtful = page.text.split("Doubtful images")[1].split("Typical images")[0]
    assert "p_C03_s1" in doubtful and "p_B02_s2" not in doubtful
    pictures = [
        base64.b64decode(each.removeprefix("data:image/jpeg;base64,")) for each in page.addresses
    ]
    assert [Image.open(io.BytesIO(each)).size for each in pictures] == [
        (432, 24),
        (72, 48),
        (72, 48),
    ]


def test_names_of_files_and_classes_stay_text():
    name = "{{7}}&amp;'x"
    Path("in/a.tif").rename(f"in/{name}.tif")
    Path("in/b.tif").write_text("<u>damaged")
    Path("r.toml").write_text('version = 3\nk = 2\nclass_names = ["<i>ground", "</pre><script>"]')
    assert segment("in", "--recipe", "r.toml") == 1
    page = Page()
    assert {"i", "u", "script"}.isdisjoint(page.tags)
    assert f"{name}.tif" in page.text and "</pre><script>, %" in page.text
    assert "b.tif" in page.text.split("Images that failed")[1]


@pytest.mark.parametrize(
    ("titles", "wells"),
    [
        (["p.zarr/A/1/0", "p.zarr/A/1/1", "p.zarr/B/12/0"], ["p.zarr A01", "p.zarr B12"]),
        (["one_A01.tif", "two_A01.tif"], ["one A01", "two A01"]),
        (["r02c03f01p01.tiff", "r02c03f02p01.tiff"], ["B03"]),
        (["A01.tif", "control.tif"], []),
        (["DSC01.jpg", "A0123.tif"], []),
    ],
)
def test_wells_are_read_from_names_only_if_all_have_one(titles, wells):
    images = [ListedImage(name=title, title=title, state="", warning="") for title in titles]
    assert list(by_well(images)) == wells


def test_a_histogram_has_its_bars_where_its_axis_says():
    bins = binned([np.array([4.03, 4.03]), np.array([8.06])])
    scale = Scale.of(bins)
    tops = [float(step.split("h")[0]) for step in scale.outline(bins).split("V")[1:-1]]
    assert [(bar, top) for bar, top in enumerate(tops) if top < 20] == [(1, 0), (9, 10)]
    assert [scale.diameter_at(bar / scale.bars) for bar in (1, 9)] == pytest.approx([4, 8])
    assert median_of(bins) == pytest.approx(4.03, rel=0.01)
    assert median_of(binned([np.array([3.0, 4.0, 8.0, 30.0])])) == pytest.approx(6, rel=0.01)
