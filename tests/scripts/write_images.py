"""Writes one labelled volume in every format, each with that format's own library."""

import json
import zlib
from pathlib import Path

import numpy as np
import tifffile
from PIL import Image
from vtkmodules.util.numpy_support import numpy_to_vtk
from vtkmodules.vtkCommonCore import vtkPoints
from vtkmodules.vtkCommonDataModel import vtkImageData, vtkPolyData
from vtkmodules.vtkIOLegacy import vtkPolyDataWriter, vtkStructuredPointsWriter
from vtkmodules.vtkIOXML import vtkXMLImageDataWriter, vtkXMLPolyDataWriter

# Indexed [x, y, z]. The values are percent.
volume = np.fromfunction(lambda x, y, z: 10 + x + 4 * y + 7 * z, (4, 3, 12)).astype(np.uint8)
stack = volume.T.copy()
keys = {}


def add(name, extra=""):
    keys[name] = extra
    return name


def write(writer, data, name, *settings):
    writer.SetInputData(data)
    writer.SetFileName(name)
    for setting in settings:
        getattr(writer, setting)()
    writer.Write()


def attach(attributes, name, values):
    array = numpy_to_vtk(values, deep=True)
    array.SetName(name)
    attributes.AddArray(array)


for kind in "u1", ">i2", "<u8", ">f4", "f2", "f8":
    for order in "CF":
        np.save(add(f"{kind.strip('<>')}{order}.npy"), np.asarray(volume.astype(kind), order=order))
np.save(add("zyx.npy", "axes = 'zy-x'"), stack[:, :, ::-1])
np.savez_compressed(add("two.npz", "array = 'bed'"), other=np.zeros(3), bed=volume)
stack.astype(">u2").tofile(add("big.raw", "shape = [4, 3, 12]\ndtype = '>uint16'"))
header = "NDims = 3\nDimSize = 4 3 12\nElementType = MET_USHORT\n"
Path(add("big.mhd")).write_text(header + "ElementByteOrderMSB = True\nElementDataFile = big.raw\n")
packed = zlib.compress(stack.astype("<u2").tobytes())
local = header + "CompressedData = True\nElementDataFile = LOCAL\n"
Path(add("packed.mha")).write_bytes(local.encode() + packed)

tifffile.imwrite(add("bytes.tif"), stack, photometric="miniswhite")
tifffile.imwrite(add("shorts.tif"), stack.astype(">u2"), photometric="minisblack", byteorder=">")
tifffile.imwrite(
    add("floats.tif"), stack.astype("f4"), photometric="minisblack", compression="zlib"
)
pages = [Image.fromarray(page) for page in stack]
pages[0].save(add("lzw.tiff"), save_all=True, append_images=pages[1:], compression="tiff_lzw")
for suffix in "tif", "png":
    Path(add(f"slices_{suffix}")).mkdir()
    for z, page in enumerate(pages):
        page.convert("RGBA" if suffix == "png" else "L").save(f"slices_{suffix}/s{z}.{suffix}")

for on_cells in False, True:
    image = vtkImageData()
    image.SetDimensions(*np.add(volume.shape, on_cells))
    attach(image.GetCellData() if on_cells else image.GetPointData(), "bed", stack.ravel())
    for kind in "ASCII", "Binary":
        name = add(f"{kind}{on_cells}.vtk")
        write(vtkStructuredPointsWriter(), image, name, f"SetFileTypeTo{kind}")
    for mode in "Ascii", "Binary", "Appended":
        for packing in "None", "ZLib", "LZ4":
            settings = [f"SetDataModeTo{mode}", f"SetCompressorTypeTo{packing}"]
            settings += ["EncodeAppendedDataOff", "SetHeaderTypeToUInt64"] if on_cells else []
            write(vtkXMLImageDataWriter(), image, add(f"{mode}{packing}{on_cells}.vti"), *settings)

cloud, points = vtkPolyData(), vtkPoints()
points.SetData(numpy_to_vtk(np.array([[1.0, 1.5, 3], [2.5, 1, 8]]), deep=True))
cloud.SetPoints(points)
attach(cloud.GetPointData(), "radius", np.array([0.5, 0.25]))
write(vtkPolyDataWriter(), cloud, "cloud.vtk", "SetFileTypeToBinary")
write(vtkXMLPolyDataWriter(), cloud, "cloud.vtp")

print(json.dumps(keys))
