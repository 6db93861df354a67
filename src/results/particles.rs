//! The case's own particles in the summary, and as files list them.

use serde::Serialize;

use crate::dem::Elasticity;
use crate::formats::particle_writer::Listed;
use crate::particles::Bead;
use crate::setup::Setup;
use crate::simulation::Reading;
use crate::text::number;

/// More distinct sizes and densities than this are a distribution, and all of one type.
const MOST_TYPES: usize = 100;

#[derive(Debug, Clone, Serialize)]
pub struct ParticleSummary {
    pub count: usize,
    pub mass: f64,
    /// Less their buoyancy, in newtons, and that over the vessel's mean cross-section, in pascals.
    pub weight: f64,
    pub weight_per_area: f64,
    /// Of the contacts.
    pub dt: f64,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub stiffness: Option<f64>,
    /// In diameters.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub largest_overlap: Option<f64>,
    /// Of the pressure drop, in Hz.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub dominant_frequency: Option<f64>,
}

impl ParticleSummary {
    pub fn of(setup: &Setup, reading: Option<&Reading>) -> Option<Self> {
        let (packing, own) = setup.own_particles()?;
        let case = &setup.case;
        let mass = packing.beads.iter().map(Bead::mass).sum::<f64>();
        let volume = packing.beads.iter().map(|bead| bead.sphere.volume()).sum::<f64>();
        let weight = (mass - case.density * volume) * case.gravity.length();
        Some(Self {
            count: own.count,
            mass,
            weight,
            weight_per_area: weight / packing.section,
            dt: f64::from(own.mechanics.dt) * setup.units.dt,
            stiffness: match packing.material.elasticity {
                Elasticity::Linear { stiffness } => Some(stiffness),
                Elasticity::Hertz { .. } => None,
            },
            largest_overlap: reading.and_then(|all| Some(0.5 * all.bed.as_ref()?.largest_overlap)),
            dominant_frequency: None,
        })
    }

    /// Each with its name.
    pub fn lines(&self) -> Vec<(String, String)> {
        let weight = format!("{} N, or {} Pa", number(self.weight), number(self.weight_per_area));
        let frequency = self.dominant_frequency.map(|frequency| {
            (
                "dominant frequency".to_owned(),
                format!("{} Hz, of the pressure drop", number(frequency)),
            )
        });
        [("particles' weight".to_owned(), weight)].into_iter().chain(frequency).collect()
    }
}

/// `first` are the same beads at the start, whose sizes and densities have not been rounded. `ids` may be empty.
pub fn listed(beads: &[Bead], first: &[Bead], ids: &[i64]) -> Vec<Listed> {
    // A file's masses have few digits.
    let key = |bead: &Bead| {
        [bead.sphere.diameter, bead.density].map(|value| (1e4 * value.ln()).round() as i64)
    };
    let kinds: std::collections::BTreeSet<_> = first.iter().map(key).collect();
    let kinds: Vec<_> =
        kinds.iter().take(if kinds.len() > MOST_TYPES { 0 } else { MOST_TYPES }).collect();
    let list = |(index, (bead, first)): (usize, (&Bead, &Bead))| Listed {
        id: ids.get(index).copied().unwrap_or(index as i64 + 1),
        kind: 1 + kinds.binary_search(&&key(first)).unwrap_or(0),
        centre: bead.sphere.centre,
        radius: 0.5 * first.sphere.diameter,
        mass: first.mass(),
        velocity: bead.sphere.velocity,
        spin: bead.spin,
    };
    beads.iter().zip(first).enumerate().map(list).collect()
}
