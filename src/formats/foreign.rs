//! Formats that are recognised and not read, each with a way to convert it.

pub struct Foreign {
    /// Where its mark stands, and the mark.
    marks: &'static [(usize, &'static [u8])],
    name: &'static str,
    remedy: &'static str,
}

/// For whatever ITK reads.
pub const WITH_ITK: &str = "Convert it in Python: import SimpleITK as s; s.WriteImage(s.ReadImage(\"FILE\"), \"image.mha\")";
pub const WITH_TIFFFILE: &str = "Convert it in Python: import numpy, tifffile; numpy.save(\"image.npy\", tifffile.imread(\"FILE\").T)";
pub const WITH_PYVISTA: &str =
    "Convert it in Python: import pyvista; pyvista.read(\"FILE\").save(\"merged.vtk\")";
const UNPACK: &str = "Unpack it first: of packed files, only gzipped ones are read";

#[rustfmt::skip]
const ALL: &[Foreign] = &[
    Foreign { marks: &[(128, b"DICM")], name: "DICOM", remedy: "Convert the series in Python: import SimpleITK as s; s.WriteImage(s.ReadImage(s.ImageSeriesReader.GetGDCMSeriesFileNames(\"FOLDER\")), \"image.mha\")" },
    Foreign { marks: &[(344, b"n+1\0"), (344, b"ni1\0"), (4, b"n+2\0")], name: "a NIfTI image", remedy: WITH_ITK },
    Foreign { marks: &[(208, b"MAP ")], name: "an MRC image", remedy: WITH_ITK },
    Foreign { marks: &[(0, b"\xff\xd8\xff\xe0"), (0, b"\xff\xd8\xff\xe1"), (0, b"\xff\xd8\xff\xdb"), (4, b"jP  \r\n")], name: "a JPEG picture", remedy: "Its compression blurs labels, so export the original as TIFF. Or convert it in Python: from PIL import Image; Image.open(\"FILE\").save(\"image.png\")" },
    Foreign { marks: &[(0, b"GIF87a"), (0, b"GIF89a"), (8, b"WEBPVP8")], name: "a GIF or WebP picture", remedy: "Convert it in Python: from PIL import Image; Image.open(\"FILE\").save(\"image.tif\", save_all=True)" },
    Foreign { marks: &[(0, b"CDF\x01"), (0, b"CDF\x02"), (0, b"CDF\x05")], name: "classic NetCDF", remedy: "Convert it in Python: import numpy, netCDF4; numpy.save(\"image.npy\", netCDF4.Dataset(\"FILE\")[\"NAME\"][:].filled().T)" },
    Foreign { marks: &[(0, b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1")], name: "a Zeiss TXM scan or an old Excel workbook", remedy: "Export a scan as TIFF slices, and a table as CSV" },
    Foreign { marks: &[(30, b"[Content_Types].xml"), (30, b"xl/"), (30, b"_rels/"), (30, b"docProps/"), (30, b"mimetypeapplication/vnd.oasis")], name: "a workbook or another office document", remedy: "Save the sheet as CSV, or convert it in Python: import pandas; pandas.read_excel(\"FILE\").to_csv(\"table.csv\", index=False)" },
    Foreign { marks: &[(0, b"BZh91AY"), (0, b"\xfd7zXZ\0"), (0, b"\x28\xb5\x2f\xfd"), (0, b"7z\xbc\xaf\x27\x1c"), (0, b"Rar!\x1a\x07"), (257, b"ustar")], name: "an archive, or packed with bzip2, xz or zstd", remedy: UNPACK },
    Foreign { marks: &[(0, b"version https://git-lfs")], name: "a Git LFS pointer, and not the data", remedy: "Fetch them with `git lfs pull`" },
    Foreign { marks: &[(0, b"<!DOCTYPE html"), (0, b"<!doctype html"), (0, b"<html")], name: "a web page, and not the data", remedy: "Download the file itself" },
    Foreign { marks: &[(0, b"%PDF-")], name: "a PDF document", remedy: "Give the data themselves" },
    Foreign { marks: &[(0, b"ISO-10303-21")], name: "a STEP model", remedy: "Export it as STL, or convert it in Python: import cadquery as c; c.exporters.export(c.importers.importStep(\"FILE\"), \"mesh.stl\")" },
    Foreign { marks: &[(0, b"glTF"), (0, b"OFF\n"), (0, b"OFF\r")], name: "a glTF or OFF mesh", remedy: "Convert it in Python: import trimesh; trimesh.load(\"FILE\", force=\"mesh\").export(\"mesh.stl\")" },
    Foreign { marks: &[(0, b"LammpS RestartT")], name: "a LAMMPS restart file", remedy: "Convert it with `lmp -restart2data FILE bed.data`" },
    Foreign { marks: &[(0, b"---\ncreator: LAMMPS"), (0, b"---\r\ncreator: LAMMPS")], name: "a LAMMPS dump in YAML", remedy: "Write it with `dump custom`" },
    Foreign { marks: &[(8, b"DUMPATOM"), (8, b"DUMPCUSTOM")], name: "a binary LAMMPS dump", remedy: "Convert it with `binary2txt` from the tools of LAMMPS" },
    Foreign { marks: &[(0, b"\0\0\0\x10FILEHEAD"), (0, b"\0\0\0\x10INTEHEAD"), (0, b"\0\0\0\x10SEQNUM")], name: "a binary Eclipse file", remedy: "Export the property as GRDECL text" },
];

impl Foreign {
    pub fn of(head: &[u8]) -> Option<&'static Self> {
        let has = |&(at, mark): &(usize, &[u8])| head.get(at..at + mark.len()) == Some(mark);
        ALL.iter().find(|format| format.marks.iter().any(has))
    }

    pub fn refusal(&self) -> String {
        format!("it is {}, which is not read. {}", self.name, self.remedy)
    }
}
