//! The faces' links of each row, and where their populations lie.

use std::cell::Cell;

use super::coefficients::CoefficientStore;
use super::correction::Corrector;
use super::face_rules::{FaceLink, FaceState, LinkEnds};
use super::layout::Layout;
use super::moments::RowAtBoundary;
use super::streaming::{Address, Layers, RowLinks};
use crate::engine::Problem;
use crate::model::Real;
use crate::physics::correction::{drag_resistance, loss};

pub struct Boundary<T> {
    links: Vec<FaceLink<T>>,
    /// Where each row's links start.
    starts: Vec<usize>,
}

impl<T: Real> Boundary<T> {
    /// The links for the step from `step` to the next.
    pub fn new(layout: &Layout, problem: &Problem, step: u64) -> Self {
        let state = FaceState::new(problem, step);
        let mut links = Vec::new();
        let mut starts = vec![0];
        for layer in layout.slab.owned() {
            for row in 0..layout.rows {
                let [_, y, z] = layout.position(layer, row);
                state.add_links([y, z], &mut links);
                starts.push(links.len());
            }
        }
        Self { links, starts }
    }

    pub fn rows(
        &self,
        layout: &Layout,
        layer: usize,
        rows: std::ops::Range<usize>,
    ) -> RowBoundary<'_, T> {
        let starts = &self.starts[(layer - layout.slab.halo) * layout.rows..];
        RowBoundary(&self.links[starts[rows.start]..starts[rows.end]])
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&*self.links) + size_of_val(&*self.starts)
    }
}

pub struct RowBoundary<'a, T>(&'a [FaceLink<T>]);

/// A row that touches a face.
pub struct FaceRow<'a, T> {
    pub problem: &'a Problem,
    pub layout: &'a Layout,
    pub links: &'a RowLinks<'a>,
    pub layers: &'a Layers<'a, T>,
    pub odd: bool,
    pub coefficients: &'a CoefficientStore<T>,
    /// Where the row starts in the coefficients, for each of the layers.
    pub field_rows: [usize; 3],
}

impl<T: Real> FaceRow<'_, T> {
    /// A link's population, and where the cell at its other end lies in the coefficients.
    fn locate(&self, link: &FaceLink<T>) -> (&Cell<T>, usize) {
        let x = link.x as usize;
        let i = usize::from(link.direction);
        let own = &self.layers[1][self.links.own(x, i)];
        if !link.is_reflected {
            return (own, self.field_rows[1] + x);
        }
        let c = self.problem.lattice.velocities()[i];
        let address: &Address = self.links.kind.address(self.layout, x, i, c);
        let beyond =
            (self.field_rows[address.layer] + x).wrapping_add_signed(address.field(self.layout));
        match self.odd {
            true => (
                &self.layers[address.layer][self.links.index(address.slot(self.layout, x))],
                beyond,
            ),
            false => (own, beyond),
        }
    }
}

impl<T: Real> RowBoundary<'_, T> {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// The x of the cell of each link for which [`Self::apply`] asks for the flow.
    pub fn xs_needing_flow(&self) -> impl Iterator<Item = usize> {
        let links = self.0.iter().filter(|link| link.holds_pressure());
        links.map(|link| link.x as usize)
    }

    /// Adds to a correction what flows through the pressure faces, on which δP is zero.
    pub fn correct(&self, row: &FaceRow<T>, corrector: &Corrector<T>) {
        for link in self.0.iter().filter(|link| link.holds_pressure()) {
            let cell = row.field_rows[1] + link.x as usize;
            let slot = row.locate(link).0;
            let phi = row.coefficients.void_fraction(cell);
            let resistance = corrector.resistance[cell].into();
            let lost = loss(
                corrector.change[cell].into(),
                phi,
                drag_resistance(phi, resistance),
                resistance,
            );
            let weight = row.problem.lattice.weights()[usize::from(link.direction)];
            slot.set(T::rounded(slot.get().into() - weight * lost));
        }
    }

    /// After a collision, a cell's address i holds the out_ī that leaves through the face.
    pub fn apply(
        &self,
        row: &FaceRow<T>,
        carried: Option<&[T]>,
        ramp: f64,
        flow: RowAtBoundary<T>,
    ) {
        for link in self.0 {
            let cell = row.field_rows[1] + link.x as usize;
            let (slot, receiver) = row.locate(link);
            let ends = LinkEnds {
                phi: row.coefficients.void_fraction(cell),
                beyond: row.coefficients.void_fraction(receiver),
                carried: carried.map(|carried| carried[receiver].into()),
                coefficient: |coefficient| row.coefficients.at(coefficient, cell),
                flow: || flow.at(link.x as usize),
            };
            slot.set(T::rounded(link.returned(row.problem, slot.get().into(), ramp, ends)));
        }
    }
}
