//! VTK's XML image data (`.vti`), its pieces (`.pvti`) and time series (`.pvd`).

use std::io::{self, Seek, SeekFrom, Write};
use std::ops::Range;

use crate::model::{Grid, Precision};

/// A cell array.
#[derive(Debug, Clone)]
pub struct CellArray {
    pub name: String,
    pub components: usize,
    pub precision: Precision,
}

impl CellArray {
    fn attributes(&self) -> String {
        let bits = 8 * self.precision.bytes();
        let Self { name, components, .. } = self;
        format!(r#"type="Float{bits}" Name="{name}" NumberOfComponents="{components}""#)
    }
}

/// The attributes that name the first scalar and the first vector, with which a viewer begins.
fn shown_first(arrays: &[CellArray]) -> String {
    let attribute = |(kind, components): (&str, usize)| {
        let first = arrays.iter().find(|array| array.components == components)?;
        Some(format!(r#" {kind}="{}""#, first.name))
    };
    [("Scalars", 1), ("Vectors", 3)].into_iter().filter_map(attribute).collect()
}

pub fn prologue(kind: &str) -> String {
    format!(
        "<?xml version=\"1.0\"?>\n<VTKFile type=\"{kind}\" version=\"1.0\" byte_order=\"LittleEndian\" header_type=\"UInt64\">\n"
    )
}

/// In points. Axes beyond the dimension are flat.
fn extent(grid: &Grid, layers: &Range<usize>) -> String {
    let of_axis = |axis: usize| match axis.cmp(&grid.layer_axis()) {
        std::cmp::Ordering::Less => format!("0 {}", grid.cells[axis]),
        std::cmp::Ordering::Equal => format!("{} {}", layers.start, layers.end),
        std::cmp::Ordering::Greater => "0 0".to_owned(),
    };
    [0, 1, 2].map(of_axis).join(" ")
}

fn placement(grid: &Grid, layers: &Range<usize>) -> String {
    let [x, y, z] = grid.origin.to_array();
    let dx = grid.dx;
    format!(
        r#"WholeExtent="{}" Origin="{x} {y} {z}" Spacing="{dx} {dx} {dx}""#,
        extent(grid, layers)
    )
}

/// Writes some layers of a grid a run of cells at a time, so that no array is ever whole in memory.
pub struct ImageWriter<W> {
    file: W,
    /// Each array, with where its next value goes.
    arrays: Vec<(CellArray, u64)>,
}

impl<W: Write + Seek> ImageWriter<W> {
    pub fn new(
        mut file: W,
        grid: &Grid,
        layers: &Range<usize>,
        arrays: &[CellArray],
    ) -> io::Result<Self> {
        let size = |array: &CellArray| {
            (grid.cells_of(layers).len() * array.components * array.precision.bytes()) as u64
        };
        let mut head = prologue("ImageData");
        head += &format!(
            "  <ImageData {}>\n    <Piece Extent=\"{}\">\n",
            placement(grid, layers),
            extent(grid, layers)
        );
        head += &format!("      <CellData{}>\n", shown_first(arrays));
        let mut offset = 0;
        for array in arrays {
            head += &format!(
                "        <DataArray {} format=\"appended\" offset=\"{offset}\"/>\n",
                array.attributes()
            );
            offset += 8 + size(array);
        }
        head +=
            "      </CellData>\n    </Piece>\n  </ImageData>\n  <AppendedData encoding=\"raw\">\n_";
        file.write_all(head.as_bytes())?;
        let mut starts = Vec::new();
        for array in arrays {
            file.write_all(&size(array).to_le_bytes())?;
            starts.push((array.clone(), file.stream_position()?));
            file.seek(SeekFrom::Current(size(array) as i64))?;
        }
        file.write_all(b"\n  </AppendedData>\n</VTKFile>\n")?;
        Ok(Self { file, arrays: starts })
    }

    /// The next values of each array.
    pub fn write(&mut self, values: &[Vec<f64>]) -> io::Result<()> {
        for ((array, position), values) in self.arrays.iter_mut().zip(values) {
            let bytes = array.precision.encode(values.iter().copied());
            self.file.seek(SeekFrom::Start(*position))?;
            self.file.write_all(&bytes)?;
            *position += bytes.len() as u64;
        }
        Ok(())
    }
}

/// A `.pvti` file, given each piece's layers and file name.
pub fn pieces(
    grid: &Grid,
    arrays: &[CellArray],
    pieces: impl Iterator<Item = (Range<usize>, String)>,
) -> String {
    let mut text = prologue("PImageData");
    text += &format!("  <PImageData {} GhostLevel=\"0\">\n", placement(grid, &(0..grid.layers())));
    text += &format!("    <PCellData{}>\n", shown_first(arrays));
    text.extend(arrays.iter().map(|array| format!("      <PDataArray {}/>\n", array.attributes())));
    text += "    </PCellData>\n";
    text.extend(pieces.map(|(layers, file)| {
        format!("    <Piece Extent=\"{}\" Source=\"{file}\"/>\n", extent(grid, &layers))
    }));
    text + "  </PImageData>\n</VTKFile>\n"
}

/// A `.pvd` file, given each time and file name.
pub fn collection<'a>(files: impl Iterator<Item = (f64, &'a str)>) -> String {
    let mut text = prologue("Collection") + "  <Collection>\n";
    text.extend(files.map(|(time, file)| {
        format!("    <DataSet timestep=\"{time}\" part=\"0\" file=\"{file}\"/>\n")
    }));
    text + "  </Collection>\n</VTKFile>\n"
}
