//! How much of a sample's resistance lies in throats that its cells hardly resolve.
//!
//! Each link between two cells takes the power U (p − p′ + ρ g Δx) from the flow. A throat is short, and so
//! holds little of the fluid, but it takes most of that power.

use std::collections::VecDeque;

use glam::IVec3;

use crate::error::Result;
use crate::fields::{Field, FieldSet};
use crate::medium::image::FIRST_ZONE;
use crate::medium::phases::{PORE, Phases, SOLID};
use crate::model::AXIS_NAMES;
use crate::scan::{Sample, Surroundings};
use crate::simulation::Solver;

/// In cells.
const NARROW: usize = 4;
const LARGEST_SHARE: f64 = 0.2;

/// The cells around one, in the sample and beyond its faces.
struct Around<'a> {
    phases: &'a Phases,
    surroundings: [Surroundings; 3],
    position: [usize; 3],
}

impl Around<'_> {
    fn label(&self, offset: IVec3) -> u8 {
        let mut at = self.position;
        for axis in (0..3).filter(|&axis| offset[axis] != 0) {
            let count = self.phases.extent.grid.cells[axis] as isize;
            let index = at[axis] as isize + offset[axis] as isize;
            let folded = || index.rem_euclid(2 * count);
            at[axis] = match self.surroundings[axis] {
                _ if (0..count).contains(&index) => index,
                Surroundings::Periodic => folded() % count,
                Surroundings::Sealed => return SOLID,
                _ => folded().min(2 * count - 1 - folded()),
            } as usize;
        }
        self.phases.row(at[1], at[2])[at[0]]
    }

    /// Whether fewer than [`NARROW`] pore cells lie in a line with it.
    fn is_short_along(&self, axis: IVec3) -> bool {
        let reach = |step: IVec3, most: usize| {
            (1..=most as i32).take_while(|&count| self.label(count * step) == PORE).count()
        };
        let missing = NARROW - 1 - reach(axis, NARROW - 1);
        reach(-axis, missing) < missing
    }

    /// Whether it meets another pore only at an edge. Solids seal that, and grey voxels do not.
    fn leaks_between(&self, one: IVec3, other: IVec3) -> bool {
        let beside = [one, other].map(|step| self.label(step));
        !beside.contains(&PORE) && beside != [SOLID; 2] && self.label(one + other) == PORE
    }

    fn is_narrow(&self) -> bool {
        let axes = &IVec3::AXES[..self.phases.extent.grid.dimension];
        let leaks = |(first, &one): (usize, &IVec3)| {
            let mut others = axes[first + 1..].iter().flat_map(|&other| [other, -other]);
            others.any(|other| self.leaks_between(one, other) || self.leaks_between(-one, other))
        };
        let has_grey = self.phases.counts.len() > FIRST_ZONE.into();
        self.label(IVec3::ZERO) == PORE
            && (axes.iter().any(|&axis| self.is_short_along(axis))
                || has_grey && axes.iter().enumerate().any(leaks))
    }
}

/// What the links of a fluid cell need of it.
#[derive(Clone, Copy)]
struct Node {
    flux: [f32; 3],
    pressure: f64,
    is_narrow: bool,
}

/// The share of the power that narrow cells take. Links across the faces, and between ranks, are left out.
fn narrow_share(sample: &Sample, solver: &mut Solver, axis: usize) -> Result<f64> {
    let grid = sample.grid;
    let case = &solver.setup().case;
    let pushes = case
        .acceleration
        .each_ref()
        .map(|part| part.constant().unwrap_or(0.0) * case.density * grid.dx);
    let mut surroundings = sample.surroundings;
    if surroundings[axis] == Surroundings::Sealed {
        surroundings[axis] = Surroundings::Symmetric;
    }
    let strides = [1, grid.cells[0], grid.cells[0] * grid.cells[1]];
    let mut recent: VecDeque<Option<Node>> = VecDeque::new();
    let mut powers = [0.0; 2];
    solver.read(FieldSet::observed(), &mut |first, values| {
        for (cell, values) in (first..).zip(values.cells()) {
            let node = values.is_fluid().then(|| {
                let position = grid.position(cell);
                let flux = values.vector(Field::Velocity) * values.scalar(Field::VoidFraction);
                let own = Node {
                    flux: flux.as_vec3().into(),
                    pressure: values.scalar(Field::Pressure),
                    is_narrow: Around { phases: &sample.phases, surroundings, position }
                        .is_narrow(),
                };
                for along in 0..grid.dimension {
                    // A sample that is one cell long is linked only to its copy.
                    let behind = match position[along] {
                        _ if grid.cells[along] == 1 => Some(own),
                        0 => None,
                        _ => recent.get(strides[along] - 1).copied().flatten(),
                    };
                    if let Some(behind) = behind {
                        let flux = f64::from(behind.flux[along] + own.flux[along]);
                        let power = flux * (behind.pressure - own.pressure + pushes[along]);
                        [own, behind]
                            .iter()
                            .for_each(|end| powers[usize::from(end.is_narrow)] += power);
                    }
                }
                own
            });
            recent.push_front(node);
            recent.truncate(grid.layer_cells());
        }
    })?;
    let shares = sample.ranks.gather(powers)?;
    let [wide, narrow] = [0, 1].map(|kind| shares.iter().map(|share| share[kind]).sum::<f64>());
    Ok(narrow / (wide + narrow))
}

/// For the flow along an axis.
pub fn warning(sample: &Sample, solver: &mut Solver, axis: usize) -> Result<Option<String>> {
    let share = narrow_share(sample, solver, axis)?;
    Ok((share > LARGEST_SHARE).then(|| {
        format!(
            "about {:.0}% of the resistance along {} lies in throats that are under {NARROW} voxels wide. Their \
             true shape is not known, and the result may be off by 10% or more. `refine` shows the part of \
             that which is due to the cells, and only a finer scan the rest.",
            5.0 * (20.0 * share.min(1.0)).round(),
            AXIS_NAMES[axis]
        )
    }))
}
