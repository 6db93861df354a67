//! TOML to a checked case in SI units, with errors that point at the line.

mod boundary;
pub mod builtin;
mod constants;
mod domain;
mod files;
mod grey;
mod hydrostatic;
mod medium;
mod numerics;
mod output;
mod particles;
mod sheets;
mod source;
mod steady_flow;
mod table;
pub mod transport;

use boundary::BoundaryReader;
pub use boundary::Opening;
pub use files::{ImageFile, Input, MeshFile, ParticleFile, Pores, Zone, parse_axes, parse_dtype};
use glam::DVec3;
pub use grey::Grey;
use hydrostatic::Hydrostatic;
pub use medium::{Drag, Origin, Timing, VoidFraction};
pub use numerics::SteadyOf;
pub use output::{Body, Line, OutputSettings, Probe};
pub use particles::{Contact, Kind, MOST_PARTICLES, OwnParticles, ParticleOrigin, Pouring};
pub use sheets::{Baffle, Section, Sheet};
pub use source::{Key, Source};
use table::{Entry, Table};
use transport::{FieldNames, TransportCase};

use crate::engine::FaceValues;
use crate::error::Result;
use crate::formula::{Formula, Samples, Scope};
use crate::model::numerics::Request;
use crate::model::{DragModel, Duration, FaceKind, Faces, Grid, Lattice};

const TABLES: [&str; 21] = [
    "constants",
    "domain",
    "fluid",
    "void_fraction",
    "solid",
    "drag",
    "particles",
    "baffle",
    "force",
    "heat",
    "species",
    "boundary",
    "initial",
    "exact",
    "time",
    "numerics",
    "probes",
    "planes",
    "lines",
    "bodies",
    "output",
];

/// A velocity and a pressure, either of which may be left out.
#[derive(Debug, Clone, Default)]
pub struct GivenFlow {
    pub velocity: Option<[Formula; 3]>,
    pub pressure: Option<Formula>,
}

#[derive(Debug, Clone)]
pub struct Case {
    pub source: Source,
    pub grid: Grid,
    pub density: f64,
    /// Kinematic.
    pub viscosity: f64,
    pub void_fraction: VoidFraction,
    pub solid: Origin,
    /// One for each zone of the solid's image.
    pub grey: Vec<Grey>,
    /// Whether the pores of that image which no path reaches count as solid.
    pub fills_closed_pores: bool,
    pub drag: Option<Drag>,
    /// Those that the run moves by their contacts.
    pub particles: Option<OwnParticles>,
    pub baffles: Vec<Baffle>,
    pub acceleration: [Formula; 3],
    pub gravity: DVec3,
    pub hydrostatic: Hydrostatic,
    pub faces: Faces,
    pub openings: Vec<Opening>,
    /// What those impose together.
    pub face_values: [FaceValues; 6],
    /// The heat and the species, if there are any.
    pub transport: Option<TransportCase>,
    pub initial: GivenFlow,
    pub exact: GivenFlow,
    pub manufactured: bool,
    pub duration: Duration,
    pub steady: Option<f64>,
    pub steady_of: SteadyOf,
    pub request: Request,
    pub probes: Vec<Probe>,
    pub sections: Vec<Section>,
    pub lines: Vec<Line>,
    pub bodies: Vec<Body>,
    pub output: OutputSettings,
    pub wall_distance: WallDistance,
}

/// Whether formulas or a wall profile use the distance to the nearest wall.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum WallDistance {
    Unused,
    /// Until the solids are read, formulas that hold it cannot be evaluated.
    Awaited,
    Known,
}

/// Stands for a field that is not known yet.
fn unknown_field() -> Formula {
    Samples::new(0, 1, vec![f32::NAN]).into()
}

fn scope(source: &Source, wall_distance: &Formula) -> Result<Scope> {
    let empty = Scope::default();
    let root = Table::root(source, &empty).only(&TABLES)?;
    for name in ["domain", "fluid", "time"] {
        if !root.table(name)?.exists() {
            return Err(root.error(format!(
                "a case needs a [{name}] table. `vanse cases NAME` prints a case to start from."
            )));
        }
    }
    constants::read(source, domain::dimension(&root)?, wall_distance)
}

fn given_flow(table: &Table) -> Result<GivenFlow> {
    Ok(GivenFlow {
        velocity: table.optional("velocity", Entry::formulas)?,
        pressure: table.optional("pressure", Entry::formula)?,
    })
}

struct Fluid {
    density: f64,
    /// Kinematic.
    viscosity: f64,
}

