//! What each cell stores, conducts and exchanges, from the case's values and laws.

use glam::DVec3;

use super::carrier::{Carrier, CarrierCell, solids};
use super::links::Link;
use super::model::Model;
use super::unknowns::Kind;
use super::validity::{Census, Remark};
use crate::case::transport::{Dispersion, Given, Heat, Species};
use crate::error::{Error, Result};
use crate::formula::Formula;
use crate::model::Named;
use crate::model::transfer::{
    ConductivityLaw, DispersionLaw, HeatDispersionLaw, Packing, Validity, WallLaw,
};

/// Towards free fluid, a law of beds fades out below this share of solids.
const FADING_SOLIDS: f64 = 0.1;
/// Above this particle Péclet number, the flow mixes several times as much as diffusion does.
const MIXING_PECLET: f64 = 20.0;

/// Of one unknown in one cell, per volume of bed.
#[derive(Debug, Clone, Copy, Default)]
pub struct Material {
    /// What a volume of fluid and a volume of solids hold per unit of the unknown.
    pub holds: [f64; 2],
    /// The diffusivities along and across the flow.
    pub along: f64,
    pub across: f64,
}

impl Material {
    pub fn capacity(&self, void_fraction: f64) -> f64 {
        self.holds[0] * void_fraction + self.holds[1] * solids(void_fraction)
    }

    /// A component of the tensor, for a flow in a direction that has length one or zero.
    pub fn diffusivity(&self, direction: DVec3, [a, b]: [usize; 2]) -> f64 {
        f64::from(a == b) * self.across + (self.along - self.across) * direction[a] * direction[b]
    }
}

pub struct Properties<'a> {
    pub model: &'a Model,
    pub carrier: &'a Carrier,
    pub remarks: Vec<Remark>,
}

/// The particles that a table of the case sees, and the fluid's Prandtl or Schmidt number.
struct Grains {
    /// Of each of the rank's cells.
    diameters: Vec<f64>,
    prandtl: f64,
    viscosity: f64,
    tube_diameter: f64,
}

impl Grains {
    fn packing(&self, index: usize, cell: &CarrierCell) -> Packing {
        let diameter = self.diameters[index];
        Packing {
            void_fraction: cell.void_fraction,
            reynolds: cell.slip().length() * diameter / self.viscosity,
            prandtl: self.prandtl,
            tube_ratio: self.tube_diameter / diameter,
        }
    }
}

fn fading(void_fraction: f64) -> f64 {
    ((1.0 - void_fraction) / FADING_SOLIDS).clamp(0.0, 1.0)
}

