"""A file that is cut short, or declares more than it can hold, fails at once and by name."""

import copy
import io
import json
import struct
import subprocess
import sys
import zipfile
import zlib
from pathlib import Path

import h5py
import mrcfile
import numpy as np
import pytest
import tifffile
import zarr
from PIL import Image

import napari_pfe as pfe
from napari_pfe._io.images import images_in

import writers
from writers import discs, planes

FIXTURES = Path(__file__).parents[1] / "fixtures"
HUGE = 2_000_000_000
UNDER_CAPS = """
import json, pathlib, resource, time, psutil
import czifile, dask.array, h5py, imagecodecs, liffile, mrcfile, nd2, zarr, PIL.Image
import napari_pfe as pfe
from napari_pfe._io.images import images_in

def use_work(path):
    work = pfe.load_work(path)
    return work.hierarchy.cut(), work.embedding.channels, pfe.hierarchy(work.embedding).cut()

def use_images(path):
    return [entry.opened().pixels() for entry in images_in(path)]

if pathlib.Path("whole.pfe").exists():
    use_work("whole.pfe")  # compiles the kernels
cap = psutil.Process().memory_info().vms + 2**30
resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
seconds = int(time.process_time()) + 60
resource.setrlimit(resource.RLIMIT_CPU, (seconds, seconds))
said = {}
for path in sorted(pathlib.Path().glob("bad*")):
    try:
        {".pfe": use_work, ".pfemodel": pfe.load_model}.get(path.suffix, use_images)(path)
        said[path.name] = None
    except ValueError as error:
        ran_out = any(isinstance(each, MemoryError) for each in (error, error.__cause__))
        said[path.name] = "out of memory" if ran_out else str(error)
print(json.dumps(said))
"""
on_linux = pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the caps")


