"""The public scans, maps and images read as their makers meant."""

import numpy as np

from transship import read_grid, read_points


def test_the_public_clouds_and_images(data):
    scan = data / "scans" / "bun000.xyz.gz"
    assert np.array_equal(read_points(scan).points, np.loadtxt(scan))
    names = ("bunny_ascii.ply.gz", "stanford-bunny.obj.gz", "bunny_binary_double.ply.gz")
    text, obj, binary = (read_points(data / "scans" / name).points for name in names)
    assert np.allclose(text, obj, atol=1e-6)
    assert binary.shape == (34_834, 3)
    assert read_points(data / "maps" / "belgium.csv.gz", columns="x,y", weight="h1").weights[0] == 466
    for path in data.glob("dotmark/*/data32_*"):
        assert np.array_equal(read_grid(path).masses, np.loadtxt(path, delimiter=","))
    assert {read_grid(path).masses.shape for path in data.glob("dotmark/png/*")} == {(512, 512)}
