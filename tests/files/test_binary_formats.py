"""Arrays, meshes and pictures."""

import gzip
import struct
import zlib

import numpy as np
import pytest
import tifffile
from PIL import Image

from transship import InputError, read_grid, read_points

VERTICES = np.array([[0, 0.5, 1], [1, -2, 3], [4, 5, 6.5]])
GREY = np.array([[0, 10, 200], [255, 3, 77]], dtype=np.uint8)


def ply_header(form, count=3):
    properties = "property uchar red\nproperty float z\nproperty float y\nproperty double x\n"
    faces = "element face 1\nproperty list uchar int vertex_indices\n"
    return f"ply\nformat {form} 1.0\nelement camera 1\nproperty int k\nelement vertex {count}\n{properties}{faces}end_header\n"  # noqa: E501


@pytest.mark.parametrize(("form", "order"), [("binary_little_endian", "<"), ("binary_big_endian", ">")])
def test_binary_ply(save, form, order):
    rows = np.array([(10, z, y, x) for x, y, z in VERTICES], dtype=f"u1,{order}f4,{order}f4,{order}f8")
    body = b"\n\0\0\r" + rows.tobytes()
    path = save(gzip.compress(ply_header(form).encode() + body), "mesh")
    assert np.array_equal(read_points(path).points, VERTICES)
    assert read_points(path, weight="red").weights.tolist() == [10] * 3
    with pytest.raises(InputError, match="cut short of the 4 vertices"):
        read_points(save(ply_header(form, 4).encode() + body, "mesh"))


def test_text_ply_and_obj(save):
    ply = ply_header("ascii") + "7\n" + "".join(f"9 {z} {y} {x}\n" for x, y, z in VERTICES) + "3 0 1 2\n"
    obj = "# a mesh\nvn 1 0 0\n" + "".join(f"v  {x} {y} {z} 1 0 0\n" for x, y, z in VERTICES) + "f 1 2 3\n"
    assert np.array_equal(read_points(save(ply.replace("\n", "\r\n"), "m.ply")).points, VERTICES)
    assert np.array_equal(read_points(save(obj, "m.OBJ")).points, VERTICES)
    with pytest.raises(InputError, match=r"line 4, column 2 \(y\)"):
        read_points(save(obj.replace("-2.0", "two"), "m.obj"))


@pytest.mark.parametrize("dtype", ["<f8", ">f4", "f2"])
def test_npy(tmp_path, dtype):
    np.save(tmp_path / "p.npy", np.asfortranarray(VERTICES.astype(dtype)))
    assert np.array_equal(read_points(tmp_path / "p.npy").points, VERTICES)


def test_npy_of_other_shapes(tmp_path):
    path = tmp_path / "p.npy"
    np.save(path, np.array([(1, 2.5, 3)], dtype=[("id", "i4"), ("y", "f8"), ("x", "f4")]))
    assert read_points(path).points.tolist() == [[3, 2.5]]
    np.save(path, [3, 1])
    assert read_points(path).points.tolist() == [[3], [1]]
    np.save(path, np.arange(24).reshape(2, 3, 4))
    assert np.array_equal(read_grid(path).masses, np.arange(24).reshape(2, 3, 4))
    with pytest.raises(InputError, match="--grid"):
        read_points(path)
    np.save(path, [[1, 2], [3, np.nan]])
    with pytest.raises(InputError, match="row 2, column 2"):
        read_points(path)


@pytest.mark.parametrize("mode", ["L", "P", "RGB", "RGBA", "LA"])
@pytest.mark.parametrize("ending", ["png", "TIF"])
def test_a_grey_picture_in_any_mode(tmp_path, mode, ending):
    Image.fromarray(GREY).convert(mode).save(tmp_path / f"p.{ending}")
    assert np.array_equal(read_grid(tmp_path / f"p.{ending}").masses, GREY)


def test_a_palette_gives_colours_not_indices(tmp_path):
    image = Image.fromarray(np.array([[0, 1, 2]], dtype=np.uint8))
    image.putpalette([255, 255, 255, 0, 0, 0, 200, 200, 200])
    image.save(tmp_path / "p.png", transparency=2)
    assert read_grid(tmp_path / "p.png").masses.tolist() == [[255, 0, 0]]


@pytest.mark.parametrize("ending", ["png", "tiff"])
def test_sixteen_bits_are_kept(tmp_path, ending):
    deep = GREY.astype(np.uint16) * 250 + 1
    Image.fromarray(deep).save(tmp_path / f"p.{ending}")
    assert np.array_equal(read_grid(tmp_path / f"p.{ending}").masses, deep)


