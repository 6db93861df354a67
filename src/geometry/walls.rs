//! Where the fluid meets solids: link by link, and as a surface.

use serde::{Deserialize, Serialize};

use super::Geometry;
use crate::error::Result;
use crate::model::{FaceKind, Faces, Grid, Lattice};
use crate::ranks::Ranks;

/// A set of a lattice's directions.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Directions(u32);

impl Directions {
    #[inline]
    pub fn contains(self, direction: usize) -> bool {
        self.0 >> direction & 1 == 1
    }

    #[inline]
    pub fn insert(&mut self, direction: usize, is_member: bool) {
        self.0 |= u32::from(is_member) << direction;
    }

    pub fn is_empty(self) -> bool {
        self.0 == 0
    }

    pub fn bits(self) -> u32 {
        self.0
    }

    #[inline]
    pub fn iter(mut self) -> impl Iterator<Item = usize> {
        std::iter::from_fn(move || {
            let direction = (self.0 != 0).then(|| self.0.trailing_zeros() as usize)?;
            self.0 &= self.0 - 1;
            Some(direction)
        })
    }

    /// These directions of solid neighbours, and the diagonal ones to which they leave no way through the
    /// faces of fluid cells.
    fn sealed(self, lattice: Lattice) -> Self {
        let mut sealed = self;
        let is_blocked = |way: &[usize; 2]| way.iter().any(|&direction| self.contains(direction));
        if self.0.count_ones() > 1 {
            for (i, detours) in
                lattice.detours().iter().enumerate().skip(2 * lattice.dimension() + 1)
            {
                sealed.insert(i, detours.ways().iter().all(is_blocked));
            }
        }
        sealed
    }
}

/// The links of a row that solids turn back.
pub struct WallLinks {
    /// For each cell, by the direction of the population that comes back. A solid cell has none.
    pub of_cells: Vec<Directions>,
    /// Those of them that end in a solid cell. The others are sealed: they lie between two fluid cells
    /// that touch only at an edge or a corner.
    pub into_solids: Vec<Directions>,
}

/// The faces of cells across one axis, by what lies on their two sides.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
pub struct Surface {
    /// Fluid and a solid, within the box.
    pub inside: usize,
    /// Fluid and a solid, if the box were followed by a copy of itself.
    pub across: usize,
    /// Fluid and the low or the high face of the box.
    pub open: [usize; 2],
}

/// The faces between fluid and a solid within the box, across all axes.
pub fn wall_faces(surfaces: &[Surface; 3]) -> usize {
    surfaces.iter().map(|surface| surface.inside).sum()
}

fn count_differences(one: &[bool], other: &[bool]) -> usize {
    one.iter().zip(other).filter(|(one, other)| one != other).count()
}

impl Geometry {
    /// Of one of the rank's own rows.
    pub fn wall_links(&self, lattice: Lattice, faces: &Faces, row: [usize; 2]) -> WallLinks {
        let into_solids = self.solid_sources(lattice, &faces.continued(), row);
        WallLinks {
            of_cells: into_solids.iter().map(|links| links.sealed(lattice)).collect(),
            into_solids,
        }
    }

    /// The same, of one fluid cell.
    pub fn walls_at(&self, lattice: Lattice, faces: &Faces, position: [usize; 3]) -> Directions {
        let mut links = Directions::default();
        if self.has_solids() {
            let faces = faces.continued();
            for (i, &c) in lattice.velocities().iter().enumerate() {
                let source = faces.source(self.grid(), position, c);
                links.insert(i, source.is_some_and(|(source, _)| !self.is_fluid_at(source)));
            }
        }
        links.sealed(lattice)
    }

    fn solid_sources(
        &self,
        lattice: Lattice,
        faces: &Faces,
        [y, z]: [usize; 2],
    ) -> Vec<Directions> {
        let grid = self.grid();
        let own = self.row(y, z);
        let mut links = vec![Directions::default(); own.len()];
        if !self.has_solids() {
            return links;
        }
        // In this grid the cell x = 1 stands for all that touch no end of their row.
        let endless = Grid { cells: [3, grid.cells[1], grid.cells[2]], ..*grid };
        let last = own.len() - 1;
        for (i, &c) in lattice.velocities().iter().enumerate().skip(1) {
            if let Some(([x, y, z], _)) = faces.source(&endless, [1, y, z], c) {
                let inner = links.iter_mut().zip(own).take(last).skip(1);
                for ((links, own), source) in inner.zip(self.row(y, z).iter().skip(x)) {
                    links.insert(i, own & !source);
                }
            }
            for x in [0, last] {
                if let Some((source, _)) = faces.source(grid, [x, y, z], c) {
                    links[x].insert(i, own[x] && !self.is_fluid_at(source));
                }
            }
        }
        links
    }

