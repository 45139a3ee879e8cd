"""The command's arguments. Dask and the file readers are imported only once they are needed."""

import argparse
import io
import sys
from collections.abc import Callable, Sequence
from functools import partial
from importlib.metadata import version
from pathlib import Path

from napari_pfe._cli.flags import add_flag
from napari_pfe._segmentation.presets import PRESETS, TEACHABLE
from napari_pfe._settings import CUTS, Stage, names_in
from napari_pfe._settings.kinds import Names


def _positive(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number from 1")
    return int(text)


def _add_axes(add: Callable[..., object]) -> None:
    add("--axes", type=str.upper, help="a letter for each axis, as in TCZYX; T is stepped through")


def _add_shared(parser: argparse.ArgumentParser, *, leave_out: Sequence[str] = ()) -> None:
    parser.add_argument("--overwrite", action="store_true", help="replace existing outputs")
    inputs = parser.add_argument_group("settings", "All other flags override the recipe.")
    base = inputs.add_mutually_exclusive_group()
    add_flag(base.add_argument, "preset", choices=list(PRESETS))
    base.add_argument("--recipe", type=Path, metavar="FILE", help="settings saved by the widget")
    add = inputs.add_argument
    add("--boundaries", type=Path, metavar="DIR", help="boundary maps named after the images")
    add("--boundary-channel", type=int, metavar="N", help="of maps that have several, from 0")
    _add_axes(add)
    for stage in Stage:
        group = parser.add_argument_group(f"settings of the {stage.value}")
        for name in names_in(stage):
            if name not in ("preset", *leave_out):
                add_flag(group.add_argument, name)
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
    add_flag(add, "preset", choices=list(TEACHABLE), help="what the labels are (default: objects)")
    add("--where", type=Path, metavar="MASKS", help="like LABELS; not 0 where these are complete")
    add("--incomplete", action="store_true", help="the labels mark only some of the objects")
    add("--unwanted", type=Path, metavar="MASKS", help="like LABELS; not 0 on what is not wanted")
    add("--class-names", type=Names().parse, metavar="LIST", help="for the values 1, 2 and so on")
    add_flag(add, "model", help="an earlier model to go on from")
    add_flag(add, "use_channels", help="learn only from these")
    add_flag(add, "object_size", help="(default: that of the labels)")
    add_flag(add, "seed")
    add_flag(add, "spacing")
    _add_axes(add)
    parser.set_defaults(workers=None, scheduler=None)


def _add_segment(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("inputs", nargs="+", metavar="INPUT", help="files, folders or quoted patterns")
    add("--out", type=Path, required=True, metavar="DIR", help="the output folder")
    add("--annotations", type=Path, metavar="DIR", help="GeoJSON or ROIs named after the images")
    add("--tile-size", type=_positive, metavar="PIXELS", help="work in tiles, and write OME-Zarr")
    add("--embedding", action="store_true", help="also write the embedding's channels")
    add("--measurements", action="store_true", help="also write a table of the regions")
    add("--overlay", action="store_true", help="also write a picture of the outlines")
    add("--rois", action="store_true", help="also write the outlines for ImageJ")
    add("--geojson", action="store_true", help="also write the outlines for QuPath")
    add("--link", action=argparse.BooleanOptionalAction, help="follow objects from frame to frame")
    add("--class-names", type=Names().parse, metavar="LIST", help="of labels that are classes")
    add("--extra", type=Names().parse, metavar="LIST", help="slow columns, as in length,feret")
    add("--background", metavar="LEVEL", help='to take off intensities: "auto", or numbers')
    add("--classifier", type=Path, metavar="FILE", help="gives each object a class")
    _add_shared(parser)


def _add_review(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("out", type=Path, metavar="DIR", help="the output folder of `segment`")
    names = partial(add, nargs="+", action="extend", default=[], metavar="NAME")
    names("--accept", help="note that these images' labels are right; it takes back --exclude")
    names("--exclude", help="leave these images' objects out of objects.csv and the report")
    add("--teach", action="store_true", help="teach a model from the corrected images")
    parser.set_defaults(workers=None, scheduler=None)


def _add_evaluate(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("images", metavar="IMAGES", help="a folder or quoted pattern")
    add("truths", type=Path, metavar="TRUTHS", help="a folder of files named after the images")
    add("--out", type=Path, default=Path("evaluation"), metavar="DIR", help="(default: evaluation)")
    add("--levels", type=_positive, default=19, metavar="N", help="levels to try (default: 19)")
    _add_shared(parser, leave_out=CUTS)


def parser() -> argparse.ArgumentParser:
    top = argparse.ArgumentParser(
        "napari-pfe", description="Segment images by Piecewise Flat Embedding.", allow_abbrev=False
    )
    top.add_argument("--version", action="version", version=version("napari-pfe"))
    commands = top.add_subparsers(dest="command", required=True)
    add_command = partial(commands.add_parser, allow_abbrev=False)
    _add_segment(add_command("segment", help="write labels for image files"))
    _add_review(add_command("review", help="renew an output folder from its corrected labels"))
    _add_evaluate(add_command("evaluate", help="score against true segmentations"))
    _add_teach(add_command("teach", help="train a model on labels"))
    return top


def main(arguments: Sequence[str] | None = None) -> int:
    """Exits with 1 if some inputs failed, and with 2 if nothing could be started."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        # On Windows, redirected output has a code page, which lacks most letters of the world.
        sys.stdout.reconfigure(errors="backslashreplace")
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
