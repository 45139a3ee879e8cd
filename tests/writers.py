"""Small files in many formats, and the command that reads them."""

import struct
from pathlib import Path

import numpy as np
import pandas as pd
import tifffile
import zarr

from napari_pfe._cli.main import main
from napari_pfe._io.images import images_in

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


_DIRECTORY_BYTES = 162  # as Micro-Manager pads them


def _directory(tags, following, offset_format="<I"):
    """Each tag is its code, type, count, and value or offset."""
    entries = b"".join(struct.pack("<HHII", *tag) for tag in sorted(tags))
    return struct.pack("<H", len(tags)) + entries + struct.pack(offset_format, following)


def _grey_tags(plane, offset):
    rows, columns = plane.shape
    numbers = {256: columns, 257: rows, 258: 8, 259: 1, 262: 1, 273: offset}
    numbers |= {277: 1, 278: rows, 279: plane.size}
    return [(code, 4, 1, value) for code, value in numbers.items()]


def _micromanager_pages(first, stack):
    """The bytes of these planes, if they begin at `first`, and the place of each."""
    notes = b'{"Camera": "any"}\0'
    step = _DIRECTORY_BYTES + stack[0].size + len(notes)
    starts = [first + number * step for number in range(len(stack))]
    data = b""
    for plane, start, following in zip(stack, starts, [*starts[1:], 0], strict=True):
        pixels = start + _DIRECTORY_BYTES
        tags = [*_grey_tags(plane, pixels), (51123, 2, len(notes), pixels + plane.size)]
        data += _directory(tags, following).ljust(_DIRECTORY_BYTES, b"\0") + plane.tobytes() + notes
    return data, starts


def micromanager(path, stack, frames_planned=None):
    """Of shape (frames, positions, rows, columns), with its index of planes but no OME-XML."""
    frames, positions = stack.shape[:2]
    summary = (
        f'{{"MicroManagerVersion": "2", "Frames": {frames_planned or frames}, '
        f'"Positions": {positions}}}'
    ).encode()
    first = 40 + len(summary) + len(summary) % 2
    pages, starts = _micromanager_pages(first, np.concatenate(stack))
    marks = 54773648, first + len(pages), 0, 0, 0, 0, 2355492, len(summary)
    head = (b"II*\0" + struct.pack("<9I", first, *marks) + summary).ljust(first, b"\0")
    index = struct.pack("<2I", 3453623, len(starts))
    for place, start in zip(np.ndindex(frames, positions), starts, strict=True):
        index += struct.pack("<5I", 0, 0, *place, start)
    Path(path).write_bytes(head + pages + index)


def ndtiff(files):
    """`files` holds, by name, the planes of one time point at each position."""
    index = b""
    for time, (name, stack) in enumerate(files.items()):
        pages, starts = _micromanager_pages(30, stack)
        head = b"II*\0" + struct.pack("<6I", 30, 483729, 3, 0, 2355492, 2) + b"{}"
        Path(name).write_bytes(head + pages)
        for position, start in enumerate(starts):
            for text in (f'{{"time": {time}, "position": {position}}}', name):
                index += struct.pack("<I", len(text)) + text.encode()
            index += struct.pack("<3I20x", start + _DIRECTORY_BYTES, *stack.shape[:0:-1])
    Path("NDTiff.index").write_bytes(index)


def ndpi(path, plane, per_centimetre):
    """Hamamatsu's TIFF, whose offsets have 64 bits."""
    head = b"II*\0" + struct.pack("<Q2I", 30 + plane.size, per_centimetre, 1) + b"Hamamatsu\0"
    tags = [*_grey_tags(plane, len(head)), (282, 5, 1, 12), (283, 5, 1, 12), (296, 3, 1, 3)]
    tags += [(271, 2, 10, 20), (65420, 4, 1, 1)]
    high_bits = bytes(4 * len(tags))
    Path(path).write_bytes(head + plane.tobytes() + _directory(tags, 0, "<Q") + high_bits)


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
        entry = struct.pack("<2siqii6xi", b"DV", kind, start + len(body), 0, compression, 9)
        for letter in "XYZCTHVSM":
            length = stored.get(letter, 1)
            size = length * block.get("shrinkage", 1) if letter in stored else 1
            entry += struct.pack("<4siifi", letter.encode(), block.get(letter, 0), size, 0, length)
        directory += entry
        head = struct.pack("<iiq", 0, 0, len(data)) + entry.ljust(240, b"\0")
        body += _czi_segment(b"ZISRAWSUBBLOCK", head + data)
    head = struct.pack("<i44xiqqiq", 1, 0, start + len(body), start, 0, 0).ljust(512, b"\0")
    ends = _czi_segment(b"ZISRAWFILE", head), _czi_segment(b"ZISRAWDIRECTORY", directory)
    Path(path).write_bytes(body.join(ends))


def _lif_element(name, stored, letters, step, colours, attachment):
    """`stored` has its channels first, and strides as in the file."""
    ids = {"X": 1, "Y": 2, "Z": 3, "T": 4, "A": 6, "M": 10}
    channels = "".join(
        f'<ChannelDescription DataType="0" ChannelTag="{tag}" Resolution="8" Min="0" Max="255" '
        f'NameOfMeasuredQuantity="" Unit="" LUTName="{colour}" IsLUTInverted="0" BitInc="0" '
        f'BytesInc="{index * stored.strides[0]}"/>'
        for index, (colour, tag) in enumerate(colours.items())
    )
    axes = "".join(
        f'<DimensionDescription DimID="{ids[k]}" NumberOfElements="{n}" Origin="0" BitInc="0" '
        f'Length="{(n - 1) * step * (3 if k == "Z" else 1)}" Unit="m" BytesInc="{stride}"/>'
        for k, n, stride in zip(letters, stored.shape[1:], stored.strides[1:], strict=True)
    )
    return (
        f'<Element Name="{name}"><Data><Image><ImageDescription><Channels>{channels}</Channels>'
        f"<Dimensions>{axes}</Dimensions></ImageDescription>{attachment}</Image></Data>"
    )


def lif(path, images, step=0.5e-6, padding=0, attachment=""):
    """`images` holds, by name, an array and its letters.

    It has two channels first, or else "S" and blue, green and red last. `padding` lengthens its
    rows by so many pixels.
    """
    elements = ""
    memory = b""
    for name, (array, letters) in images.items():
        if letters.endswith("S"):
            padded = np.pad(array, [(0, 0)] * (array.ndim - 2) + [(0, padding), (0, 0)]).copy()
            stored = np.moveaxis(padded[..., : array.shape[-2], :], -1, 0)
            colours = {"Blue": 3, "Green": 2, "Red": 1}
        else:
            padded = stored = array
            colours = {"Blue": 0, "Green": 0}
        elements += _lif_element(name, stored, letters.removesuffix("S"), step, colours, attachment)
        elements += f'<Memory Size="{padded.nbytes}" MemoryBlockID="{name}"/></Element>'
        memory += struct.pack("<IIBQBI", 0x70, 0, 0x2A, padded.nbytes, 0x2A, len(name))
        memory += name.encode("utf-16-le") + padded.tobytes()
    xml = (
        '<LMSDataContainerHeader Version="2"><Element Name="project">'
        f"<Children>{elements}</Children></Element></LMSDataContainerHeader>"
    )
    head = struct.pack("<IIBI", 0x70, 2 * len(xml) + 5, 0x2A, len(xml))
    Path(path).write_bytes(head + xml.encode("utf-16-le") + memory)
