//! The cells that the face of a bed cuts. Each gets the mean φ and the mean resistance of its pieces, so
//! that a bed is as long, and a layer resists as much, wherever the centres fall.

use glam::DVec3;
use rayon::prelude::*;

use super::Medium;
use crate::case::Case;
use crate::error::Result;
use crate::formula::{Formula, PointInCell, Program};
use crate::geometry::cuts::{Cuts, Pieces, Quadrature};
use crate::geometry::{Extent, HALO};
use crate::model::{DragModel, Scheme};
use crate::particles::{DragFields, bed};
use crate::ranks::Ranks;

/// The particle Reynolds numbers at which a cell resists exactly as its pieces do. With Ergun's closure
/// it then does at all.
const MATCHED_REYNOLDS: [f64; 2] = [0.1, 300.0];
/// A closure of particles needs some solid to act on.
const MOST_VOID_FRACTION: f64 = 0.9999;
/// Beside a solid, pieces that differ by less than this factor are of one bed.
const ONE_BED: f64 = 1.5;

/// A cell holds a sheet if it resists so many times more than its corners do. The cap of a round bed
/// does that too, in less than this share of the cells that its face cuts.
const SHEET_CONTRAST: f64 = 4.0;
const MOST_CAPS: f64 = 0.1;

/// What fills a cell or a piece of one.
#[derive(Debug, Clone, Copy, PartialEq)]
struct Filling {
    phi: f64,
    size: f64,
    forchheimer: f64,
    factor: f64,
    directed: [f64; 6],
}

/// Values per cell that take the place of a formula's where they are not zero.
#[derive(Debug, Clone, Default)]
pub struct Overlay(Option<Formula>);

impl Overlay {
    pub fn over(&self, formula: &Formula) -> Formula {
        self.0.as_ref().map_or_else(|| formula.clone(), |values| values.select(values, formula))
    }
}

#[derive(Debug, Clone, Default)]
pub struct CutCells {
    pub void_fraction: Overlay,
    size: Overlay,
    forchheimer: Overlay,
    factor: Overlay,
    directed: [Overlay; 6],
}

impl CutCells {
    pub fn drag(&self, at_centres: DragFields) -> DragFields {
        DragFields {
            size: at_centres.size.map(|size| self.size.over(&size)),
            forchheimer: self.forchheimer.over(&at_centres.forchheimer),
            factor: self.factor.over(&at_centres.factor),
            directed: std::array::from_fn(|part| {
                self.directed[part].over(&at_centres.directed[part])
            }),
        }
    }
}

struct Averager<'a> {
    case: &'a Case,
    /// Whether a point is solid, its φ, its size, its c_F, and what its directions add.
    program: Program,
}

/// A cell that differs from its centre.
struct Averaged {
    cell: usize,
    centre: Filling,
    mean: Filling,
}