fn fluid(root: &Table) -> Result<Fluid> {
    let keys = ["density", "kinematic_viscosity", "dynamic_viscosity"];
    let table = root.table("fluid")?.only(&keys)?;
    let density = table.required("density", "1000")?.positive()?;
    match table.one_of(&keys[1..])? {
        Some(("kinematic_viscosity", entry)) => Ok(Fluid { density, viscosity: entry.positive()? }),
        Some((_, entry)) => Ok(Fluid { density, viscosity: entry.positive()? / density }),
        None => Err(table
            .error("[fluid] needs `kinematic_viscosity` in m²/s, or `dynamic_viscosity` in Pa s.")),
    }
}

impl Case {
    pub fn read(source: &Source) -> Result<Self> {
        let mut case = Self::read_with(source, &unknown_field())?;
        case.check_lattice()?;
        if case.void_fraction.wall_profile.is_some() || case.fields().any(Formula::is_sampled) {
            case.wall_distance = WallDistance::Awaited;
        }
        Ok(case)
    }

    /// The formulas that are evaluated in the cells.
    fn fields(&self) -> impl Iterator<Item = &Formula> {
        let origins = self.origins().filter_map(|origin| {
            if let Origin::Formula(formula) = origin { Some(formula) } else { None }
        });
        let drag = self
            .drag
            .iter()
            .flat_map(|drag| drag.forchheimer.iter().chain(drag.solid_velocity.iter().flatten()));
        let baffles = self
            .baffles
            .iter()
            .flat_map(|baffle| [&baffle.viscous, &baffle.inertial, &baffle.sheet.place]);
        let initial = self.initial.velocity.iter().flatten().chain(&self.initial.pressure);
        let carried = self.transport.iter().flat_map(TransportCase::fields);
        origins.chain(drag).chain(baffles).chain(initial).chain(&self.acceleration).chain(carried)
    }

    fn check_lattice(&self) -> Result<()> {
        match self.request.lattice(self.grid.dimension) {
            lattice if self.grid.outer_radius.is_some() && lattice != Lattice::D2Q9 => {
                Err(self.source.error(
                    "numerics.lattice",
                    "an axisymmetric case runs on D2Q9. Remove numerics.lattice.",
                ))
            }
            _ => Ok(()),
        }
    }

    /// Once more, now that the distance to the nearest wall is known.
    pub fn with_wall_distance(&self, distance: &Formula) -> Result<Self> {
        let case =
            Self { wall_distance: WallDistance::Known, ..Self::read_with(&self.source, distance)? };
        Ok(match self.transport.as_ref().and_then(|transport| transport.flow_time) {
            Some(time) => case.with_steady_flow(time),
            None => case,
        })
    }

    fn read_with(source: &Source, wall_distance: &Formula) -> Result<Self> {
        let scope = scope(source, wall_distance)?;
        let root = Table::root(source, &scope);
        let grid = domain::grid(&root, scope.dimension)?;
        let Fluid { density, viscosity } = fluid(&root)?;
        let force = root.table("force")?.only(&["acceleration", "gravity"])?;
        let gravity = force.optional("gravity", Entry::point)?.unwrap_or_default();
        let hydrostatic = Hydrostatic::new(&grid, density, gravity);
        if grid.outer_radius.is_some() && gravity.y != 0.0 {
            return Err(force.required("gravity", "")?.error("in an axisymmetric case, gravity acts along the axis, which is x. Write it as [-9.81, 0]."));
        }
        let names = FieldNames::read(&root)?;
        let (faces, openings) =
            BoundaryReader { grid: &grid, density, hydrostatic: &hydrostatic, names: &names }
                .read(&root)?;
        let (duration, steady) = numerics::time(&root)?;
        let transport = TransportCase::read(&root, &names, (duration, steady))?;
        let acceleration =
            force.optional("acceleration", Entry::formulas)?.unwrap_or([0.0; 3].map(Formula::from));
        let is_buoyant =
            transport.as_ref().is_some_and(|transport| transport.expansion().is_some());
        if is_buoyant && acceleration.iter().any(Formula::is_timed) {
            return Err(source.error("force.acceleration", "beside buoyancy, the acceleration cannot depend on t. Remove t, or `heat.fluid.expansion`."));
        } else if is_buoyant && gravity == DVec3::ZERO {
            return Err(source.error("heat.fluid.expansion", "buoyancy needs gravity. Add it, as in `force.gravity = [0, -9.81]`, or remove `expansion`."));
        }
        let exact_table = root.table("exact")?.only(&["velocity", "pressure", "manufactured"])?;
        let exact = given_flow(&exact_table)?;
        let manufactured = exact_table.optional("manufactured", Entry::flag)? == Some(true);
        if manufactured {
            exact_table.required("velocity", "[\"sin(y)\", \"0\"]")?;
            exact_table.required("pressure", "0")?;
            if grid.outer_radius.is_some() || root.get("baffle").is_some() {
                return Err(exact_table.error("a manufactured force is derived for a plane box without baffles. Give the force as force.acceleration."));
            }
        }
        let void_fraction = medium::void_fraction(&root, grid.dimension)?;
        let mut solid = medium::solid(&root, grid.dimension)?;
        let (grey, of_grey) = grey::read(&root, &mut solid)?;
        let fills_closed_pores = root.table("solid")?.optional("fill_closed_pores", Entry::flag)?;
        Ok(Self {
            source: source.clone(),
            grid,
            density,
            viscosity,
            void_fraction,
            solid,
            grey,
            fills_closed_pores: fills_closed_pores == Some(true),
            drag: medium::drag(&root, grid.dimension)?.or(of_grey),
            particles: particles::read(&root, grid.dimension)?,
            baffles: sheets::baffles(&root, &grid)?,
            acceleration,
            gravity,
            hydrostatic,
            faces,
            face_values: std::array::from_fn(|face| boundary::face_values(&openings, face)),
            openings,
            transport,
            initial: given_flow(&root.table("initial")?.only(&["velocity", "pressure"])?)?,
            exact,
            manufactured,
            duration,
            steady,
            steady_of: numerics::steady_of(&root, &faces, grid.dimension)?,
            request: numerics::request(&root, grid.dimension)?,
            probes: output::probes(&root, &grid)?,
            sections: sheets::sections(&root, &grid)?,
            lines: output::lines(&root, &grid)?,
            bodies: output::bodies(&root)?,
            output: output::output(&root, &grid)?,
            wall_distance: WallDistance::Unused,
        })
    }

