//! Composes the WGSL for one problem: its constants and formulas, then the files of `shaders/`.

use std::fmt::Write;
use std::iter::StepBy;
use std::ops::Range;

use super::{location, texture};
use crate::engine::face_values::Imposed;
use crate::engine::{Coefficient, FaceValues, Problem};
use crate::error::{Error, Result};
use crate::formula::{Formula, Program, literal};
use crate::geometry::LINK_PARTS;
use crate::model::{Collision, DragModel, FaceKind, Named, Precision, Scheme, Subgrid};
use crate::multigrid;
use crate::physics::{Declaration, added_drag, balanced, boundary, correction, drag, walls};

pub const WORKGROUP: u32 = 128;

macro_rules! shaders {
    ($($name:literal),+) => { concat!($(include_str!(concat!("../../../shaders/", $name, ".wgsl"))),+) };
}
pub(super) use shaders;
const COMMON: &str = shaders!(
    "invocation",
    "slab",
    "tensor",
    "streaming",
    "rings",
    "strain",
    "collision",
    "correction",
    "boundary",
    "coefficients",
    "step",
    "walls",
    "reduce"
);
const BALANCED: &str = shaders!("closures", "drag", "added_drag", "balanced");
const PAPER: &str = shaders!("porosity_gradient", "quadrature", "bukreev");
pub const TALLY: &str = shaders!("tally");

/// The invocations that share the reduction of one layer.
pub fn parts_per_layer(problem: &Problem) -> usize {
    problem.grid.layer_cells().div_ceil(256)
}

/// Where each face starts in the table of face values, and where the last ends.
pub fn face_starts(problem: &Problem) -> [usize; 7] {
    let mut starts = [0; 7];
    for face in 0..6 {
        let cells = if problem.is_driving(face) { problem.grid.face(face).count() } else { 0 };
        starts[face + 1] = starts[face] + cells;
    }
    starts
}

/// The faces' values at step 0, room for a lift's rise, and the patterns that the formulas in t hold.
pub fn face_table(problem: &Problem) -> Vec<f64> {
    let mut table: Vec<_> =
        (0..6).flat_map(|face| problem.face_table(face, 0)).flat_map(Imposed::columns).collect();
    table.push(0.0);
    for face in (0..6).filter(|&face| problem.is_face_timed(face)) {
        for pattern in problem.face_program(face).samples() {
            table.extend((0..problem.grid.face(face).count()).map(|cell| pattern.at(cell)));
        }
    }
    table
}

pub fn compose(problem: &Problem, precision: Precision) -> Result<String> {
    let formulas = Coefficient::all().map(|coefficient| &problem.coefficients[coefficient]);
    let on_device = |formula: &&Formula| formula.is_timed() || formula.constant().is_some();
    let formulas =
        formulas.chain(problem.face_values.iter().flat_map(FaceValues::formulas)).filter(on_device);
    let largest = formulas.map(Formula::largest_constant).fold(0.0, f64::max);
    if precision == Precision::F32 && largest > f32::MAX.into() {
        return Err(Error::input(format!(
            "a formula holds the number {largest:e} in lattice units, which is beyond f32. Use \
             smaller numbers, or `--precision f64`."
        )));
    }
    let mut source = Wgsl::new(precision);
    source.lattice(problem);
    source.grid(problem);
    source.physics(problem);
    source.correction(problem);
    source.faces(problem);
    source.coefficients(problem, precision);
    source.sample(problem);
    source.append(COMMON);
    source.append(if problem.scheme == Scheme::Balanced { BALANCED } else { PAPER });
    if let Some(suspension) = &problem.suspension {
        source.suspension(problem, suspension);
    }
    log::trace!("{}", source.text);
    Ok(source.text)
}

