//! `solid.grey`: voxels of a scan that are porous on a scale below their own.

use super::files::Zone;
use super::medium::{DEFAULT_MINIMUM, Drag, Origin};
use super::table::{Entry, Table};
use crate::error::Result;
use crate::model::DragModel;

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Grey {
    pub zone: Zone,
    pub porosity: f64,
    /// In m².
    pub permeability: f64,
}

impl Grey {
    /// Why a list cannot be run, if it cannot.
    pub fn fault(all: &[Self]) -> Option<String> {
        let of_one = |&Self { zone, porosity, permeability }: &Self| {
            if !(DEFAULT_MINIMUM..=1.0).contains(&porosity) {
                Some(format!(
                    "the grey voxels {zone} have a porosity of {porosity}, and it must be from \
                     {DEFAULT_MINIMUM} to 1. Give it as a fraction, or leave such voxels solid"
                ))
            } else {
                (!permeability.is_normal() || permeability < 0.0).then(|| format!(
                    "the grey voxels {zone} have a permeability of {permeability}, and it must be above 0, in m²"
                ))
            }
        };
        let zones: Vec<_> = all.iter().map(|grey| grey.zone).collect();
        Zone::fault(&zones).or_else(|| all.iter().find_map(of_one))
    }

    fn read(entry: &Entry) -> Result<Self> {
        let table = entry.table()?.only(&["value", "range", "porosity", "permeability"])?;
        let zone = match table.one_of(&["value", "range"])? {
            Some(("value", value)) => Zone { low: value.number()?, high: value.number()? },
            Some((_, range)) => match range.elements().as_deref() {
                Some([low, high]) => Zone { low: low.number()?, high: high.number()? },
                _ => return Err(range.must_be("the lowest and the highest value, as in [80, 120]")),
            },
            None => {
                return Err(entry
                    .error("say which voxels are grey, with `value = 2` or `range = [80, 120]`."));
            }
        };
        Ok(Self {
            zone,
            porosity: table.required("porosity", "0.3")?.number()?,
            permeability: table.required("permeability", "1e-15")?.number()?,
        })
    }
}

/// Gives the solid's image its zones. With any grey voxels, also gives the drag that they exert.
pub fn read(root: &Table, solid: &mut Origin) -> Result<(Vec<Grey>, Option<Drag>)> {
    let (Some(entry), Origin::Image(file)) = (root.table("solid")?.get("grey"), solid) else {
        return Ok((Vec::new(), None));
    };
    let listed = entry.elements().filter(|listed| !listed.is_empty()).ok_or_else(|| {
        entry.must_be("a list such as [{ value = 2, porosity = 0.3, permeability = 1e-15 }]")
    })?;
    let all = listed.iter().map(Grey::read).collect::<Result<Vec<_>>>()?;
    if let Some(fault) = Grey::fault(&all) {
        return Err(entry.error(fault + "."));
    }
    for name in ["void_fraction", "drag"] {
        if root.table(name)?.exists() {
            return Err(entry.error(format!(
                "grey voxels give the void fraction and the drag themselves. Remove [{name}], or `grey`."
            )));
        }
    }
    file.zones = all.iter().map(|grey| grey.zone).collect();
    let drag = Drag {
        model: DragModel::DarcyForchheimer,
        size: None,
        further_sizes: Vec::new(),
        forchheimer: vec![0.0.into()],
        axes: None,
        solid_velocity: None,
    };
    Ok((all, Some(drag)))
}
