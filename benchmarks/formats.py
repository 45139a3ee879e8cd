"""Run files from real microscopes through the command, and compare what is read with their sources.

    python benchmarks/formats.py DATA

DATA holds the folders `files` and `vendor`, with the public sample files named below.
"""

import argparse
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

from napari_pfe._cli.main import main as command
from napari_pfe._io.images import images_in

# For each image: its axes, its shape, and its pixel size in micrometres, as the makers' readers,
# OpenSlide or tifffile give them. A section along Z has Y as the letter of its rows.
EXPECTED = {
    "vendor/CD_s_1_t_3_c_2_z_5.czi": [("TCZYX", (3, 2, 5, 170, 240), (0.32, 0.090577, 0.090577))],
    "vendor/cluster.nd2": [("TZCYX", (3, 10, 2, 31, 38), (0.5, 0.167809, 0.167809))],
    "vendor/testdata_2channel_xz.lif": [
        ("TCYX", (20, 2, 128, 128), (0.14028, 0.14028)),
        ("YCZX", (23, 2, 128, 128), (0.22906, 0.14028, 0.14028)),
        ("CYX", (2, 512, 512), (0.1027, 0.1027)),
    ],
    "vendor/EMD-3197.map": [("ZYX", (20, 20, 20), (0.00114,) * 3)],
    "vendor/cmu-1-small-region.svs": [("YXC", (2967, 2220, 3), (0.499, 0.499))],
    "vendor/2d_Probabilities.h5": [("YXC", (1024, 1344, 2), None)],
    "files/181003_multi_pos_time_course_1_MMStack.ome.tif": [
        ("TYX", (10, 256, 256), (5.2304, 5.2304))
    ]
    * 2,
    "files/multi-channel-z-series.ome.tif": [("CZYX", (3, 5, 167, 439), None)],
    "files/IXMtest_A02_s9.tif": [("CYX", (3, 395, 695), None)],
    "files/hela-cells.tif": [("YXC", (512, 672, 3), (0.051493, 0.051493))],
    "files/mri-stack.tif": [("ZYX", (27, 226, 186), None)],
}
_TOLERANCE = 1e-4  # relative; the sizes above are rounded


def is_as_expected(path: Path, expected: list[tuple]) -> bool:
    headers = [entry.opened().header for entry in images_in(path)]
    return len(headers) == len(expected) and all(
        (header.axes.letters, header.axes.shape) == (letters, shape)
        and header.measuring_unit == (spacing and "micrometer")
        and np.allclose(header.spacing or 1, spacing or 1, rtol=_TOLERANCE, atol=0)
        for header, (letters, shape, spacing) in zip(headers, expected, strict=True)
    )


def fails_when_halved(path: Path, folder: Path) -> bool:
    half = folder / path.name
    half.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    return command(["segment", str(half), "--out", str(folder / "half")]) == 1


def run(path: Path, expected: list[tuple] | None) -> dict[str, object]:
    with tempfile.TemporaryDirectory() as folder:
        start = time.perf_counter()
        settings = ["--preset", "objects", "--cue", "classic", "--measurements"]
        status = command(["segment", str(path), *settings, "--out", folder])
        seconds = time.perf_counter() - start
        summary = pd.read_csv(Path(folder, "summary.csv"))
        return {
            "file": path.name,
            "images": summary.image.nunique(),
            "seconds": round(seconds, 1),
            "segmented": status == 0,
            "as expected": expected and is_as_expected(path, expected),
            "half fails": fails_when_halved(path, Path(folder)),
        }


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path)
    data = parser.parse_args().data
    paths = [path for part in ("vendor", "files") for path in sorted((data / part).iterdir())]
    rows = [
        run(path, EXPECTED.get(path.relative_to(data).as_posix()))
        for path in paths
        if path.suffix != ".md"
    ]
    print(pd.DataFrame(rows).to_string(index=False))
    return any(value is False for row in rows for value in row.values())


if __name__ == "__main__":
    sys.exit(main())
