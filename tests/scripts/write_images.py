"""Writes one labelled volume in every format, each with that format's own library."""

import gzip
import json
import zlib
from pathlib import Path

import h5py
import nrrd
import numpy as np
import scipy.io
import SimpleITK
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
for suffix in "tif", "png", "bmp":
    Path(add(f"slices_{suffix}")).mkdir()
    for z, page in enumerate(pages):
        page.convert("RGBA" if suffix == "png" else "L").save(f"slices_{suffix}/s{z}.{suffix}")

# With a second channel that must be left aside.
both = np.stack([stack[::-1], stack], axis=1)
grey, second = {"photometric": "minisblack"}, "channel = 1"
tifffile.imwrite(add("imagej.tif", second), both, imagej=True, metadata={"axes": "ZCYX"})
tifffile.imwrite(add("shaped.tif", second), both, **grey)
tifffile.imwrite(add("planar.tif", second), both, planarconfig="separate", **grey)
by_channel = both.swapaxes(0, 1)
tifffile.imwrite(add("czyx.ome.tif", second), by_channel, metadata={"axes": "CZYX"}, **grey)
tifffile.imwrite(add("unlisted.tif", second), both.astype(">u2"), imagej=True, truncate=True)
tifffile.imwrite(add("frames.tif"), stack, imagej=True, metadata={"axes": "TYX"})
tifffile.imwrite(add("rgb.tif"), np.stack([stack] * 3 + [0 * stack + 255], -1), photometric="rgb")
colours = np.arange(768, dtype="u2").reshape(3, 256)
tifffile.imwrite(add("palette.tif"), stack, colormap=colours, bigtiff=True, byteorder=">")
# Rows run against x, and columns along y.
turned = [(274, "H", 1, 6, False)]
tifffile.imwrite(add("turned.tif"), stack.swapaxes(1, 2)[:, ::-1], extratags=turned, **grey)
with tifffile.TiffWriter(add("thumbnail.tif")) as tiff:
    tiff.write(stack, **grey)
    tiff.write(stack[0, :2, :2], subfiletype=1)

# Stored with its axes along −z, x and y.
image = SimpleITK.GetImageFromArray(np.transpose(volume[:, :, ::-1], (1, 0, 2)).astype("i2"))
image.SetDirection([0, 1, 0, 0, 0, 1, -1, 0, 0])
for name in "itk.mha", "itk.mhd", "itk.nrrd", "detached.nhdr":
    SimpleITK.WriteImage(image, add(name), useCompression=name != "itk.mhd")
vectors = SimpleITK.GetImageFromArray(np.moveaxis(both, 1, -1), isVector=True)
for name in "vectors.mha", "vectors.nrrd":
    SimpleITK.WriteImage(vectors, add(name, second))
for encoding in "raw", "ascii", "gzip":
    nrrd.write(add(f"{encoding}.nrrd"), volume.astype(">f4"), {"encoding": encoding})

for packing in None, "gzip", "lzf":
    with h5py.File(add(f"{packing}.h5"), "w", libver=("v110", "v110") if packing else None) as file:
        file["size"], file["name"] = 1e-3, "bed"
        file.create_dataset("scan/bed", data=stack[..., None].astype(">i4"), compression=packing)
with h5py.File(add("labelled.h5", "array = 'bed'"), "w") as file:
    file["bed"], file["other"] = volume, stack
    for axis, letter in zip(file["bed"].dims, "xyz", strict=True):
        axis.label = letter
scipy.io.savemat(add("plain.mat"), {"size": 1e-3, "bed": volume.astype("f8"), "name": "bed"})
scipy.io.savemat(add("struct.mat"), {"scan": {"size": 1, "bed": volume}}, do_compression=True)

raw = stack.tobytes()
runs = b"".join(
    b"\x01" + raw[at : at + 1] + b"\x83" + raw[at + 1 : at + 4] for at in range(0, 144, 4)
)
for codec, data in ("HxZip", zlib.compress(raw)), ("HxByteRLE", runs):
    Path(add(f"{codec}.am", "array = 'Bed'")).write_bytes(
        b"# Avizo BINARY-LITTLE-ENDIAN 3.0\n\ndefine Lattice 4 3 12\n\nLattice { float Other } @1\n"
        + f"Lattice {{ byte Bed }} @2({codec},{len(data)})\n\n# Data section follows\n@1\n".encode()
        + bytes(4 * 144)
        + b"\n@2\n"
        + data
        + b"\n"
    )
np.savetxt(add("list.txt", "shape = [4, 3, 12]"), stack.reshape(-1, 4), header="percent")
Path(add("bed.grdecl")).write_text(f"SPECGRID\n4 3 12 1 F /\nPORO\n{' '.join(map(str, raw))}\n/\n")
for name in "big.raw", "u1C.npy", "shorts.tif", "list.txt", "gzip.h5":
    Path(add(name + ".gz", keys[name])).write_bytes(gzip.compress(Path(name).read_bytes()))
Path(add("misnamed.png")).write_bytes(Path("bytes.tif").read_bytes())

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