    /// For each axis, over all ranks.
    pub fn surfaces(&self, ranks: &Ranks) -> Result<[Surface; 3]> {
        let cells = self.grid().cells;
        let mut own = [Surface::default(); 3];
        for [y, z] in self.own_rows() {
            let row = self.row(y, z);
            let ends = [row[0], row[cells[0] - 1]];
            own[0].inside += count_differences(row, &row[1..]);
            own[0].across += usize::from(ends[0] != ends[1]);
            (0..2).for_each(|side| own[0].open[side] += usize::from(ends[side]));
            for (axis, surface) in own.iter_mut().enumerate().skip(1) {
                let mut behind = [0, y, z];
                let along = behind[axis];
                behind[axis] = (along + cells[axis] - 1) % cells[axis];
                let differences = count_differences(row, self.row(behind[1], behind[2]));
                *if along == 0 { &mut surface.across } else { &mut surface.inside } += differences;
                for side in (0..2).filter(|side| along == side * (cells[axis] - 1)) {
                    surface.open[side] += row.iter().filter(|&&is_fluid| is_fluid).count();
                }
            }
        }
        let mut all = [Surface::default(); 3];
        for share in ranks.gather(own)? {
            for (all, part) in all.iter_mut().zip(share) {
                all.inside += part.inside;
                all.across += part.across;
                (0..2).for_each(|side| all.open[side] += part.open[side]);
            }
        }
        Ok(all)
    }

    /// The fluid cells in each cross-section along an axis, over all ranks.
    pub fn sections(&self, axis: usize, ranks: &Ranks) -> Result<Vec<usize>> {
        let mut own = vec![0; self.grid().cells[axis]];
        for [y, z] in self.own_rows() {
            for (x, &is_fluid) in self.row(y, z).iter().enumerate() {
                own[[x, y, z][axis]] += usize::from(is_fluid);
            }
        }
        let parts = ranks.gather(own)?;
        Ok((0..parts[0].len())
            .map(|section| parts.iter().map(|part| part[section]).sum())
            .collect())
    }

    /// Twice the fluid's volume over its wetted area, in metres: the width of a slit. It is infinite
    /// without solids or no-slip faces.
    pub fn gap(&self, faces: &Faces, surfaces: &[Surface; 3]) -> f64 {
        let walls = (0..6).filter(|&face| faces.0[face] == FaceKind::Wall);
        let wetted = wall_faces(surfaces)
            + walls.map(|face| surfaces[face / 2].open[face % 2]).sum::<usize>();
        2.0 * self.fluid_cells() as f64 * self.grid().dx / wetted as f64
    }
}

#[cfg(test)]
mod tests {
    use glam::DVec3;

    use super::*;
    use crate::formula::tests::formula;

    fn geometry(solid: &str) -> Geometry {
        let grid = Grid {
            dimension: 3,
            cells: [8, 6, 5],
            dx: 1.0,
            origin: DVec3::ZERO,
            outer_radius: None,
        };
        Geometry::new(&grid, formula(solid), &Ranks::SOLO).unwrap()
    }

    impl Geometry {
        fn count_wall_links(&self, lattice: Lattice, faces: &Faces) -> u32 {
            let rows =
                self.own_rows().flat_map(|row| self.wall_links(lattice, faces, row).of_cells);
            rows.map(|links| links.0.count_ones()).sum()
        }
    }

    #[test]
    fn a_lone_solid_cell_turns_back_one_link_in_each_direction() {
        for solid in ["x < 1 && y < 1 && z < 1", "abs(x - 3.5) + abs(y - 2.5) + abs(z - 2.5) < 1"] {
            let geometry = geometry(solid);
            assert_eq!(geometry.fluid_cells(), 8 * 6 * 5 - 1);
            assert_eq!(geometry.count_wall_links(Lattice::D3Q19, &Faces::PERIODIC), 18);
            assert_eq!(geometry.count_wall_links(Lattice::D3Q27, &Faces::PERIODIC), 26);
        }
        // In a corner of a closed box, only its seven neighbours within the box are left.
        let walls = Faces([FaceKind::Wall; 6]);
        assert_eq!(geometry("x < 1 && y < 1 && z < 1").count_wall_links(Lattice::D3Q27, &walls), 7);
    }

    #[test]
    fn a_slit_has_its_own_width() {
        let plates = geometry("y < 1 || y > 5");
        let gap = |of: &Geometry, faces| of.gap(faces, &of.surfaces(&Ranks::SOLO).unwrap());
        assert_eq!(gap(&plates, &Faces::PERIODIC), 4.0);
        let across_x = Surface { inside: 0, across: 0, open: [20, 20] };
        let across_y = Surface { inside: 80, across: 0, open: [0, 0] };
        assert_eq!(plates.surfaces(&Ranks::SOLO).unwrap()[..2], [across_x, across_y]);

        let mut faces = Faces::PERIODIC;
        faces.0[4..].fill(FaceKind::Wall);
        assert_eq!(gap(&geometry("0"), &faces), 5.0);
    }
}