    /// Gives an inlet the velocity that fits its cells.
    pub fn set_inlet(&mut self, opening: usize, velocity: [Formula; 3]) {
        self.openings[opening].values.velocity = velocity;
        let face = self.openings[opening].face;
        self.face_values[face] = boundary::face_values(&self.openings, face);
    }

    pub fn inlets(&self) -> impl Iterator<Item = &Opening> + Clone {
        self.openings.iter().filter(|opening| opening.kind == FaceKind::Inlet)
    }

    /// The openings that hold a pressure.
    pub fn outlets(&self) -> impl Iterator<Item = &Opening> + Clone {
        self.openings.iter().filter(|opening| opening.kind.holds_pressure())
    }

    /// The closure, if a bed or a baffle resists. Baffles alone add to one that has no drag.
    pub fn drag_model(&self) -> Option<DragModel> {
        let of_baffles = self.baffles.first().map(|_| DragModel::DarcyForchheimer);
        self.drag.as_ref().map(|drag| drag.model).or(of_baffles)
    }

    /// Where its void fraction, its solids and its drag's size come from.
    pub fn origins(&self) -> impl Iterator<Item = &Origin> {
        let size = self.drag.iter().flat_map(|drag| drag.size.iter().chain(&drag.further_sizes));
        [&self.void_fraction.origin, &self.solid].into_iter().chain(size)
    }

    /// The files that it names.
    pub fn inputs(&self) -> impl Iterator<Item = &Input> {
        let of_particles = self.particles.iter().filter_map(|own| match &own.origin {
            ParticleOrigin::File(file, _) => Some(&file.input),
            ParticleOrigin::Poured(_) => None,
        });
        self.origins().filter_map(Origin::input).chain(of_particles)
    }

    /// The state at t = 0: as given, else the exact solution, else rest.
    pub fn start(&self) -> GivenFlow {
        let initial = self.initial.clone();
        let exact = self.exact.clone();
        GivenFlow {
            velocity: initial.velocity.or(exact.velocity),
            pressure: initial.pressure.or(exact.pressure),
        }
    }
}

impl Source {
    /// Sets the cells along x, and scales those along the other axes.
    pub fn set_cells(&mut self, first: usize) -> Result<()> {
        let scope = scope(self, &unknown_field())?;
        let grid = domain::grid(&Table::root(self, &scope), scope.dimension)?;
        let scaled = |&count: &usize| {
            (count as f64 * first as f64 / grid.cells[0] as f64).round().max(1.0) as i64
        };
        let cells: toml_edit::Array = grid.shape().iter().map(scaled).collect();
        self.replace("domain.cells".into(), cells, &format!("--cells {first}"))
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::formats::tests::mangled;
    use crate::formats::text::decode;

    proptest! {
        #![proptest_config(crate::formula::tests::seeded(20_000))]

        #[test]
        fn no_text_makes_the_reader_panic(bytes in mangled(builtin::names().into_iter().filter_map(builtin::text).collect())) {
            let case = Source::from_text("case", "case.toml", &decode(&bytes), ".".as_ref()).and_then(|source| Case::read(&source));
            match case {
                Ok(case) => prop_assert!(case.grid.count() > 0 && case.viscosity > 0.0),
                Err(error) => prop_assert!(error.exit_status() == 2 && error.to_string().contains("case.toml")),
            }
        }
    }
}
