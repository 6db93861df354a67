//! The slip of a flow along a bed's sharp face, from the scheme's exact solution for a slit between two beds.
//!
//! Lengths are in cells, and velocities in g Δx²/ν. In a slit of width w the shear at the faces is w/2. The true
//! flow reaches into the bed to a depth of l = √(K/φ), and its velocity at the faces is K/φ + (l/φ) w/2.

#[derive(Clone, Copy)]
pub struct Bed {
    porosity: f64,
    permeability: f64,
    depth: f64,
    /// The Λ of the slit.
    magic: f64,
    /// The share of the shear that is left after the drag of the links across the face.
    reaching: f64,
    /// The superficial velocity at the face, per unit of the slit's shear.
    slip: f64,
}

impl Bed {
    /// For `trt` with the link drag.
    pub fn new(porosity: f64, permeability: f64, magic: f64) -> Self {
        // σ/ν, and the viscosity and the Λ of the bed's cells.
        let stiffness = porosity / permeability;
        let viscosity = 1.0 + stiffness / 12.0;
        let own_magic = (3.0 + stiffness / 4.0) / (3.0 / magic + stiffness);
        // The flow falls from cell to cell by the ratio r, with r + 1/r = 2 + σ/ν′.
        let effective = viscosity + stiffness * (8.0 * own_magic - 3.0) / 12.0;
        let half_sum = effective + 0.5 * stiffness;
        let root = (half_sum * half_sum - effective * effective).max(0.0).sqrt();
        let in_first_cell = 1.0 - effective / (half_sum + root);
        // The links across the face take (1 − φ)/(12φ) times the drag of the first cell.
        let reaching = 1.0 / (1.0 + in_first_cell * (1.0 - porosity) / (12.0 * porosity));
        let slip = reaching * (effective * in_first_cell / stiffness + 0.5) / viscosity;
        Self { porosity, permeability, depth: stiffness.sqrt().recip(), magic, reaching, slip }
    }

    /// The cell beside a bed adds 2g u to the velocity across it, where u is its own. The whole jump in φ has
    /// g = (1 − φ)/(1 + φ), which would let the flow slip by 1/(2φ) cells past the tightest bed. This g gives
    /// the true flow rate through a slit, whose width may be infinite.
    pub fn jump(&self, width: f64) -> f64 {
        let Self { porosity, permeability, depth, magic, reaching, slip } = *self;
        let narrowness = width.max(2.0).recip();
        // The links across a face drag on the bed's Darcy flow too, which takes this much from the shear.
        let lost_shear = (1.0 - porosity) / 12.0;
        let unsheared = permeability - slip * lost_shear;
        // Per unit of w²: the flow rate that is missing without a jump, in the slit and in the beds.
        let in_slit = 0.5 * (depth / porosity - slip) + narrowness * (depth * depth - unsheared);
        let in_beds =
            narrowness * depth * depth * (1.0 - reaching * (1.0 - 2.0 * narrowness * lost_shear));
        // Per unit of w: the velocity that makes up for it, of which the two outer cells get only half, and theirs
        // without it.
        let added = (in_slit + in_beds).max(0.0) / (1.0 - narrowness);
        let unjumped = 0.25 + 0.5 * slip + narrowness * (unsheared + magic / 1.5 - 0.25);
        added / (2.0 * unjumped + added)
    }
}