impl Averager<'_> {
    /// `None` in a solid, and where a formula has left its range.
    fn fillings(&self, points: &[PointInCell]) -> Vec<Option<Filling>> {
        let values = self.program.at_points(points);
        let filling = |at: usize| {
            let [solid, phi, size, forchheimer, directed @ ..]: [f64; 10] =
                std::array::from_fn(|k| values[k][at]);
            let is_valid = phi > 0.0 && phi <= 1.0 + 1e-6 && size > 0.0 && forchheimer >= 0.0;
            (solid == 0.0 && is_valid).then_some(Filling {
                phi,
                size,
                forchheimer,
                factor: 1.0,
                directed,
            })
        };
        (0..points.len()).map(filling).collect()
    }

    /// The pressure gradient over ρ, per unit of a superficial speed.
    fn resistance(&self, filling: &Filling, speed: f64) -> f64 {
        let Filling { phi, size, forchheimer, .. } = *filling;
        self.case.drag.as_ref().map_or(0.0, |drag| {
            let closure = bed(drag.model, self.case.viscosity, size, forchheimer);
            closure.resistance(phi, speed / phi).at(speed / phi) / (phi * phi)
        })
    }

    /// The diameter and the factor with which particles at a void fraction resist as much as `wanted`
    /// at two speeds. Larger ones give inertia more of the drag.
    fn matching(&self, mut filling: Filling, speeds: [f64; 2], wanted: [f64; 2]) -> Filling {
        let mut step = 12.0f64;
        for _ in 0..28 {
            let [slow, fast] = speeds.map(|speed| self.resistance(&filling, speed));
            filling.size *= if fast * wanted[0] > slow * wanted[1] { -step } else { step }.exp();
            step *= 0.5;
        }
        Filling { factor: wanted[0] / self.resistance(&filling, speeds[0]), ..filling }
    }

    /// Of creeping flow, at the corners of a cube around a point near a cell.
    fn resistances_around(
        &self,
        cell: usize,
        offset: DVec3,
        edge: f64,
    ) -> impl Iterator<Item = Option<f64>> {
        let grid = &self.case.grid;
        let corner = |corner: usize| {
            let side = |axis: usize| {
                if axis < grid.dimension { [-0.5, 0.5][corner >> axis & 1] } else { 0.0 }
            };
            let offset = offset + DVec3::from([0, 1, 2].map(side)) * edge;
            PointInCell { point: grid.centre(cell) + offset * grid.dx, cell }
        };
        let corners = self.fillings(&(0..1 << grid.dimension).map(corner).collect::<Vec<_>>());
        corners.into_iter().map(|corner| Some(self.resistance(&corner?, 0.0)))
    }

    /// Whether what resists lies between a cell's corners.
    fn holds_a_sheet(&self, cell: usize, mean: &Filling) -> bool {
        let own = mean.factor * self.resistance(mean, 0.0);
        let mut corners = self.resistances_around(cell, DVec3::ZERO, 1.0);
        corners.all(|corner| corner.is_some_and(|corner| SHEET_CONTRAST * corner < own))
    }

    /// Whether what resists most in a cell outweighs the viscosity there, and fills a cube of two cells nearby.
    fn borders_a_thick_bed(&self, cell: usize) -> bool {
        let grid = &self.case.grid;
        let tightest =
            self.resistances_around(cell, DVec3::ZERO, 1.0).flatten().fold(0.0, f64::max);
        let is_filled = |&neighbour: &u32| {
            let step = |axis: usize| {
                if axis < grid.dimension {
                    f64::from(neighbour / [1, 3, 9][axis] % 3) - 1.0
                } else {
                    0.0
                }
            };
            let mut corners =
                self.resistances_around(cell, 1.5 * DVec3::from([0, 1, 2].map(step)), 2.0);
            corners.all(|corner| corner.is_none_or(|corner| ONE_BED * corner > tightest))
        };
        tightest * grid.dx * grid.dx > self.case.viscosity
            && (0..3u32.pow(grid.dimension as u32)).any(|neighbour| is_filled(&neighbour))
    }

    fn average(&self, cell: usize, pieces: &Pieces) -> Option<Averaged> {
        let centre = self.fillings(&[PointInCell { point: self.case.grid.centre(cell), cell }])[0]?;
        let fillings = self.fillings(&pieces.centres);
        let in_fluid = || fillings.iter().flatten();
        let is_near = |a: f64, b: f64| a <= ONE_BED * b && b <= ONE_BED * a;
        let is_of_one_bed =
            |piece: &Filling| is_near(piece.phi, centre.phi) && is_near(piece.size, centre.size);
        if in_fluid().all(|piece| *piece == centre)
            || (fillings.contains(&None) && in_fluid().all(is_of_one_bed))
        {
            return None;
        }
        let mean = |of: &dyn Fn(&Filling) -> f64| {
            let values: Vec<_> =
                fillings.iter().map(|piece| piece.as_ref().map_or(f64::NAN, of)).collect();
            pieces.mean(&values)
        };
        let mut filling = Filling { phi: mean(&|piece| piece.phi).min(1.0), ..centre };
        match self.case.drag.as_ref().map(|drag| drag.model) {
            None => {}
            Some(DragModel::DarcyForchheimer) => {
                filling.size = mean(&|piece| piece.size.recip()).recip();
                filling.forchheimer =
                    mean(&|piece| piece.forchheimer / piece.size.sqrt()) * filling.size.sqrt();
                filling.directed = std::array::from_fn(|part| mean(&|piece| piece.directed[part]));
            }
            Some(_) if in_fluid().all(|piece| piece.phi >= 1.0) => return None,
            Some(_) => {
                // As the engines will hold it, since the closures hang on 1 − φ.
                filling.phi = f64::from(filling.phi.min(MOST_VOID_FRACTION) as f32);
                let solid = |piece: &Filling| (1.0 - piece.phi).max(0.0);
                filling.size = mean(&solid) / mean(&|piece| solid(piece) / piece.size);
                let speeds =
                    MATCHED_REYNOLDS.map(|reynolds| reynolds * self.case.viscosity / filling.size);
                let wanted = speeds.map(|speed| mean(&|piece| self.resistance(piece, speed)));
                filling = self.matching(filling, speeds, wanted);
            }
        }

        Some(Averaged { cell, centre, mean: filling })
    }
}