impl Properties<'_> {
    fn error(&self, key: &str, message: impl AsRef<str>) -> Error {
        self.model.setup.case.source.error(key, message)
    }

    /// Zero in solids.
    fn per_cell<T: Default>(&self, mut of: impl FnMut(usize, &CarrierCell) -> T) -> Vec<T> {
        let cells = self.carrier.cells.iter().enumerate();
        cells
            .map(
                |(index, cell)| {
                    if cell.void_fraction > 0.0 { of(index, cell) } else { T::default() }
                },
            )
            .collect()
    }

    fn has_bed(&self) -> Result<bool> {
        let is_bed =
            |cell: &CarrierCell| cell.void_fraction > 0.0 && cell.void_fraction < 1.0 - 1e-6;
        self.model.ranks().any(self.carrier.cells.iter().any(is_bed))
    }

    /// `None` if no diameter is known.
    fn grains(
        &self,
        table: &str,
        given: &Option<Formula>,
        diffusivity: f64,
    ) -> Result<Option<Grains>> {
        let model = self.model;
        let case = &model.setup.case;
        let diameters = match given {
            Some(given) => {
                model.checked(&format!("{table}.particle_diameter"), given, f64::MIN_POSITIVE)?
            }
            None if model.has_drag_diameter() => {
                self.per_cell(|_, cell| cell.inverse_length.recip())
            }
            None if !self.has_bed()? => vec![case.grid.dx; self.carrier.cells.len()],
            None => return Ok(None),
        };
        // Four times the volume over the walls' area.
        let hydraulic = match case.grid.outer_radius {
            Some(outer) => 2.0 * (outer - case.grid.origin.y),
            None => 2.0 * model.setup.numerics.scales.gap,
        };
        let tube_diameter = model.case.heat.as_ref().and_then(|heat| heat.tube_diameter);
        Ok(Some(Grains {
            diameters,
            prandtl: case.viscosity / diffusivity,
            viscosity: case.viscosity,
            tube_diameter: tube_diameter.unwrap_or(hydraulic),
        }))
    }

    fn needed<'g>(&self, grains: &'g Option<Grains>, table: &str, key: &str) -> Result<&'g Grains> {
        grains.as_ref().ok_or_else(|| {
            self.error(key, format!(
                "`{key}` needs the size of the particles, and [drag] has none. Add it to [{table}], as in \
                 `particle_diameter = 1e-3`."
            ))
        })
    }

    /// A law in each cell, with a remark if much of the bed lies outside its range.
    fn apply<T: Default>(
        &mut self,
        grains: &Grains,
        (key, name, validity): (&str, &str, Validity),
        law: impl Fn(&Packing) -> T,
    ) -> Result<Vec<T>> {
        if grains.prandtl.is_infinite() {
            return Err(self.error(key, format!(
                "`{name}`, the law of `{key}`, needs the fluid's conductivity, and that is 0. Give the true one, \
                 or a value in place of the law."
            )));
        }
        let mut census = Census::new(validity);
        let values = self.per_cell(|index, cell| {
            let packing = grains.packing(index, cell);
            census.add(&packing);
            law(&packing)
        });
        self.remarks.extend(census.remarks(key, name, &self.model.ranks())?);
        Ok(values)
    }

    /// Remarks on a case that is silent about dispersion, if that would matter.
    fn doubt_silence(&mut self, grains: &Option<Grains>, key: &str, law: &str) -> Result<()> {
        let Some(grains) = grains.as_ref().filter(|grains| grains.prandtl.is_finite()) else {
            return Ok(());
        };
        let mut census = Census::new(Validity::up_to_reynolds(MIXING_PECLET / grains.prandtl));
        self.per_cell(|index, cell| census.add(&grains.packing(index, cell)));
        if !census.misses(&self.model.ranks())?.is_empty() {
            let topic = format!("the case gives no `{key}`");
            let warning = format!(
                "{topic}, and the particles' Péclet number is above {MIXING_PECLET}, so the flow around them would \
                 mix far more than diffusion does. Choose a law, such as \"{law}\", or write \"none\"."
            );
            self.remarks.push(Remark { topic, warning });
        }
        Ok(())
    }

    fn typed<Law>(&self, key: &str, dispersion: &Dispersion<Law>) -> Result<Vec<[f64; 2]>> {
        let Some([along, across]) = dispersion.value() else { return Ok(Vec::new()) };
        let [along, across] =
            [self.model.checked(key, along, 0.0)?, self.model.checked(key, across, 0.0)?];
        Ok(along.into_iter().zip(across).map(Into::into).collect())
    }

    fn of_species(&mut self, species: &Species) -> Result<Vec<Material>> {
        let table = format!("species.{}", species.name);
        let key = format!("{table}.dispersion");
        let molecular = species.diffusivity;
        let grains = self.grains(&table, &species.particle_diameter, molecular)?;
        let in_pores = match &species.dispersion {
            Some(typed @ Given::Value(_)) => self.typed(&key, typed)?,
            Some(Given::Law(law)) if *law != DispersionLaw::None => {
                let grains = self.needed(&grains, &table, &key)?;
                self.apply(grains, (&key, law.name(), law.validity()), |packing| {
                    let share = fading(packing.void_fraction);
                    let of_law = if share > 0.0 { law.diffusivities(packing) } else { [1.0; 2] };
                    of_law.map(|ratio| molecular * (1.0 + share * (ratio - 1.0)))
                })?
            }
            given => {
                if given.is_none() {
                    self.doubt_silence(&grains, &key, DispersionLaw::Gunn.name())?;
                }
                vec![[molecular; 2]; self.carrier.cells.len()]
            }
        };
        Ok(self.per_cell(|index, cell| {
            let [along, across] = in_pores[index].map(|value| cell.void_fraction * value);
            Material { holds: [1.0, 0.0], along, across }
        }))
    }

    fn grains_of_heat(&self, heat: &Heat) -> Result<Option<Grains>> {
        self.grains(
            "heat",
            &heat.particle_diameter,
            heat.conductivity / self.model.heat_per_kelvin(),
        )
    }

    /// What the flow adds to the conductivity.
    fn mixing(&mut self, heat: &Heat) -> Result<Vec<[f64; 2]>> {
        const KEY: &str = "heat.dispersion";
        let grains = self.grains_of_heat(heat)?;
        match &heat.dispersion {
            Some(typed @ Given::Value(_)) => self.typed(KEY, typed),
            Some(Given::Law(law)) if *law != HeatDispersionLaw::None => {
                let grains = self.needed(&grains, "heat", KEY)?;
                self.apply(grains, (KEY, law.name(), law.validity()), |packing| {
                    let factor = fading(packing.void_fraction) * heat.conductivity;
                    if factor > 0.0 {
                        law.conductivities(packing).map(|k| factor * k)
                    } else {
                        [0.0; 2]
                    }
                })
            }
            given => {
                if given.is_none() {
                    self.doubt_silence(&grains, KEY, HeatDispersionLaw::Wakao.name())?;
                }
                Ok(vec![[0.0; 2]; self.carrier.cells.len()])
            }
        }
    }

    /// The solid's ρ c and its conductivity.
    fn solid(&self, heat: &Heat) -> Result<[Vec<f64>; 2]> {
        let model = self.model;
        let Some(solid) = &heat.solid else {
            return match self.has_bed()? {
                true => Err(self.error(
                    "heat",
                    "the void fraction is below 1, so [heat] needs the particles' material, \
                    as in `solid = { density = 2640, heat_capacity = 1050, conductivity = 2.5 }`.",
                )),
                false => Ok([(); 2].map(|()| vec![0.0; self.carrier.cells.len()])),
            };
        };
        if model.solids_move && (&solid.density * &solid.heat_capacity).constant().is_none() {
            return Err(self.error(
                "heat.solid",
                "solids that move need one density and one heat capacity. Give numbers.",
            ));
        }
        let densities = model.checked("heat.solid.density", &solid.density, 0.0)?;
        let specific = model.checked("heat.solid.heat_capacity", &solid.heat_capacity, 0.0)?;
        Ok([
            densities.iter().zip(specific).map(|(density, specific)| density * specific).collect(),
            model.checked("heat.solid.conductivity", &solid.conductivity, 0.0)?,
        ])
    }

    /// The fluid's and the solid's part of the conductivity of the bed at rest.
    fn stagnant(&self, heat: &Heat) -> Result<Vec<[f64; 2]>> {
        let [_, of_solid] = self.solid(heat)?;
        let fluid = heat.conductivity;
        let (law, typed) = match &heat.bed_conductivity {
            Given::Law(law) => (*law, None),
            Given::Value(value) => (
                ConductivityLaw::ZehnerSchluender,
                Some(self.model.checked("heat.conductivity", value, 0.0)?),
            ),
        };
        Ok(self.per_cell(|index, cell| {
            let phi = cell.void_fraction;
            let bed = match &typed {
                Some(typed) => fluid + fading(phi) * (typed[index] - fluid),
                None => law.of_bed(phi, fluid, of_solid[index]),
            };
            let of_fluid = law.of_fluid(phi, fluid).min(bed);
            [of_fluid, bed - of_fluid]
        }))
    }

    fn of_heat(&mut self, heat: &Heat, kind: Kind) -> Result<Vec<Material>> {
        /// Relative to the fluid's, so that a solid without heat capacity still has an equation.
        const LEAST_CAPACITY: f64 = 1e-9;
        let [capacities, _] = self.solid(heat)?;
        let stagnant = self.stagnant(heat)?;
        let has_fluid = kind == Kind::Temperature;
        let has_solid = f64::from(!has_fluid || heat.exchange.is_none());
        let mixing = if has_fluid { self.mixing(heat)? } else { vec![[0.0; 2]; stagnant.len()] };
        let unit = self.model.heat_per_kelvin();
        Ok(self.per_cell(|index, _| {
            let at_rest =
                f64::from(has_fluid) * stagnant[index][0] + has_solid * stagnant[index][1];
            let [along, across] = mixing[index].map(|added| (at_rest + added) / unit);
            let of_solid = has_solid * (capacities[index] / unit).max(LEAST_CAPACITY);
            Material { holds: [has_fluid.into(), of_solid], along, across }
        }))
    }

    /// For each of the rank's cells.
    pub fn of_unknown(&mut self, unknown: usize) -> Result<Vec<Material>> {
        let model = self.model;
        match (model.unknowns[unknown].kind, &model.case.heat) {
            (Kind::Species(index), _) => self.of_species(&model.case.species[index]),
            (Kind::Loading(_), _) | (_, None) => {
                Ok(self.per_cell(|_, _| Material { holds: [0.0, 1.0], along: 0.0, across: 0.0 }))
            }
            (kind, Some(heat)) => self.of_heat(heat, kind),
        }
    }

    /// h a over the fluid's ρ c_p. Empty if there is one temperature.
    pub fn exchange(&mut self) -> Result<Vec<f64>> {
        const KEY: &str = "heat.exchange";
        let model = self.model;
        let Some((heat, exchange)) =
            model.case.heat.as_ref().and_then(|heat| Some((heat, heat.exchange.as_ref()?)))
        else {
            return Ok(Vec::new());
        };
        let grains = self.grains_of_heat(heat)?;
        let grains = self.needed(&grains, "heat", KEY)?;
        let coefficients = match exchange {
            Given::Value(value) => model.checked(KEY, value, 0.0)?,
            Given::Law(law) => {
                let nusselt =
                    self.apply(grains, (KEY, law.name(), law.validity()), |at| law.nusselt(at))?;
                self.per_cell(|index, _| {
                    nusselt[index] * heat.conductivity / grains.diameters[index]
                })
            }
        };
        Ok(self.per_cell(|index, cell| {
            let surface = 6.0 * solids(cell.void_fraction) / grains.diameters[index];
            Some(coefficients[index] * surface / model.heat_per_kelvin())
                .filter(|rate| rate.is_finite())
                .unwrap_or(0.0)
        }))
    }

    /// h_w at some links, by a law that a key names.
    pub fn at_wall(&mut self, law: WallLaw, key: &str, links: &[&Link]) -> Result<Vec<f64>> {
        let Some(heat) = &self.model.case.heat else { return Ok(Vec::new()) };
        let grains = self.grains_of_heat(heat)?;
        let grains = self.needed(&grains, "heat", key)?;
        if !self.has_bed()? && !self.model.solids_move {
            return Err(self.error(
                key,
                format!(
                    "`{law}` is a law of beds, and there is none. Give the coefficient as a number."
                ),
            ));
        }
        let packings =
            self.apply(grains, (key, law.name(), law.validity()), |packing| Some(*packing))?;
        let stagnant = self.stagnant(heat)?;
        let coefficient = |link: &&Link| {
            let ratio = stagnant[link.cell].iter().sum::<f64>() / heat.conductivity;
            let nusselt = packings[link.cell].map_or(0.0, |packing| law.nusselt(&packing, ratio));
            nusselt * heat.conductivity / grains.diameters[link.cell]
        };
        Ok(links.iter().map(coefficient).collect())
    }
}
