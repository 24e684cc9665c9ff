"""Pictures and stacks."""

import struct
import zlib

import numpy as np
import pytest
import tifffile
from PIL import Image, ImageOps

from tests.files.cases import written
from transship import read_grid, read_points

GREY = np.array([[0, 10, 200], [255, 3, 77]], dtype=np.uint8)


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


def tiff_masses(save, cells, **options):
    return read_grid(save(written(tifffile.imwrite, cells, **options))).masses.tolist()


@pytest.mark.parametrize("dtype", ["f4", "f8", "i4"])
@pytest.mark.parametrize("compression", ["zlib", "lzw", "zstd"])
@pytest.mark.parametrize("order", "<>")
def test_compressed_tiffs_in_either_byte_order(save, dtype, compression, order):
    assert tiff_masses(save, GREY.astype(dtype), compression=compression, byteorder=order) == GREY.tolist()


@pytest.mark.parametrize("dtype", ["u1", "u2"])
def test_a_tiff_in_which_white_is_zero(save, dtype):
    assert tiff_masses(save, ~GREY.astype(dtype), photometric="miniswhite") == GREY.tolist()


@pytest.mark.parametrize("orientation", range(1, 9))
def test_a_tiff_is_turned_as_it_is_shown(save, orientation):
    shown = Image.fromarray(GREY)
    shown.getexif()[274] = orientation
    expected = np.asarray(ImageOps.exif_transpose(shown)).tolist()
    assert tiff_masses(save, GREY, extratags=[(274, "H", 1, orientation)]) == expected


def test_gdals_scale_and_offset_apply_to_cells_with_data(save):
    items = '<Item role="scale">0.5</Item><Item role="offset">10</Item>'
    tags = [(42112, "s", 0, f"<GDALMetadata>{items}</GDALMetadata>"), (42113, "s", 0, "255")]
    assert tiff_masses(save, GREY, extratags=tags) == [[10, 15, 110], [0, 11.5, 48.5]]


def test_a_cloud_optimised_tiff_with_a_mask(tmp_path):
    cells = np.arange(1024.0).reshape(32, 32)
    with tifffile.TiffWriter(tmp_path / "a.tif") as tiff:
        for level, step in ((0, 1), (1, 2)):
            part = cells[::step, ::step]
            options = {"tile": (16, 16), "metadata": None}
            tiff.write(part, subfiletype=level, compression="zlib", **options)
            tiff.write(part < 500, subfiletype=level + 4, photometric="mask", **options)
    assert np.array_equal(read_grid(tmp_path / "a.tif").masses, np.where(cells < 500, cells, 0))
