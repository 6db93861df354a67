//! `[time]` and `[numerics]`.

use super::table::{Entry, Table};
use crate::error::Result;
use crate::model::numerics::{MOST_STEPS, Request, Storage};
use crate::model::{Collision, Duration, Faces, Lattice, Scheme, named};

named! {
    /// What has to come within `time.steady` of its steady state.
    SteadyOf {
        Fields = "fields",
        /// Its mean over the box.
        SuperficialVelocity = "superficial_velocity",
    }
}

pub fn steady_of(root: &Table, faces: &Faces, dimension: usize) -> Result<SteadyOf> {
    let is_closed = !(0..dimension).any(|axis| faces.lets_through(axis));
    let read = |entry: &Entry| {
        match entry.choice()? {
        SteadyOf::SuperficialVelocity if is_closed => Err(entry.error(
            "in a closed box the mean velocity is always zero, and tells nothing. Remove `steady_of`.",
        )),
        choice => Ok(choice),
    }
    };
    Ok(root.table("time")?.optional("steady_of", read)?.unwrap_or(SteadyOf::Fields))
}

/// The length of the run, and the tolerance of its steady state.
pub fn time(root: &Table) -> Result<(Duration, Option<f64>)> {
    let table = root.table("time")?.only(&["end", "steps", "steady", "steady_of", "ramp"])?;
    let is_tolerance = |value: f64| value > 0.0 && value < 1.0;
    let steady = table
        .get("steady")
        .filter(|entry| !matches!(entry.flag(), Ok(false)))
        .map(|entry| {
            entry.number_where(is_tolerance, "a tolerance between 0 and 1, such as 1e-4, or false")
        })
        .transpose()?;
    let duration = match table.one_of(&["end", "steps"])? {
        Some(("end", entry)) => Duration::Seconds(entry.positive()?),
        Some((_, entry)) => Duration::Steps(entry.whole(0)?),
        None if steady.is_some() => Duration::Steps(MOST_STEPS),
        None => {
            return Err(table.error(
                "[time] needs `end` in seconds, or `steps`, or a tolerance such as `steady = 1e-4`.",
            ));
        }
    };
    Ok((duration, steady))
}

pub fn request(root: &Table, dimension: usize) -> Result<Request> {
    let keys = [
        "scheme",
        "collision",
        "lattice",
        "walls",
        "subgrid",
        "smagorinsky",
        "bulk_tau",
        "magic",
        "pressure_correction",
        "wall_resistance",
        "storage",
        "link_drag",
        "step_share",
        "tau",
        "dt",
        "speed",
        "largest_speed",
        "flow",
        "transport_tolerance",
    ];
    let table = root.table("numerics")?.only(&keys)?;
    table.one_of(&["tau", "dt"])?;
    let above_half = "above 0.5, since the viscosity is (τ − 0.5)/3";
    let request = Request {
        scheme: table.optional("scheme", Entry::choice)?,
        collision: table.optional("collision", Entry::choice)?,
        lattice: table.optional("lattice", Entry::choice)?,
        walls: table.optional("walls", Entry::choice)?,
        subgrid: table.optional("subgrid", Entry::choice)?,
        smagorinsky: table.optional("smagorinsky", |entry| {
            entry.number_where(|c| (0.0..=1.0).contains(&c), "between 0 and 1, usually 0.1 to 0.2")
        })?,
        bulk_tau: table
            .optional("bulk_tau", |entry| entry.number_where(|tau| tau >= 0.5, "0.5 or more"))?,
        pressure_correction: table.optional("pressure_correction", Entry::flag)?,
        wall_resistance: table.optional("wall_resistance", Entry::flag)?,
        storage: table.optional("storage", Entry::choice)?,
        link_drag: table.optional("link_drag", Entry::flag)?,
        step_share: table.optional("step_share", |entry| {
            entry.number_where(|share| share > 0.0 && share <= 1.0, "above 0, and at most 1")
        })?,
        tau: table.optional("tau", |entry| entry.number_where(|tau| tau > 0.5, above_half))?,
        dt: table.optional("dt", Entry::positive)?,
        magic: table.optional("magic", Entry::positive)?,
        largest_speed: table.optional("largest_speed", Entry::positive)?,
        speed: table.optional("speed", Entry::positive)?,
        ramp: root.table("time")?.optional("ramp", Entry::not_negative)?,
    };
    let refuse = |name: &str, message: String| Err(table.required(name, "")?.error(message));
    if let Some(lattice) = request.lattice.filter(|lattice| lattice.dimension() < dimension) {
        return refuse(
            "lattice",
            format!(
                "{lattice} has fewer dimensions than the domain's {dimension}. Remove `lattice` to have it chosen."
            ),
        );
    }
    let has_bulk_tau = request.bulk_tau.is_some_and(|tau| tau > 0.5);
    let has_step_share = request.step_share.is_some_and(|share| share < 1.0);
    let of_regularized = [("bulk_tau", has_bulk_tau), ("step_share", has_step_share)];
    if let Some((collision, (name, _))) = request
        .collision
        .filter(|&collision| collision != Collision::Regularized)
        .zip(of_regularized.into_iter().find(|key| key.1))
    {
        return refuse(
            name,
            format!(
                "only `regularized` has a {name}, and the collision is `{collision}`. Remove one of them."
            ),
        );
    }
    let has_drag = root.table("drag")?.exists() || root.table("solid")?.get("grey").is_some();
    if request.wall_resistance == Some(true)
        && (request.pressure_correction == Some(false) || request.storage == Some(Storage::Dense))
    {
        return refuse(
            "wall_resistance",
            "the walls' resistance is a part of the pressure correction, and needs sparse storage. Remove \
             `wall_resistance`, or `pressure_correction` and `storage`."
                .into(),
        );
    }
    if has_drag && request.asks_for_correction() == Some(true) && request.link_drag == Some(false) {
        return refuse(
            "link_drag",
            "the pressure correction is unstable without `link_drag`. Remove one of the two."
                .into(),
        );
    }
    if request.magic.is_some() && request.collision != Some(Collision::Trt) {
        return refuse(
            "magic",
            "only `trt` has a magic parameter. Add `collision = \"trt\"`, or remove it.".into(),
        );
    }
    if let Some(scheme) = request.scheme.filter(|&scheme| scheme != Scheme::Balanced) {
        let unsupported = [
            (
                "collision",
                request.collision.is_some_and(|collision| collision != Collision::Bgk),
                "`collision = \"bgk\"`",
            ),
            ("lattice", request.lattice == Some(Lattice::D3Q19), "D1Q3, D2Q9 or D3Q27"),
            ("smagorinsky", request.smagorinsky.is_some_and(|c| c > 0.0), "no subgrid model"),
            ("subgrid", request.subgrid.is_some(), "no subgrid model"),
            ("bulk_tau", has_bulk_tau, "a single τ"),
            ("step_share", has_step_share, "a single τ"),
            (
                "pressure_correction",
                request.pressure_correction == Some(true),
                "no elliptic problem",
            ),
        ];
        if let Some((name, _, published)) = unsupported.into_iter().find(|choice| choice.1) {
            return refuse(
                name,
                format!(
                    "`{scheme}` runs as it was published, with {published}. Remove or change `{name}`, or use the scheme `balanced`."
                ),
            );
        }
    }
    Ok(request)
}