impl Medium {
    /// Has no effect on a medium that moves, or on a manufactured solution.
    pub fn average_cut_cells(&mut self, case: &Case, ranks: &Ranks) -> Result<()> {
        let is_balanced = case.request.scheme.is_none_or(|scheme| scheme == Scheme::Balanced);
        let moves =
            self.motion.is_some() || self.void_fraction.is_timed() || self.awaits_particles(case);
        if case.manufactured || !is_balanced || moves {
            return Ok(());
        }
        let grid = &case.grid;
        let DragFields { size, forchheimer, directed, .. } = self.drag_at_centres(case);
        let fields =
            [&[self.clipped(), size.unwrap_or(1.0.into()), forchheimer][..], &directed].concat();
        let cuts = Cuts::in_box(grid, &fields);
        let extent = Extent::new(grid, ranks, HALO);
        let cells: Vec<_> = extent.runs().flat_map(|layers| cuts.cells(layers)).collect();
        let is_own = |cell: &usize| grid.cells_of(&extent.owned).contains(cell);
        let count: usize = ranks.gather(cells.iter().copied().filter(is_own).count())?.iter().sum();
        if count > 0 && fields.iter().any(Formula::is_timed) {
            self.report.warnings.push(
                "the drag changes in time, so it is taken at the cells' centres, and its regions are up to half a cell \
                 off at each face. Put their faces between cells.".into(),
            );
            return Ok(());
        }
        let averager = Averager {
            case,
            program: Program::new(grid, [&self.solid()].into_iter().chain(&fields)),
        };
        // The flow runs along the curved face of a tight bed as much as across it, and to that flow a cell that
        // the bed only touches would be closed. The errors of the centres' places cancel over such a face.
        let keeps_its_centre =
            |cell: usize| cuts.is_oblique(cell) && averager.borders_a_thick_bed(cell);
        let average =
            |&cell: &usize| averager.average(cell, &cuts.pieces(cell, count, Quadrature::Midpoint));
        let averaged: Vec<_> =
            cells.par_iter().filter(|&&cell| !keeps_its_centre(cell)).filter_map(average).collect();
        let oblique: Vec<_> = cells
            .par_iter()
            .copied()
            .filter(|cell| is_own(cell) && cuts.is_oblique(*cell))
            .collect();
        let is_sheet = |one: &&Averaged| {
            is_own(&one.cell)
                && cuts.is_oblique(one.cell)
                && averager.holds_a_sheet(one.cell, &one.mean)
        };
        let total =
            |own: usize| -> Result<f64> { Ok(ranks.gather(own)?.iter().sum::<usize>() as f64) };
        if total(averaged.par_iter().filter(is_sheet).count())? > MOST_CAPS * total(oblique.len())?
        {
            self.report.warnings.push(
                "a layer that is thinner than a cell lies across the axes, and may resist up to a quarter too \
                 little. Make it two cells thick, with a permeability that is as many times larger.".into(),
            );
        }
        let overlay = |of: &dyn Fn(&Filling) -> f64| -> Result<Overlay> {
            let differs = |cell: &&Averaged| {
                (of(&cell.mean) - of(&cell.centre)).abs() > 1e-6 * of(&cell.centre)
            };
            if !ranks.any(averaged.iter().any(|cell| differs(&cell)))? {
                return Ok(Overlay(None));
            }
            let mut values = vec![0.0; extent.count()];
            for cell in averaged.iter().filter(differs) {
                extent
                    .index(grid.position(cell.cell))
                    .inspect(|&at| values[at] = of(&cell.mean) as f32);
            }
            Ok(Overlay(Some(extent.field(values))))
        };
        let mut directed = <[Overlay; 6]>::default();
        for (part, directed) in directed.iter_mut().enumerate() {
            *directed = overlay(&|filling| filling.directed[part])?;
        }
        self.cut_cells = CutCells {
            directed,
            void_fraction: overlay(&|filling| filling.phi)?,
            size: overlay(&|filling| filling.size)?,
            forchheimer: overlay(&|filling| filling.forchheimer)?,
            factor: overlay(&|filling| filling.factor)?,
        };
        Ok(())
    }
}
