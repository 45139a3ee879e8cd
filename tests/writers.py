"""Small files in many formats, and the command that reads them."""

import struct
from pathlib import Path

import numpy as np
import pandas as pd
import tifffile
import zarr

from napari_pfe._cli.main import main
from napari_pfe._files.images import images_in

CENTRES = [(14, 18), (34, 52)]  # row and column of each disc
RADIUS = 7


def discs(seed=0):
    rows, columns = np.ogrid[:48, :72]
    inside = sum((rows - y) ** 2 + (columns - x) ** 2 < RADIUS**2 for y, x in CENTRES)
    return np.random.default_rng(seed).normal(25 + 140 * inside, 3).astype(np.uint8)


def planes(count):
    """They differ in their noise."""
    return np.stack([discs(seed) for seed in range(count)])


def segment(source, *words, out="out"):
    classic = "--preset", "objects", "--cue", "classic"
    base = () if "--recipe" in words else classic
    return main(["segment", str(source), *base, "--measurements", *words, "--out", str(out)])


def objects(out="out"):
    return pd.read_csv(Path(out, "objects.csv"))


def label_names(out="out"):
    return sorted(path.name for path in Path(out).glob("*_labels.*"))


def read(path):
    """The images of a file, by name."""
    return {entry.name: entry.opened() for entry in images_in(Path(path))}


def cut(path, share):
    data = Path(path).read_bytes()
    Path(path).write_bytes(data[: int(share * len(data))])


def axis(name, kind="space", unit="micrometer"):
    return {"name": name, "type": kind} | ({"unit": unit} if unit else {})


def group(path, said, version=2):
    said = said if version == 2 else {"ome": said}
    return zarr.open_group(path, mode="a", zarr_format=version, attributes=said)


def ome_zarr(path, data, axes=None, scale=None, translation=None, version=2, **more):
    moves = [{"type": "scale", "scale": scale or [1] * data.ndim}]
    if translation:
        moves.append({"type": "translation", "translation": translation})
    level = {"path": "0", "coordinateTransformations": moves}
    image = {"axes": axes or [axis("y"), axis("x")], "datasets": [level], **more}
    group(path, {"multiscales": [image]}, version).create_array("0", data=data)


def plate(path, wells=("A/1", "B/2"), fields="01", version=2):
    group(path, {"plate": {"wells": [{"path": well} for well in wells]}}, version)
    for number, well in enumerate(wells):
        group(f"{path}/{well}", {"well": {"images": [{"path": f} for f in fields]}}, version)
        for field in fields:
            ome_zarr(f"{path}/{well}/{field}", discs(number), scale=[0.5, 0.5], version=version)


def _ome(body, uuid):
    schema = "http://www.openmicroscopy.org/Schemas/OME/2016-06"
    return f'<OME xmlns="{schema}" UUID="urn:uuid:{uuid}">{body}</OME>'


def ome_set(images, companion=None, more=""):
    """`images` holds, for each, the names of the files with its time points."""
    body = more
    for number, files in enumerate(images):
        body += (
            f'<Image ID="Image:{number}"><Pixels DimensionOrder="XYCZT" Type="uint8" SizeX="72" '
            f'SizeY="48" SizeC="1" SizeZ="1" SizeT="{len(files)}" PhysicalSizeX="0.5" '
            'PhysicalSizeY="0.5">'
        )
        for time, name in enumerate(files):
            link = f'<UUID FileName="{name}">urn:uuid:{name}</UUID>'
            body += f'<TiffData FirstT="{time}" IFD="0" PlaneCount="1">{link}</TiffData>'
        body += "</Pixels></Image>"
    if companion:
        Path(companion).write_text(_ome(body, companion))
        body = f'<BinaryOnly MetadataFile="{companion}" UUID="urn:uuid:{companion}"/>'
    for seed, name in enumerate(name for files in images for name in files):
        tifffile.imwrite(name, discs(seed), description=_ome(body, name), metadata=None, ome=False)


