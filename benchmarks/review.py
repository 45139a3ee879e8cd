"""CPU seconds for listing and reviewing a results folder of 5,000 images with 200 objects each."""

import shutil
import sys
import tempfile
import time
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np
import tifffile
from qtpy.QtWidgets import QApplication

from napari_pfe._batch.records.record import FOLDER, PREVIEW, Place, read_record
from napari_pfe._batch.review.decisions import renew_folder, settle
from napari_pfe._batch.runs.folder_tables import listed_images
from napari_pfe._cli.main import main
from napari_pfe._qt.batch.image_list import ImageList

from datasets import header, row

IMAGES = int(sys.argv[1]) if sys.argv[1:] else 5000
PITCH = 32  # pixels between the discs


@contextmanager
def timed(what):
    started = time.process_time()
    yield
    row(what, time.process_time() - started)


def fill(folder):
    """Segment one image, and give its outputs to all the others."""
    rows, columns = np.mgrid[: 10 * PITCH, : 20 * PITCH] % PITCH - PITCH / 2
    image = np.random.default_rng(0).poisson(20 + 200 * (np.hypot(rows, columns) < 8))
    tifffile.imwrite(folder / "a.tif", image.astype(np.uint16))
    out = folder / "out"
    words = "--preset", "objects", "--cue", "classic", "--grow-distance", "3", "--measurements"
    main(["segment", str(folder / "a.tif"), *words, "--out", str(out)])
    first = Place(out=out, name="a")
    record = read_record(out, "a")
    for number in range(1, IMAGES):
        place = Place(out=out, name=f"image{number}")
        summary = [each | {"image": f"{place.name}.tif"} for each in record.summary]
        replace(record, summary=summary).save(place)
        place.hidden(PREVIEW).hardlink_to(first.hidden(PREVIEW))
        for ending in record.outputs:
            shutil.copy2(first.output(ending), place.output(ending))
    assert len(list((out / FOLDER).glob("*.json"))) == IMAGES
    return out


def measure(out):
    application = QApplication([])
    table = ImageList(opened=print)
    table.resize(340, 400)
    table.show()
    application.processEvents()
    header("Step", "CPU seconds")
    with timed("Both tables and the report, from scratch"):
        renew_folder(out, report=print)
    with timed("Reading the folder, in the background"):
        images = listed_images(out)
    with timed("Showing the list"):
        table.show_folder(out, images)
        application.processEvents()
    with timed("Sorting it by count"):
        table.header.sectionClicked.emit(2)
        application.processEvents()
    with timed("Scrolling to its end"):
        table.scrollToBottom()
        application.processEvents()
    labels = tifffile.imread(out / "a_labels.tif")
    tifffile.imwrite(out / "a_labels.tif", np.where(labels == 1, 0, labels))
    with timed("Renewing one corrected image"):
        settle(out, "a", edit=None, verdict=None)
    with timed("Then both tables and the report, in the background"):
        renew_folder(out, report=print)
    row("report.html, in MB", (out / "report.html").stat().st_size / 1e6)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        measure(fill(Path(folder)))