/// What the multigrid's passes need on any levels. `size` is about that of its sources.
fn multigrid_constants(dimension: usize, size: f64, precision: Precision) -> Wgsl {
    let mut source = Wgsl::new(precision);
    source.count("WORKGROUP", WORKGROUP as usize);
    source.count("DIMENSION", dimension);
    source.variants::<multigrid::Combination>();
    // A power of two, which costs no rounding.
    let scale = if size > 0.0 { (-size.log2()).round().clamp(0.0, 100.0).exp2() } else { 1.0 };
    source.numbers([
        ("JACOBI_WEIGHT", multigrid::JACOBI_WEIGHT),
        ("COARSE_GAIN", multigrid::COARSE_GAIN),
        ("STEP_SHARE", multigrid::STEP_SHARE),
        ("MOST_RETAINED", multigrid::MOST_RETAINED),
        ("SUM_SCALE", scale),
    ]);
    source
}

pub fn compose_grids(problem: &Problem, precision: Precision) -> String {
    let mut source = multigrid_constants(problem.grid.dimension, problem.speed, precision);
    source.count("BLOCK_CELLS", 1 << problem.grid.dimension);
    source.constant("HAS_MIXED_FACES", problem.faces.has(FaceKind::Mixed));
    for (side, name) in ["LOW_HOLDS", "HIGH_HOLDS"].into_iter().enumerate() {
        let holds = [side, side + 2, side + 4]
            .map(|face| problem.faces.0[face].in_cell(false).holds_pressure());
        source.constant(name, format!("vec3({})", list(holds)));
    }
    source.append(shaders!("invocation", "multigrid", "grids"));
    source.text
}

pub fn compose_graphs(dimension: usize, size: f64, precision: Precision) -> String {
    let mut source = multigrid_constants(dimension, size, precision);
    source.count("SIDES", 2 * dimension);
    source.append(shaders!("invocation", "multigrid", "graphs"));
    source.text
}