def micromanager(path, stack, frames_planned=None):
    """Of shape (frames, positions, rows, columns), with its index of planes but no OME-XML."""
    frames, positions, rows, columns = stack.shape
    summary = (
        f'{{"MicroManagerVersion": "2", "Frames": {frames_planned or frames}, '
        f'"Positions": {positions}}}'
    ).encode()
    first = 40 + len(summary) + len(summary) % 2
    notes = b'{"Camera": "any"}\0'
    step = 162 + rows * columns + len(notes)
    end = first + frames * positions * step
    data = b"II*\0" + struct.pack("<9I", first, 54773648, end, 0, 0, 0, 0, 2355492, len(summary))
    data = (data + summary).ljust(first, b"\0")
    index = b""
    for frame, position in np.ndindex(frames, positions):
        start = len(data)
        size = rows * columns
        numbers = {256: columns, 257: rows, 258: 8, 259: 1, 262: 1, 273: start + 162}
        numbers |= {277: 1, 278: rows, 279: size}
        tags = [struct.pack("<HHII", code, 4, 1, value) for code, value in numbers.items()]
        tags.append(struct.pack("<HHII", 51123, 2, len(notes), start + 162 + size))
        following = struct.pack("<I", (start + step) % end)
        directory = struct.pack("<H", len(tags)) + b"".join(tags) + following
        data += directory.ljust(162, b"\0") + stack[frame, position].tobytes() + notes
        index += struct.pack("<5I", 0, 0, frame, position, start)
    Path(path).write_bytes(data + struct.pack("<2I", 3453623, frames * positions) + index)


def _czi_segment(name, body):
    return struct.pack("<16sqq", name, len(body), len(body)) + body


def czi(path, blocks, metadata=""):
    """Each block is a dict of its `pixels`, where it starts, and perhaps how it is stored."""
    xml = f"<ImageDocument><Metadata>{metadata}</Metadata></ImageDocument>".encode()
    start = 32 + 512
    body = _czi_segment(b"ZISRAWMETADATA", struct.pack("<i252x", len(xml)) + xml)
    directory = struct.pack("<i124x", len(blocks))
    for block in blocks:
        pixels = block["pixels"]
        kind = 3 if pixels.ndim == 3 else pixels.itemsize - 1
        compression, data = block.get("compressed", (0, pixels.tobytes()))
        stored = dict(zip("YX", pixels.shape, strict=False))
        entry = struct.pack("<2siqii6xi", b"DV", kind, start + len(body), 0, compression, 7)
        for letter in "XYZCTSM":
            length = stored.get(letter, 1)
            size = length * block.get("shrinkage", 1) if letter in stored else 1
            entry += struct.pack("<4siifi", letter.encode(), block.get(letter, 0), size, 0, length)
        directory += entry
        head = struct.pack("<iiq", 0, 0, len(data)) + entry.ljust(240, b"\0")
        body += _czi_segment(b"ZISRAWSUBBLOCK", head + data)
    head = struct.pack("<i44xiqqiq", 1, 0, start + len(body), start, 0, 0).ljust(512, b"\0")
    ends = _czi_segment(b"ZISRAWFILE", head), _czi_segment(b"ZISRAWDIRECTORY", directory)
    Path(path).write_bytes(body.join(ends))


def lif(path, images, step=0.5e-6):
    """`images` holds, by name, an array of two channels and the letters of its other axes."""
    ids = {"X": 1, "Y": 2, "Z": 3, "T": 4, "M": 10}
    elements = ""
    memory = b""
    for name, (array, letters) in images.items():
        channels = "".join(
            f'<ChannelDescription DataType="0" ChannelTag="0" Resolution="8" Min="0" Max="255" '
            f'NameOfMeasuredQuantity="" Unit="" LUTName="{colour}" IsLUTInverted="0" BitInc="0" '
            f'BytesInc="{index * array.strides[0]}"/>'
            for index, colour in enumerate(["Blue", "Green"])
        )
        axes = "".join(
            f'<DimensionDescription DimID="{ids[k]}" NumberOfElements="{n}" Origin="0" BitInc="0" '
            f'Length="{(n - 1) * step * (3 if k == "Z" else 1)}" Unit="m" BytesInc="{stride}"/>'
            for k, n, stride in zip(letters, array.shape[1:], array.strides[1:], strict=True)
        )
        elements += (
            f'<Element Name="{name}"><Data><Image><ImageDescription><Channels>{channels}</Channels>'
            f"<Dimensions>{axes}</Dimensions></ImageDescription></Image></Data>"
            f'<Memory Size="{array.nbytes}" MemoryBlockID="{name}"/></Element>'
        )
        memory += struct.pack("<IIBQBI", 0x70, 0, 0x2A, array.nbytes, 0x2A, len(name))
        memory += name.encode("utf-16-le") + array.tobytes()
    xml = (
        '<LMSDataContainerHeader Version="2"><Element Name="project">'
        f"<Children>{elements}</Children></Element></LMSDataContainerHeader>"
    )
    head = struct.pack("<IIBI", 0x70, 2 * len(xml) + 5, 0x2A, len(xml))
    Path(path).write_bytes(head + xml.encode("utf-16-le") + memory)
