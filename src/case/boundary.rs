//! `[boundary]`: the faces of the box, and the openings that they are cut into.

use super::hydrostatic::Hydrostatic;
use super::source::Key;
use super::table::{Entry, Table, check_name};
use super::transport::{EXPOSURE_KEYS, Exposure, FieldNames};
use crate::engine::FaceValues;
use crate::error::Result;
use crate::formula::{Formula, Program};
use crate::model::{FACE_NAMES, FaceKind, Faces, Grid, Named};

const MAX_OPENINGS_PER_FACE: usize = 200;
const INFLOWS: [&str; 3] = ["superficial_velocity", "flow_rate", "mass_flow_rate"];
const PRESSURES: [&str; 2] = ["pressure", "static_pressure"];

/// The keys of any opening, and some more.
fn keys<'a>(more: &[&'a str]) -> Vec<&'a str> {
    [&["type", "name", "where"], more, &EXPOSURE_KEYS].concat()
}

/// A face that is not periodic, or a part of one.
#[derive(Debug, Clone)]
pub struct Opening {
    /// Under which it is reported. A whole face or a wall may have none.
    pub name: Option<String>,
    pub key: Key,
    pub face: usize,
    pub kind: FaceKind,
    /// Its own `where`.
    pub condition: Option<Formula>,
    /// 1 on its part of the face, and 0 elsewhere.
    pub place: Formula,
    /// The velocity is zero outside of its place, and the pressure is without the hydrostatic part.
    pub values: FaceValues,
    /// That velocity, before the set-up has fitted it to the cells.
    pub given_velocity: [Formula; 3],
    /// Into the box, by volume, if the inlet was given so.
    pub flow_rate: Option<Formula>,
    /// If the pressure was given with the hydrostatic part.
    pub static_pressure: Option<Formula>,
    /// That of its velocity, flow rate or pressure.
    pub value_key: Key,
    pub exposure: Exposure,
}

impl Opening {
    fn new(key: Key, face: usize, kind: FaceKind, place: Formula) -> Self {
        let values = FaceValues::default();
        Self {
            name: None,
            value_key: key.clone(),
            key,
            face,
            kind,
            condition: None,
            place,
            given_velocity: values.velocity.clone(),
            values,
            flow_rate: None,
            static_pressure: None,
            exposure: Exposure::default(),
        }
    }

    pub fn label(&self) -> &str {
        self.name.as_deref().unwrap_or(FACE_NAMES[self.face])
    }

    pub fn is_whole_face(&self) -> bool {
        self.place.constant() == Some(1.0)
    }

    /// The sign of a flow along its axis that enters the box.
    pub fn inward(&self) -> f64 {
        [1.0, -1.0][self.face % 2]
    }

    /// A formula at t = 0, in each cell of its face.
    pub fn evaluate(&self, grid: &Grid, formula: &Formula) -> Vec<f64> {
        let plane = grid.face(self.face);
        Program::new(&plane, [formula]).at_time(0.0).values(0..plane.count()).swap_remove(0)
    }
}

/// What the openings of a face impose together.
pub fn face_values(openings: &[Opening], face: usize) -> FaceValues {
    let own = || openings.iter().filter(|opening| opening.face == face);
    let held = || own().filter(|opening| opening.kind.holds_pressure());
    let mut pressures = held().rev();
    let last = pressures.next().map_or(0.0.into(), |opening| opening.values.pressure.clone());
    FaceValues {
        velocity: [0, 1, 2]
            .map(|axis| own().map(|opening| opening.values.velocity[axis].clone()).sum()),
        pressure: pressures
            .fold(last, |rest, opening| opening.place.select(&opening.values.pressure, rest)),
        held: held().map(|opening| opening.place.clone()).sum(),
    }
}

pub struct BoundaryReader<'a> {
    pub grid: &'a Grid,
    pub density: f64,
    pub hydrostatic: &'a Hydrostatic,
    pub names: &'a FieldNames,
}

fn kind(table: &Table) -> Result<FaceKind> {
    let mut kinds = FaceKind::ALL.to_vec();
    kinds.retain(|&kind| kind != FaceKind::Mixed);
    table.required("type", "\"wall\"")?.choice_among(&kinds)
}