def deep_png(pixels, transparent=()):
    """Pillow writes no such file. Each row is stored as its difference from the pixel to the left."""
    height, width, channels = pixels.shape
    rows = pixels.astype(">u2").view("u1")
    rows = np.diff(rows, axis=1, prepend=np.uint8(0)).reshape(height, -1)
    chunks = [
        b"IHDR" + struct.pack(">IIBBxxx", width, height, 16, {1: 0, 2: 4, 3: 2, 4: 6}[channels]),
        *[b"tRNS" + np.array(transparent, ">u2").tobytes()] * bool(len(transparent)),
        b"IDAT" + zlib.compress(b"".join(b"\1" + row.tobytes() for row in rows)),
        b"IEND",
    ]
    framed = (struct.pack(">I", len(c) - 4) + c + struct.pack(">I", zlib.crc32(c)) for c in chunks)
    return b"\x89PNG\r\n\x1a\n" + b"".join(framed)


@pytest.mark.parametrize("channels", [1, 2, 3, 4])
def test_every_sixteen_bit_png_keeps_its_low_bytes(save, channels):
    pixels = np.random.default_rng(channels).integers(0, 2**16, (3, 5, channels))
    expected = pixels[..., :3] @ [0.299, 0.587, 0.114] if channels > 2 else pixels[..., 0] * 1.0
    if channels in (2, 4):
        expected *= pixels[..., -1] / 65535
    assert read_grid(save(deep_png(pixels))).masses == pytest.approx(expected, rel=1e-12)
    if channels in (1, 3):
        expected[1, 2] = 0
        assert read_grid(save(deep_png(pixels, pixels[1, 2]))).masses == pytest.approx(expected, rel=1e-12)


def test_colour_and_opacity(tmp_path):
    path = tmp_path / "p.png"
    Image.fromarray(np.array([[[100, 0, 0, 255], [0, 200, 0, 51]]], dtype=np.uint8)).save(path)
    assert read_grid(path).masses[0] == pytest.approx([29.9, 0.587 * 200 / 5])
    assert read_points(path).points.tolist() == [[100, 0, 0], [0, 200, 0]]
    assert read_points(path).weights.tolist() == [1, 0.2]
    Image.fromarray(np.array([[[0, 255], [0, 0]]], dtype=np.uint8)).save(path)
    assert read_grid(path).masses.tolist() == [[1, 0]]


def test_a_jpeg_is_turned_as_it_is_shown(tmp_path):
    exif = Image.Exif()
    exif[0x0112] = 6
    Image.fromarray(np.full((8, 16), 128, dtype=np.uint8)).save(tmp_path / "p.jpg", exif=exif)
    assert np.array_equal(read_grid(tmp_path / "p.jpg").masses, np.full((16, 8), 128))


@pytest.mark.parametrize("dtype", ["u1", "u2", ">u2", "i2", "i4", "u4", "f4", "f8"])
@pytest.mark.parametrize("imagej", [False, True])
def test_tiff_stacks(tmp_path, dtype, imagej):
    volume = (
        np.arange(60).reshape(2, 5, 6) * (np.iinfo(dtype).max // 60 if "f" not in dtype else 0.1)
    ).astype(dtype)
    as_imagej = imagej and dtype in ("u1", "u2", "f4")  # its big stacks list only their first frame
    tifffile.imwrite(tmp_path / "v.tif", volume, imagej=as_imagej, truncate=as_imagej)
    assert np.array_equal(read_grid(tmp_path / "v.tif").masses, volume)


def test_sixteen_bit_colour_tiff(tmp_path):
    tifffile.imwrite(tmp_path / "p.tif", np.full((2, 5, 3), 1001, dtype=np.uint16), photometric="rgb")
    assert np.array_equal(read_grid(tmp_path / "p.tif").masses, np.full((2, 5), 1001))


@pytest.mark.parametrize(
    ("contents", "message"),
    [
        ("0,0\n0,0\n", "no mass"),
        ("1,2\n3,-4\n", "line 2, column 2: '-4' is a negative mass"),
        (b"\x89PNG\r\n\x1a\n and no more", "image is damaged"),
    ],
)
def test_bad_grids(save, contents, message):
    with pytest.raises(InputError, match=message):
        read_grid(save(contents))


def test_a_grid_from_pandas_loses_its_frame(save):
    assert read_grid(save(",0,1\n0,5,6\n1,7,8\n")).masses.tolist() == [[5, 6], [7, 8]]


def test_the_public_clouds_and_images(data):
    scan = data / "scans" / "bun000.xyz.gz"
    assert np.array_equal(read_points(scan).points, np.loadtxt(scan))
    names = ("bunny_ascii.ply.gz", "stanford-bunny.obj.gz", "bunny_binary_double.ply.gz")
    text, obj, binary = (read_points(data / "scans" / name).points for name in names)
    assert np.allclose(text, obj, atol=1e-6)
    assert binary.shape == (34_834, 3)
    assert read_points(data / "maps" / "belgium.csv.gz", weight="h1").weights[0] == 466
    for path in data.glob("dotmark/*/data32_*"):
        assert np.array_equal(read_grid(path).masses, np.loadtxt(path, delimiter=","))
    assert {read_grid(path).masses.shape for path in data.glob("dotmark/png/*")} == {(512, 512)}
