"""Writes a slit of voxels of 2 × 1 × 1 µm, and a cube, with each format's own library."""

import json
from pathlib import Path

import h5py
import nrrd
import numpy as np
import SimpleITK
import tifffile
import trimesh

# Indexed [z, y, x], with a wall at each end of x.
slit = np.zeros((6, 8, 5), np.uint8)
slit[..., [0, -1]] = 1

metadata = {"axes": "ZYX", "unit": "um", "spacing": 1}
tifffile.imwrite("imagej.tif", slit, imagej=True, resolution=(0.5, 1), metadata=metadata)
tifffile.imwrite("print.tif", slit, imagej=True, resolution=(100, 100), metadata={"unit": "inch"})
sizes = {"PhysicalSizeX": 2, "PhysicalSizeY": 1, "PhysicalSizeZ": 1e3, "PhysicalSizeZUnit": "nm"}
tifffile.imwrite("ome.ome.tif", slit, metadata={"axes": "ZYX"} | sizes)
header = {"space": "LPS", "space directions": np.diag([2, 1, 1]), "space units": ["um"] * 3}
nrrd.write("slit.nrrd", slit.T, header)
with h5py.File("slit.h5", "w") as file:
    file["slit"] = slit
    file["slit"].attrs["element_size_um"] = [1.0, 1.0, 2.0]

image = SimpleITK.GetImageFromArray(slit)
image.SetSpacing([2e-3, 1e-3, 1e-3])
for name in "itk.mha", "itk.h5", "itk.nii.gz":
    SimpleITK.WriteImage(image, name)
image.SetDirection([0.8, -0.6, 0, 0.6, 0.8, 0, 0, 0, 1])
for name in "tilted.mha", "tilted.h5":
    SimpleITK.WriteImage(image, name)

tifffile.imwrite("volume.tif", slit, volumetric=True, tile=(2, 16, 16))
tifffile.imwrite(
    "three.tif",
    slit[:3] + np.uint8([0, 1, 2])[:, None, None],
    photometric="rgb",
    planarconfig="separate",
)
with tifffile.TiffWriter("stacks.tif") as file:
    for _ in range(2):
        file.write(slit, truncate=True)
for index, value in enumerate([0.4, 0.5, 0.6, 0.7]):
    for name in f"places/z{index / 2 - 1}mm.tif", f"counts/scan.{index + 7}.tif":
        Path(name).parent.mkdir(exist_ok=True)
        tifffile.imwrite(name, np.full((4, 4), value, np.float32))

cube = trimesh.creation.box(bounds=[[0.003] * 3, [0.007] * 3])
cube.export("binary.ply")
cube.export("ascii.ply", encoding="ascii")
cube.export("cube.glb")

print(json.dumps(["imagej.tif", "ome.ome.tif", "slit.nrrd", "slit.h5"]))
