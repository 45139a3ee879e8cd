from pathlib import PurePosixPath, PureWindowsPath

import pytest

from napari_pfe._runtime.atomic import without_length_limit

LONG = "a" * 200


@pytest.mark.parametrize(
    ("path", "expected"),
    [
        (PureWindowsPath(f"C:/{LONG}/b.tif"), rf"\\?\C:\{LONG}\b.tif"),
        (PureWindowsPath(rf"\\server\share\{LONG}"), rf"\\?\UNC\server\share\{LONG}"),
        (PureWindowsPath(rf"\\?\C:\{LONG}"), rf"\\?\C:\{LONG}"),
        (PureWindowsPath("C:/a/b.tif"), r"C:\a\b.tif"),
        (PurePosixPath(f"/{LONG}"), f"/{LONG}"),
    ],
    ids=["drive", "network", "extended", "short", "posix"],
)
def test_long_windows_paths_get_the_extended_form(path, expected):
    assert str(without_length_limit(path)) == expected
