//! A field file for a result that no run of the flow has given.

use std::ops::Range;

use super::folder::{Draft, Folder};
use crate::error::Result;
use crate::formats::vtk_writer::{self, CellArray, ImageWriter};
use crate::model::{Grid, Precision};
use crate::ranks::Ranks;

/// Writes `STEM.vti` with one array, or on several ranks `STEM.pvti` and its pieces. `values` gives the
/// array in a run of this rank's cells.
pub fn write_scalar(
    folder: &mut Folder,
    [stem, array]: [&str; 2],
    grid: &Grid,
    ranks: &Ranks,
    values: &dyn Fn(Range<usize>) -> Vec<f64>,
) -> Result<()> {
    let arrays = [CellArray { name: array.to_owned(), components: 1, precision: Precision::F32 }];
    let piece = |rank: usize| {
        if ranks.size() == 1 { format!("{stem}.vti") } else { format!("{stem}_{rank}.vti") }
    };
    let paths = (0..ranks.size()).map(|rank| folder.register(&piece(rank)));
    let path = paths.collect::<Result<Vec<_>>>()?.swap_remove(ranks.rank());
    ranks.gather(())?;
    let draft = Draft::create(path)?;
    let layers = ranks.layers(grid);
    let write = || {
        let mut writer = ImageWriter::new(&draft.file, grid, &layers, &arrays)?;
        grid.chunks(layers.clone()).try_for_each(|cells| writer.write(&[values(cells)]))
    };
    write().map_err(|cause| draft.error(cause))?;
    draft.finish()?;
    ranks.gather(())?;
    if ranks.size() > 1 {
        let pieces = ranks.all_layers(grid).zip((0..ranks.size()).map(piece));
        folder
            .write(&format!("{stem}.pvti"), vtk_writer::pieces(grid, &arrays, pieces).as_bytes())?;
    }
    Ok(())
}
