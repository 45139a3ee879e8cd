import sys
from pathlib import PurePosixPath, PureWindowsPath

import pytest

from napari_pfe._runtime.atomic import replacing, without_length_limit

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


@pytest.mark.skipif(sys.platform == "win32", reason="it has no such permissions")
def test_a_private_file_stays_private_when_it_is_replaced(tmp_path):
    path = tmp_path / "work.pfe"
    path.write_text("earlier")
    path.chmod(0o600)
    with replacing(path) as draft:
        draft.write_text("later")
        draft.chmod(0o644)
    assert (path.read_text(), path.stat().st_mode & 0o777) == ("later", 0o600)