/// What the kernels of a blueprint follow.
pub fn stencil_prelude(precision: Precision, counts: &[(&'static str, usize)]) -> String {
    let mut source = Wgsl::new(precision);
    source.count("WORKGROUP", WORKGROUP as usize);
    counts.iter().for_each(|&(name, value)| source.count(name, value));
    source.append(shaders!("invocation", "stencils"));
    source.text
}

pub struct Wgsl {
    pub text: String,
    /// The constants that may bound an unrolled loop.
    counts: Vec<(&'static str, usize)>,
}

pub fn list<T: ToString>(items: impl IntoIterator<Item = T>) -> String {
    items.into_iter().map(|item| item.to_string()).collect::<Vec<_>>().join(", ")
}

fn code<T: Named + PartialEq>(choice: T) -> String {
    format!("{}u", T::ALL.iter().position(|&other| other == choice).unwrap_or(0))
}

impl Wgsl {
    /// The type `Real` and the elementary functions.
    pub fn new(precision: Precision) -> Self {
        let is_double = precision == Precision::F64;
        let enable = if is_double { "enable wgpu_f64;\n" } else { "" };
        let text = format!("{enable}alias Real = {precision};\nalias Vector = vec3<Real>;\n");
        let mut source = Self { text, counts: Vec::new() };
        // What each series needs to reach rounding, in f32 and in f64.
        let terms = [
            ("TRIGONOMETRIC_TERMS", [4, 8]),
            ("EXPONENTIAL_TERMS", [7, 13]),
            ("LOGARITHM_TERMS", [5, 10]),
            ("EXPONENT_PASSES", [2, 9]),
        ];
        for (name, counts) in terms {
            source.count(name, counts[usize::from(is_double)]);
        }
        source.append(shaders!("elementary"));
        source
    }

    pub fn constant(&mut self, name: &str, value: impl std::fmt::Display) {
        let _ = writeln!(self.text, "const {name} = {value};");
    }

    pub fn numbers(&mut self, numbers: impl IntoIterator<Item = (&'static str, f64)>) {
        numbers.into_iter().for_each(|(name, value)| self.constant(name, literal(value)));
    }

    pub fn count(&mut self, name: &'static str, value: usize) {
        self.counts.push((name, value));
        self.constant(name, format!("{value}u"));
    }

    /// A constant for each variant of an enum, as `WEN_YU`.
    fn variants<T: Named + PartialEq>(&mut self) {
        for &choice in T::ALL {
            self.constant(&choice.name().to_uppercase().replace('-', "_"), code(choice));
        }
    }

    /// The values of `i` in `for (var i = 1u; i < Q; i += 2u) { // unrolled`.
    fn unrolled_range(&self, line: &str) -> Option<StepBy<Range<usize>>> {
        let head = line.trim().strip_prefix("for (var i = ")?.strip_suffix("u) { // unrolled")?;
        let (first, rest) = head.split_once("u; i < ")?;
        let (bound, step) = rest.split_once("; i += ")?;
        let &(_, bound) = self.counts.iter().find(|count| count.0 == bound)?;
        Some((first.parse().ok()?..bound).step_by(step.parse().ok()?))
    }

    /// Appends WGSL, with the body of each marked loop repeated for constant values of `i`.
    pub fn append(&mut self, wgsl: &str) {
        let mut lines = wgsl.lines();
        while let Some(line) = lines.next() {
            let Some(range) = self.unrolled_range(line) else {
                let _ = writeln!(self.text, "{line}");
                continue;
            };
            let end = format!("{}}}", &line[..line.len() - line.trim_start().len()]);
            let body =
                lines.by_ref().take_while(|line| *line != end).collect::<Vec<_>>().join("\n");
            for i in range {
                let _ = writeln!(self.text, "    {{ const i = {i}u;\n{body}\n{end}");
            }
        }
    }

    fn lattice(&mut self, problem: &Problem) {
        let lattice = problem.lattice;
        self.count("Q", lattice.q());
        self.count("D", lattice.dimension());
        let axes = (0..3).map(|axis| literal(f64::from(axis < lattice.dimension())));
        self.constant("AXES", format!("Vector({})", list(axes)));
        let velocities = lattice.velocities().iter().map(|c| format!("vec3<i32>({})", list(c)));
        self.constant("VELOCITY", format!("array({})", list(velocities)));
        self.constant(
            "WEIGHT",
            format!("array({})", list(lattice.weights().iter().map(|&w| literal(w)))),
        );
        // Six ways for each direction, as sets of directions. One that has fewer repeats them.
        let detours = lattice.detours().iter().flat_map(|detours| {
            let mut ways = detours.ways().iter().map(|way| 1 << way[0] | 1 << way[1]).cycle();
            [(); 2].map(|()| {
                format!("vec3<u32>({})", list([(); 3].map(|()| ways.next().unwrap_or(0))))
            })
        });
        self.constant("DETOURS", format!("array({})", list(detours)));
        let directions = (0..27).map(|k| lattice.direction([k % 3 - 1, k / 3 % 3 - 1, k / 9 - 1]));
        self.constant("DIRECTION", format!("array<u32, 27>({})", list(directions)));
    }

    fn grid(&mut self, problem: &Problem) {
        let grid = &problem.grid;
        self.count("WORKGROUP", WORKGROUP as usize);
        self.count("GRID_DIMENSION", grid.dimension);
        self.count("LAYER_AXIS", grid.layer_axis());
        self.count("LAYER_CELLS", grid.layer_cells());
        self.constant("IS_SPARSE", problem.is_sparse());
        self.count("PARTS", parts_per_layer(problem));
        self.constant("CELLS", format!("vec3<i32>({})", list(grid.cells)));
        self.constant("ORIGIN", format!("Vector({})", list(grid.origin.to_array().map(literal))));
        self.constant("DX", literal(grid.dx));
        self.constant("DT", literal(problem.dt));
    }

    fn physics(&mut self, problem: &Problem) {
        let relaxation = &problem.relaxation;
        self.variants::<Collision>();
        self.constant("COLLISION", code(relaxation.collision));
        self.variants::<DragModel>();
        let model = problem.drag.unwrap_or(DragModel::Ergun);
        self.constant("HAS_DRAG", problem.drag.is_some());
        self.constant("DRAG", code(model));
        self.count(
            "DRAG_ITERATIONS",
            if drag::is_linear_in_reynolds(model) { 1 } else { drag::ITERATIONS },
        );
        self.constant("HAS_ADDED_DRAG", problem.coefficients.has_added_drag());
        self.constant("HAS_RINGS", !problem.coefficients[Coefficient::INVERSE_RADIUS].is_zero());
        self.constant("IS_DIRECTED", problem.coefficients.is_directed());
        self.count("DIRECTED_ITERATIONS", added_drag::DIRECTED_ITERATIONS);
        self.constant("HAS_SOLIDS", problem.has_solids());
        self.constant("IS_SHEAR_FREE", relaxation.subgrid == Subgrid::ShearFree);
        self.constant("HAS_LINK_DRAG", problem.relaxation.has_link_drag);
        self.constant("IS_DAMPED", relaxation.is_damped);
        self.constant("IS_RECURSIVE", relaxation.is_recursive());
        self.numbers([
            ("TAU", relaxation.tau),
            ("OMEGA", 1.0 / relaxation.tau),
            ("BULK_OMEGA", 1.0 / relaxation.bulk_tau),
            ("BULK_TAU", relaxation.bulk_tau),
            ("LEAST_OPENNESS", drag::LEAST_OPENNESS),
            ("STEP_SHARE", relaxation.step_share),
            ("VISCOSITY", relaxation.viscosity()),
            ("SMAGORINSKY", relaxation.smagorinsky),
            ("MAGIC", relaxation.magic),
            ("WALL_MAGIC", relaxation.wall_magic()),
            ("DEVELOPED_CELL_REYNOLDS", boundary::DEVELOPED_CELL_REYNOLDS),
            ("LINK_PARTS", LINK_PARTS),
            ("LEAST_SHARE", walls::LEAST_SHARE),
            ("LEAST_VISCOUS_SHARE", walls::LEAST_VISCOUS_SHARE),
            ("WALL_CELL_REYNOLDS", walls::WALL_CELL_REYNOLDS),
            ("FALL_TO_LESSER", balanced::FALL_TO_LESSER),
            ("QUADRATURE_WEIGHT", problem.quadrature_weight),
            ("RAMP_STEPS", problem.ramp_steps.max(0.5)),
        ]);
    }

    fn correction(&mut self, problem: &Problem) {
        self.constant("IS_CORRECTED", problem.is_corrected);
        self.count("MASS_PLANE", problem.stored_coefficients().len());
        self.numbers([
            ("GAUGED_STEPS", correction::GAUGED_STEPS as f64),
            ("INERTIAL_STEPS", correction::INERTIAL_STEPS),
            ("LARGEST_RESISTANCE", correction::LARGEST_RESISTANCE),
        ]);
    }

    fn faces(&mut self, problem: &Problem) {
        self.variants::<FaceKind>();
        self.count("FACES", 6);
        self.count("FACE_COLUMNS", Imposed::COLUMNS);
        self.constant("HAS_MIXED_FACES", problem.faces.has(FaceKind::Mixed));
        self.constant(
            "FACE_IS_STEPPED",
            format!("array({})", list((0..6).map(|face| problem.is_face_stepped(face)))),
        );
        for (side, name) in ["LOW", "HIGH"].into_iter().enumerate() {
            let faces = [side, side + 2, side + 4];
            self.constant(
                &format!("{name}_FACE"),
                format!("vec3({})", list(faces.map(|face| code(problem.faces.0[face])))),
            );
            self.constant(
                &format!("{name}_DRIVES"),
                format!("vec3({})", list(faces.map(|face| problem.is_driving(face)))),
            );
        }
        self.constant("HAS_FACES", (0..3).any(|axis| !problem.faces.is_periodic(axis)));
        self.constant("HAS_REFLECTING_FACES", problem.faces.0.iter().any(|kind| kind.reflects()));
        self.constant("HAS_DRIVING_FACES", (0..6).any(|face| problem.is_driving(face)));
        self.constant("FACE_START", format!("array<u32, 7>({})", list(face_starts(problem))));
        self.constant(
            "FACE_IS_TIMED",
            format!("array({})", list((0..6).map(|face| problem.is_face_timed(face)))),
        );
        self.text += "fn evaluate_face(face: u32, cell: u32, at: vec4<Real>) -> vec4<Real> {\n";
        let mut first_pattern = Imposed::COLUMNS * face_starts(problem)[6] + 1;
        for face in (0..6).filter(|&face| problem.is_face_timed(face)) {
            let program = problem.face_program(face);
            let cells = problem.grid.face(face).count();
            let (statements, results) = program
                .wgsl(|pattern| format!("face_table[{}u + cell]", first_pattern + pattern * cells));
            first_pattern += program.samples().count() * cells;
            let _ = writeln!(
                self.text,
                "  if face == {face}u {{\n{statements}    return vec4<Real>({});\n  }}",
                list(results)
            );
        }
        self.text += "  return vec4<Real>();\n}\n";
    }

    /// The terms that a survey takes in a cell, which are the `index`-th of the report.
    fn sample(&mut self, problem: &Problem) {
        let terms = location::surveyed_terms(problem);
        self.text += "fn report_fields(index: u32, cell: u32) {\n";
        for (place, term) in terms.iter().enumerate() {
            let value = term.location.wgsl();
            let _ =
                writeln!(self.text, "    report[{}u * index + {place}u] = {value};", terms.len());
        }
        self.text += "}\n";
    }

    /// A coefficient is read from memory only if it differs between cells.
    fn coefficients(&mut self, problem: &Problem, precision: Precision) {
        let coefficients = &problem.coefficients;
        let stored = problem.stored_coefficients();
        let plane =
            |coefficient: Coefficient| stored.iter().position(|&other| other == coefficient);
        self.count("TEXTURE_WIDTH", texture::WIDTH);
        let value = |coefficient| match coefficient {
            Coefficient::VOID_FRACTION if texture::holds_void_fraction(problem, precision) => {
                "texel(cell)".into()
            }
            _ => location::of_coefficient(problem, coefficient).wgsl(),
        };
        for &Declaration { name, first, components } in Coefficient::TABLE {
            let kind = if components == 1 { "Real" } else { "Vector" };
            let values = list((0..components).map(|axis| value(first.axis(axis))));
            let _ = writeln!(
                self.text,
                "fn {name}(cell: u32) -> {kind} {{ return {kind}({values}); }}"
            );
            self.constant(
                &format!("{}_PLANE", name.to_uppercase()),
                format!("{}u", plane(first).unwrap_or(Coefficient::COUNT)),
            );
        }
        self.constant("DRIFTS", coefficients.drift_from.is_some());
        let timed = coefficients.timed();
        let (statements, results) = Program::new(
            &problem.grid,
            timed.iter().map(|&coefficient| &coefficients[coefficient]),
        )
        .wgsl(|_| "not_a_number()".into());
        let _ = writeln!(
            self.text,
            "fn evaluate_coefficients(cell: u32, at: vec4<Real>) {{\n{statements}"
        );
        for (plane, result) in
            timed.iter().filter_map(|&coefficient| plane(coefficient)).zip(results)
        {
            let _ = writeln!(self.text, "    set_coefficient({plane}u, cell, {result});");
        }
        self.text += "}\n";
    }
}
