"""Open napari with a sample segmented. With --no-window, write the labels and a picture instead."""

import sys
from pathlib import Path

import imageio.v3 as iio
from skimage import data, segmentation, util

import napari_pfe as pfe

if "--no-window" in sys.argv:
    print("Segmenting. The first run compiles for up to a minute.")
    image = data.coffee()
    folder = Path("demo-output").resolve()
    labels = pfe.segment(image)
    folder.mkdir(exist_ok=True)
    iio.imwrite(folder / "labels.tif", labels)
    iio.imwrite(
        folder / "regions.png", util.img_as_ubyte(segmentation.mark_boundaries(image, labels))
    )
    print(f"{labels.max()} regions: see labels.tif and regions.png in {folder}")
else:
    import napari

    viewer = napari.Viewer()
    viewer.open_sample("napari-pfe", "photograph")
    viewer.window.add_plugin_dock_widget("napari-pfe", "Segment")[1].run()
    napari.run()