def errors_under_caps():
    """For each file named bad*, the message that it is refused with, or None."""
    done = subprocess.run([sys.executable, "-c", UNDER_CAPS], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def not_refused_by_name(errors):
    return {name: error for name, error in errors.items() if name not in (error or "")}


def append_planes(name):
    for plane in planes(6):
        tifffile.imwrite(name, plane, append=True)


def write_hdf5(name):
    with h5py.File(name, "w") as file:
        file["image"] = planes(6)


WRITERS = {
    "imagej.tif": lambda name: tifffile.imwrite(name, planes(6), imagej=True),
    "one page.tif": lambda name: tifffile.imwrite(name, planes(6), imagej=True, truncate=True),
    "a.ome.tif": lambda name: tifffile.imwrite(name, planes(6)),
    "plain.tif": lambda name: tifffile.imwrite(name, planes(6), metadata=None),
    "big.tif": lambda name: tifffile.imwrite(name, planes(6), bigtiff=True, compression="zlib"),
    "tiled.tif": lambda name: tifffile.imwrite(name, discs(), tile=(16, 16)),
    "appended.tif": append_planes,
    "a_MMStack.tif": lambda name: writers.micromanager(name, planes(6)[:, None]),
    "a.ndpi": lambda name: writers.ndpi(name, discs(), 20000),
    "a.png": lambda name: Image.fromarray(discs()).save(name),
    "a.jpg": lambda name: Image.fromarray(discs()).save(name, quality=100),
    "a.bmp": lambda name: Image.fromarray(discs()).save(name),
    "a.czi": lambda name: writers.czi(name, [{"pixels": discs(), "Z": z} for z in range(6)]),
    "a.lif": lambda name: writers.lif(name, {k: (planes(2), "YX") for k in "ab"}),
    "a.mrc": lambda name: mrcfile.write(name, planes(6)),
    "a.h5": write_hdf5,
}


@pytest.mark.parametrize("name", WRITERS)
def test_a_file_that_is_cut_anywhere_fails(name):
    def read():
        return [entry.opened().pixels() for entry in images_in(Path(name))]

    WRITERS[name](name)
    assert read()
    for share in (0.97, 0.8, 0.6, 0.5, 0.1, 0):  # each of what is left
        writers.cut(name, share)
        with pytest.raises(ValueError, match=f"Cannot read .*{name}"):
            read()


def test_the_command_fails_on_a_half_copied_stack(capsys):
    WRITERS["imagej.tif"]("a.tif")
    writers.cut("a.tif", 0.6)
    assert writers.segment("a.tif") == 1
    assert "a.tif as an image: it is cut short" in capsys.readouterr().err
    assert not writers.label_names()


def patched(name, position, data):
    with open(name, "r+b") as file:
        file.seek(position)
        file.write(data)


def write_boasting_tiffs():
    sizes = ("ImageWidth", "ImageLength")
    for number, (options, tags) in enumerate(
        [
            ({}, (*sizes, "RowsPerStrip")),
            ({}, sizes),
            ({"compression": "zlib"}, (*sizes, "RowsPerStrip")),
            ({"compression": "zstd"}, (*sizes, "RowsPerStrip")),
            ({"tile": (16, 16)}, sizes),
            ({"tile": (48, 80), "compression": "lzw"}, (*sizes, "TileWidth", "TileLength")),
        ]
    ):
        tifffile.imwrite(name := f"bad{number}.tif", discs(), metadata=None, **options)
        with tifffile.TiffFile(name, mode="r+b") as tiff:
            for tag in tags:
                tiff.pages.first.tags[tag].overwrite(1_600_000, dtype="I")
    for number, (options, old, new) in enumerate(
        [
            ({"ome": True}, 'SizeT="6"', f'SizeT="{HUGE}"'),
            ({"ome": True}, 'SizeT="6"', 'SizeT="7"'),
            ({"ome": True}, 'PlaneCount="6"', f'PlaneCount="{HUGE}"'),
            ({"ome": True}, 'SizeX="72"', f'SizeX="{HUGE}"'),
            ({"imagej": True}, "frames=6", f"frames={HUGE}"),
            ({}, "[6,", f"[{HUGE},"),
        ]
    ):
        tifffile.imwrite(
            name := f"bad-said{number}.tif", planes(6), metadata={"axes": "TYX"}, **options
        )
        tifffile.tiffcomment(name, tifffile.tiffcomment(name).replace(old, new))


def write_other_boasting_images():
    Image.fromarray(discs()).save("bad.png")
    head = b"IHDR" + struct.pack(">II5B", 90_000, 90_000, 8, 0, 0, 0, 0)
    patched("bad.png", 12, head + struct.pack(">I", zlib.crc32(head)))
    Image.fromarray(discs()).save("bad.jpg")
    patched("bad.jpg", Path("bad.jpg").read_bytes().index(b"\xff\xc0") + 5, b"\xf0\0\xf0\0")
    Image.fromarray(discs()).save("bad.bmp")
    patched("bad.bmp", 18, struct.pack("<ii", 90_000, 90_000))
    for position in (0, 92):  # the number of columns, and the extended header's length
        mrcfile.write(f"bad{position}.mrc", planes(6))
        patched(f"bad{position}.mrc", position, struct.pack("<i", HUGE))
    writers.czi("bad.czi", [{"pixels": discs()}, {"pixels": discs(), "X": HUGE, "Y": HUGE}])
    writers.lif("bad.lif", {"a": (planes(2), "YX")})
    lie = ['Elements="48"', 'Elements="99"']
    Path("bad.lif").write_bytes(
        Path("bad.lif").read_bytes().replace(*(text.encode("utf-16-le") for text in lie))
    )
    Path("bad.nd2").write_bytes(struct.pack("<IIQ", 0x0ABECEDA, 32, HUGE) + bytes(4096))
    with h5py.File("bad.h5", "w") as file:
        file.create_dataset("image", (HUGE, HUGE), np.uint8, chunks=(64, 64))
    zarr.create_array("bad.zarr", shape=(HUGE, HUGE), chunks=(64, 64), dtype="u1")[:9, :9] = 1


@on_linux
def test_images_that_declare_more_than_they_hold():
    write_boasting_tiffs()
    write_other_boasting_images()
    errors = errors_under_caps()
    assert len(errors) == 22
    assert not_refused_by_name(errors) == {}


def members_of(path):
    with zipfile.ZipFile(path) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def write_members(name, members):
    with zipfile.ZipFile(name, "w") as archive:
        for member, data in members.items():
            archive.writestr(member, data)


def boasting_header(shape, kind="<i4"):
    head = io.BytesIO()
    said = {"descr": kind, "fortran_order": False, "shape": shape}
    np.lib.format.write_array_header_1_0(head, said)
    return head.getvalue()


def with_huge_value(data):
    array = np.load(io.BytesIO(data))
    array.flat[0] = HUGE
    np.save(changed := io.BytesIO(), array)
    return changed.getvalue()


def with_each_number_huge(facts):
    for key in list(facts) if isinstance(facts, dict) else range(len(facts)):
        is_number = type(facts[key]) in (int, float)
        is_nested = isinstance(facts[key], dict | list)
        for value in [HUGE] * is_number or (with_each_number_huge(facts[key]) if is_nested else []):
            changed = copy.copy(facts)
            changed[key] = value
            yield changed


@on_linux
def test_saved_work_and_models_that_declare_more_than_they_hold(embeddings):
    embedding = embeddings["regions"]
    tree = pfe.hierarchy(embedding)
    pfe.save_work("whole.pfe", tree.cut(), embedding=embedding, hierarchy=tree)
    work = members_of("whole.pfe")
    facts = json.loads(work["work.json"])
    arrays = [name for name in work if name.endswith(".npy")]
    lies = [{name: boasting_header((10**7, 10**7))} for name in arrays]
    lies += [{name: boasting_header((0, HUGE))} for name in arrays]
    lies += [{"labels.npy": boasting_header((HUGE, HUGE), "|S0")}]
    lies += [{n: with_huge_value(work[n])} for n in arrays if n.endswith(("nodes.npy", "ts.npy"))]
    for part in ("embedding", "hierarchy"):
        for shape in (["1", HUGE], [HUGE, HUGE], [-n for n in facts[part]["shape"]]):
            lies.append({"work.json": json.dumps(facts | {part: facts[part] | {"shape": shape}})})
    part = {"letters": "YX", "starts": [0, 0], "level": 0}
    part |= dict.fromkeys(("stops", "shape", "full_shape"), (HUGE, HUGE))
    lies.append({"work.json": json.dumps(facts | {"view": {"selection": part}})})
    for number, lie in enumerate(lies):
        write_members(f"bad{number}.pfe", work | lie)
    model = members_of(FIXTURES / "model_v1.pfemodel")
    said = json.loads(model["model.json"])
    weights = next(name for name in model if name.endswith(".npy"))
    write_members("bad.pfemodel", model | {weights: boasting_header((10**7, 10**7))})
    for number, changed in enumerate(with_each_number_huge(said)):
        write_members(f"bad{number}.pfemodel", model | {"model.json": json.dumps(changed)})
    # Some of these numbers are merely odd, so the work may open; but within the caps.
    for number, changed in enumerate(with_each_number_huge(facts)):
        write_members(f"bad-or-odd{number}.pfe", work | {"work.json": json.dumps(changed)})
    errors = errors_under_caps()
    assert len(errors) > len(lies)
    wrong = not_refused_by_name(errors)
    assert {name: error for name, error in wrong.items() if error or "odd" not in name} == {}
    assert "damaged" in errors["bad0.pfe"]
