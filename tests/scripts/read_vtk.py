"""Prints, as JSON, what VTK reads from each file of a `.pvd` collection."""

import json
import sys
from pathlib import Path

from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkFiltersCore import vtkCellCenters
from vtkmodules.vtkIOXML import vtkXMLImageDataReader, vtkXMLPImageDataReader
from vtkmodules.vtkIOXMLParser import vtkXMLDataParser


def read(path, time):
    reader = vtkXMLPImageDataReader() if path.suffix == ".pvti" else vtkXMLImageDataReader()
    reader.AddObserver("ErrorEvent", lambda *_: sys.exit(f"VTK cannot read {path}"))
    reader.SetFileName(str(path))
    reader.Update()
    image = reader.GetOutput()
    centres = vtkCellCenters()
    centres.SetInputData(image)
    centres.Update()
    cells = image.GetCellData()
    arrays = (cells.GetArray(index) for index in range(cells.GetNumberOfArrays()))
    return {
        "time": time,
        "dimensions": image.GetDimensions(),
        "origin": image.GetOrigin(),
        "spacing": image.GetSpacing(),
        "centres": vtk_to_numpy(centres.GetOutput().GetPoints().GetData()).tolist(),
        **{array.GetName(): vtk_to_numpy(array).tolist() for array in arrays},
    }


# The reader of collections belongs to ParaView, and is built on this parser of VTK's.
collection = Path(sys.argv[1])
parser = vtkXMLDataParser()
parser.SetFileName(str(collection))
assert parser.Parse() and parser.GetRootElement().GetAttribute("type") == "Collection"
listing = parser.GetRootElement().FindNestedElementWithName("Collection")
entries = (listing.GetNestedElement(index) for index in range(listing.GetNumberOfNestedElements()))
series = [
    read(collection.parent / entry.GetAttribute("file"), float(entry.GetAttribute("timestep")))
    for entry in entries
]
print(json.dumps(series))