fn kind_of_face(openings: &[Opening]) -> FaceKind {
    let first = openings[0].kind;
    if openings.iter().all(|opening| opening.kind == first) {
        first
    } else if openings.iter().any(|opening| opening.kind.holds_pressure()) {
        FaceKind::Mixed
    } else {
        FaceKind::Inlet
    }
}

impl BoundaryReader<'_> {
    fn read_inlet(&self, table: Table, opening: &mut Opening) -> Result<()> {
        let table = table.only(&keys(&INFLOWS))?;
        let Some((name, entry)) = table.one_of(&INFLOWS)? else {
            return Err(table.error(format!(
                "[{}] needs `superficial_velocity`, as in `superficial_velocity = [0.1, 0, 0]`, or a `flow_rate` or `mass_flow_rate`.", table.key
            )));
        };
        opening.value_key = entry.key.clone();
        if name == "superficial_velocity" {
            opening.given_velocity = entry.formulas()?.map(|part| opening.place.select(part, 0.0));
            return Ok(());
        }
        let rate = entry.formula()?;
        if rate.varies_in_space() {
            return Err(entry.must_be(
                "a number or a formula in t. For a profile, give `superficial_velocity`",
            ));
        }
        opening.flow_rate = Some(if name == "flow_rate" { rate } else { rate / self.density });
        Ok(())
    }

    fn read_pressure(&self, table: Table, opening: &mut Opening) -> Result<()> {
        let table = table.only(&keys(&PRESSURES))?;
        let (name, entry) = match table.one_of(&PRESSURES)? {
            Some(given) => given,
            None => ("pressure", table.required("pressure", "0")?),
        };
        opening.value_key = entry.key.clone();
        opening.values.pressure = entry.formula()?;
        if name == "static_pressure" {
            let given = entry.formula()?;
            opening.values.pressure = &given - self.hydrostatic.on_face(self.grid, opening.face);
            opening.static_pressure = Some(given);
        }
        Ok(())
    }

    fn read_wall(table: Table, opening: &mut Opening) -> Result<()> {
        let Some(entry) = table.only(&keys(&["velocity"]))?.get("velocity") else {
            return Ok(());
        };
        opening.value_key = entry.key.clone();
        opening.given_velocity = entry.formulas()?;
        if !opening.given_velocity[opening.face / 2].is_zero() {
            return Err(entry.error("a wall can only slide along itself. Make its velocity across the face 0, or make it an inlet."));
        } else if !opening.is_whole_face() {
            return Err(entry.error("only a whole face can slide. Make this part an inlet whose superficial velocity runs along the face."));
        }
        Ok(())
    }

    /// `rest` is 1 where no earlier opening has taken the face.
    fn opening(&self, entry: &Entry, face: usize, rest: &Formula) -> Result<Opening> {
        let table = entry
            .table()
            .map_err(|_| entry.must_be("a table, as in { type = \"wall\" }, or a list of them"))?;
        let table = table.only(&keys(&[&INFLOWS[..], &["velocity"], &PRESSURES].concat()))?;
        let condition = table.optional("where", Entry::fixed_formula)?;
        let place =
            condition.as_ref().map_or(rest.clone(), |condition| condition.select(rest, 0.0));
        let mut opening =
            Opening { condition, ..Opening::new(entry.key.clone(), face, kind(&table)?, place) };
        opening.name = table.optional("name", |entry| check_name(entry.text()?, entry))?;
        opening.exposure = Exposure::read(&table, opening.kind, self.names)?;
        match opening.kind {
            FaceKind::Inlet => self.read_inlet(table, &mut opening)?,
            FaceKind::Pressure | FaceKind::Mirror => self.read_pressure(table, &mut opening)?,
            FaceKind::Wall => Self::read_wall(table, &mut opening)?,
            _ => drop(table.only(&keys(&[]))?),
        }
        opening.values.velocity = opening.given_velocity.clone();
        Ok(opening)
    }

    /// What no opening takes is a wall.
    fn openings(&self, entry: &Entry, face: usize) -> Result<Vec<Opening>> {
        let entries = entry.elements().unwrap_or_else(|| vec![entry.clone()]);
        if !(1..=MAX_OPENINGS_PER_FACE).contains(&entries.len()) {
            return Err(entry
                .must_be(&format!("a table, or a list of 1 to {MAX_OPENINGS_PER_FACE} openings")));
        }
        let mut rest = Formula::from(1.0);
        let mut openings = Vec::new();
        for (index, entry) in entries.iter().enumerate() {
            let mut opening = self.opening(entry, face, &rest)?;
            rest = opening
                .condition
                .as_ref()
                .map_or(0.0.into(), |condition| condition.select(0.0, &rest));
            if entries.len() > 1 || !opening.is_whole_face() {
                if !matches!(opening.kind, FaceKind::Inlet | FaceKind::Pressure | FaceKind::Wall) {
                    return Err(entry.error(format!("only a whole face can be of type {}. An opening is an inlet, a pressure or a wall.", opening.kind)));
                } else if opening.kind.is_open() && opening.name.is_none() {
                    opening.name = Some(format!("{}_{index}", FACE_NAMES[face]));
                }
            }
            openings.push(opening);
        }
        if !rest.is_zero() {
            openings.push(Opening::new(entry.key.clone(), face, FaceKind::Wall, rest));
        }
        Ok(openings)
    }

    fn is_axis(&self, face: usize) -> bool {
        face == 2 && self.grid.outer_radius.is_some() && self.grid.origin.y == 0.0
    }

    pub fn read(&self, root: &Table) -> Result<(Faces, Vec<Opening>)> {
        let table = root.table("boundary")?.only(&FACE_NAMES[..2 * self.grid.dimension])?;
        let mut faces = Faces::PERIODIC;
        let mut all: Vec<Opening> = Vec::new();
        for (face, name) in FACE_NAMES.iter().enumerate() {
            let openings = match table.get(name) {
                Some(entry) => self.openings(&entry, face)?,
                None if self.is_axis(face) => {
                    vec![Opening::new(table.key.child(name), face, FaceKind::Slip, 1.0.into())]
                }
                None => continue,
            };
            faces.0[face] = kind_of_face(&openings);
            for opening in openings.into_iter().filter(|opening| opening.kind != FaceKind::Periodic)
            {
                if opening.name.is_some() && all.iter().any(|other| other.name == opening.name) {
                    return Err(table.error_at(
                        &opening.key,
                        format!(
                            "two openings are called `{}`. Give each a name of its own.",
                            opening.label()
                        ),
                    ));
                }
                all.push(opening);
            }
        }
        self.check_pairs(&table, &faces)?;
        Ok((faces, all))
    }

    fn check_pairs(&self, table: &Table, faces: &Faces) -> Result<()> {
        let is_periodic = |face: usize| faces.0[face] == FaceKind::Periodic;
        let refuse = |face: usize, message: String| {
            Err(table.error_at(&table.key.child(FACE_NAMES[face]), message))
        };
        if self.is_axis(2) && faces.0[2] != FaceKind::Slip {
            return refuse(2, "`y_min` is the axis, and has no area. Leave it out. For an annulus, put the inner radius into domain.origin.".into());
        } else if let Some(face) =
            (2..4).find(|&face| self.grid.outer_radius.is_some() && is_periodic(face))
        {
            return refuse(
                face,
                format!(
                    "the radius cannot be periodic. Give `{}` a type: wall, slip, inlet or pressure.",
                    FACE_NAMES[face]
                ),
            );
        }
        let Some(face) = (0..6).find(|&face| !is_periodic(face) && is_periodic(face ^ 1)) else {
            return Ok(());
        };
        let name = FACE_NAMES[face];
        let opposite = FACE_NAMES[face ^ 1];
        refuse(
            face,
            format!(
                "`{name}` is of type {}, but its opposite `{opposite}` is left periodic, and only both \
             can be. Give `{opposite}` a type: wall, slip, inlet or pressure.",
                faces.0[face]
            ),
        )
    }
}
