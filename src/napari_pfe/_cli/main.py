"""The command's arguments. Dask and the file readers are imported only once they are needed."""

import argparse
import sys
from collections.abc import Callable, Sequence
from functools import partial
from importlib.metadata import version
from pathlib import Path

from napari_pfe._segmentation.presets import PRESETS, TEACHABLE
from napari_pfe._settings import CUES, POLARITIES, STAINS


def _positive(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number from 1")
    return int(text)


def _spacing(text: str) -> list[float]:
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a list such as 0.3,0.1,0.1") from None


def _names(text: str) -> list[str]:
    return [part.strip() for part in text.split(",")]


def _channel(text: str) -> int | str:
    return int(text) if text.isdecimal() else text


def _channels(text: str) -> list[int | str]:
    return [_channel(name) for name in _names(text)]


def _add_clean_up_and_cells(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group(
        "clean-up and cells", "Sizes are diameters. All lengths are in the pixel size's units."
    ).add_argument
    add("--min-size", type=float, metavar="SIZE", help="remove smaller objects")
    add("--max-size", type=float, metavar="SIZE", help="remove larger objects")
    add(
        "--exclude-border",
        action=argparse.BooleanOptionalAction,
        help="remove objects that touch the image's border",
    )
    add("--grow-distance", type=float, metavar="LENGTH", help="grow cells by at most this")
    add("--grow-channel", type=_channel, metavar="CHANNEL", help="grow cells to its borders")
    add("--grow-stain", choices=STAINS, help="what that channel shows (default: cytoplasm)")


def _add_axes_and_spacing(add: Callable[..., object]) -> None:
    add("--axes", type=str.upper, help="a letter for each axis, as in TCZYX; T is stepped through")
    add("--spacing", type=_spacing, metavar="[Z,]Y,X", help="pixel size, in place of the file's")


def _add_shared(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--overwrite", action="store_true", help="replace existing outputs")
    settings = parser.add_argument_group("settings", "The other flags override the recipe.")
    base = settings.add_mutually_exclusive_group()
    base.add_argument(
        "--preset", choices=list(PRESETS), help="what the images show (default: regions)"
    )
    base.add_argument("--recipe", type=Path, metavar="FILE", help="settings saved by the widget")
    add = settings.add_argument
    add(
        "--object-size",
        type=float,
        metavar="SIZE",
        help="typical diameter, in the pixel size's units",
    )
    add(
        "--use-channels",
        type=_channels,
        metavar="LIST",
        help="segment only these, as in 0,2 or DAPI; all are measured",
    )
    add("--cue", choices=CUES, help="the network, or filters for plain blobs and lines")
    add("--model", type=Path, metavar="FILE", help="a taught model; it sets the preset too")
    add("--sensitivity", type=float, help="to faint objects, from 0 to 1 (default: 0.5)")
    add("--polarity", choices=POLARITIES, help="of the objects or walls")
    add("--boundaries", type=Path, metavar="DIR", help="boundary maps named after the images")
    add("--boundary-channel", type=int, metavar="N", help="of maps that have several, from 0")
    _add_axes_and_spacing(add)
    _add_clean_up_and_cells(parser)
    where = parser.add_argument_group("where to run").add_mutually_exclusive_group()
    where.add_argument(
        "--workers", type=_positive, metavar="N", help="local threads (default: all cores)"
    )
    where.add_argument("--scheduler", metavar="ADDRESS", help="of a dask.distributed cluster")


def _add_teach(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("images", metavar="IMAGES", help="a file, folder or quoted pattern")
    add("labels", type=Path, metavar="LABELS", help="a file, or a folder of files named alike")
    add("--out", type=Path, required=True, metavar="MODEL", help="the file to write")
    add("--overwrite", action="store_true", help="replace an existing file")
    add("--preset", choices=list(TEACHABLE), help="what the labels are (default: objects)")
    add("--where", type=Path, metavar="MASKS", help="like LABELS; not 0 where these are complete")
    add("--model", type=Path, metavar="FILE", help="an earlier model to go on from")
    add("--class-names", type=_names, metavar="LIST", help="for the values 1, 2 and so on")
    add("--use-channels", type=_channels, metavar="LIST", help="learn only from these")
    add("--object-size", type=float, metavar="SIZE", help="(default: that of the labels)")
    add("--seed", type=int, help="(default: 0)")
    _add_axes_and_spacing(add)
    parser.set_defaults(workers=None, scheduler=None)


def _add_segment(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("inputs", nargs="+", metavar="INPUT", help="files, folders or quoted patterns")
    add("--out", type=Path, required=True, metavar="DIR", help="the output folder")
    add("--level", type=float, help="granularity, from 0 (finest) to 1 (default: 0.5)")
    add("--tile-size", type=_positive, metavar="PIXELS", help="work in tiles, and write OME-Zarr")
    add("--embedding", action="store_true", help="also write the embedding's channels")
    add("--measurements", action="store_true", help="also write a table of the regions")
    add("--overlay", action="store_true", help="also write a picture of the outlines")
    add("--rois", action="store_true", help="also write the outlines for ImageJ")
    add("--geojson", action="store_true", help="also write the outlines for QuPath")
    add("--link", action=argparse.BooleanOptionalAction, help="follow objects from frame to frame")
    add("--class-names", type=_names, metavar="LIST", help="for labels that are classes, from 1")
    _add_shared(parser)


def _add_evaluate(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("images", metavar="IMAGES", help="a folder or quoted pattern")
    add("truths", type=Path, metavar="TRUTHS", help="a folder of files named after the images")
    add("--out", type=Path, default=Path("evaluation"), metavar="DIR", help="(default: evaluation)")
    add("--levels", type=_positive, default=19, metavar="N", help="levels to try (default: 19)")
    _add_shared(parser)


def parser() -> argparse.ArgumentParser:
    top = argparse.ArgumentParser(
        "napari-pfe", description="Segment images by Piecewise Flat Embedding.", allow_abbrev=False
    )
    top.add_argument("--version", action="version", version=version("napari-pfe"))
    commands = top.add_subparsers(dest="command", required=True)
    add_command = partial(commands.add_parser, allow_abbrev=False)
    _add_segment(add_command("segment", help="write labels for image files"))
    _add_evaluate(add_command("evaluate", help="score against true segmentations"))
    _add_teach(add_command("teach", help="train a model on labels"))
    return top


def main(arguments: Sequence[str] | None = None) -> int:
    """Exits with 1 if some inputs failed, and with 2 if nothing could be started."""
    options = parser().parse_args(arguments)
    from napari_pfe._cli import commands

    try:
        with commands.workers(options):
            return int(getattr(commands, options.command)(options))
    except (ImportError, OSError, ValueError) as error:
        print(f"napari-pfe: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("Interrupted. `segment` goes on from here when run again.", file=sys.stderr)
        return 130
