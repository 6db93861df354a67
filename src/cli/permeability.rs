//! `permeability`: from an image to its porosity and permeability.

use clap::Args;

use super::args::{EngineArgs, OutputArgs, named, positive};
use super::console::Console;
use super::run::exit_status;
use super::scan::{self, ImageArgs, finite, line, with_options, zone_and_rest};
use crate::case::Grey;
use crate::error::{Error, Result};
use crate::medium::Report;
use crate::model::AXIS_NAMES;
use crate::results::report::Preface;
use crate::results::summary::Summary;
use crate::run::Run;
use crate::scan::permeability::{self, DARCY, Leg, Outcome, Settings, Tensor};
use crate::scan::{Surroundings, VoxelSize};
use crate::text::{number, vector};

#[derive(Args)]
pub struct PermeabilityArgs {
    /// The edge of a voxel in metres, or the shortest edge of a long one [default: as the image's header says]
    #[arg(long, value_name = "M", value_parser = positive)]
    voxel_size: Option<f64>,
    #[command(flatten)]
    image: ImageArgs,
    /// Voxels that are porous themselves, as 2=0.3,1e-15 or 80..120=0.3,1e-15; repeat it for others
    #[arg(long, value_name = "VALUES=POROSITY,M²", allow_hyphen_values = true, value_parser = grey)]
    grey: Vec<Grey>,
    /// What lies around the sample; `auto` is periodic where opposite faces match, and else symmetric
    #[arg(long, default_value = "auto", value_parser = named::<Surroundings>())]
    boundary: Surroundings,
    /// The estimated relative error of the permeability at which to stop
    #[arg(long, default_value_t = 1e-4, value_parser = positive)]
    tolerance: f64,
    /// The collision's Λ, which places the walls; a larger one widens narrow pores [default: 0.125]
    #[arg(long, value_parser = positive)]
    magic: Option<f64>,
    /// The relaxation time, which changes how long the run takes and not its result
    #[arg(long, value_parser = positive)]
    tau: Option<f64>,
    #[command(flatten)]
    engine: EngineArgs,
    #[command(flatten)]
    output: OutputArgs,
}

fn grey(text: &str) -> Result<Grey, &'static str> {
    let parsed = zone_and_rest(text).and_then(|(zone, rest)| {
        let (porosity, permeability) = rest.split_once(',')?;
        Some(Grey { zone, porosity: finite(porosity)?, permeability: finite(permeability)? })
    });
    parsed.ok_or("give the voxels' value or range, their porosity and their permeability in m², as in 2=0.3,1e-15 or 80..120=0.3,1e-15")
}

fn describe_tensor(Tensor { rows, values, axes }: &Tensor) -> String {
    let numbers =
        |row: &[f64]| row.iter().map(|value| format!("{value:>11.3e}")).collect::<String>();
    let rows = rows
        .iter()
        .zip(AXIS_NAMES)
        .map(|(row, axis)| line(format!("tensor, row {axis}"), numbers(row) + " m²"));
    let principal = |(value, axis): (&f64, &Vec<f64>)| {
        let rounded: Vec<_> = axis.iter().map(|part| (1e3 * part).round() / 1e3 + 0.0).collect();
        line("principal permeability", format!("{value:.4e} m² along {}", vector(&rounded)))
    };
    rows.chain(values.iter().zip(axes).map(principal)).collect()
}

fn describe(outcome: &Outcome) -> String {
    let mut text = line("porosity", format!("{:.6}", outcome.porosity));
    text += &line("specific surface", format!("{} m²/m³", number(outcome.specific_surface)));
    for (axis, permeability) in &outcome.permeability {
        let connected = outcome.connected_porosity[axis];
        text += &line(format!("connected porosity along {axis}"), format!("{connected:.6}"));
        let value = match outcome.connected[axis] {
            true => format!(
                "{permeability:.4e} m²  ({} darcy)",
                number(outcome.permeability_darcy[axis])
            ),
            false => "0: no connected path leads through the sample".into(),
        };
        text += &line(format!("permeability along {axis}"), value);
    }
    text.extend(outcome.tensor.as_ref().map(describe_tensor));
    text += &scan::describe_refinement(outcome.refinement.as_ref());
    format!(
        "{text}k = μU/(Δp/L) in creeping flow, with U averaged over the whole sample; {}.",
        scan::describe_boundary(&outcome.sample.boundary)
    )
}

/// What a run's report starts with.
fn preface(leg: Leg, sample: &Report) -> impl Fn(&Summary) -> Preface + use<> {
    let warnings: Vec<_> = sample.warnings.iter().map(|warning| with_options(warning)).collect();
    let notes = sample.notes.clone();
    move |summary| {
        let line = |found: f64| {
            let value = format!("{} m² ({} darcy)", number(found), number(found / DARCY));
            (format!("permeability along {}", AXIS_NAMES[leg.axis]), value)
        };
        let with_porosity = |found: f64| {
            let connected = summary.reading.as_ref().map(|reading| reading.mean_void_fraction);
            let porosity = connected.map(|share| ("connected porosity".into(), number(share)));
            std::iter::once(line(found)).chain(porosity).collect()
        };
        Preface {
            answer: leg.permeability(summary).map(with_porosity).unwrap_or_default(),
            warnings: warnings.clone(),
            notes: notes.clone(),
        }
    }
}

fn measure(console: &Console, args: &PermeabilityArgs) -> Result<u8> {
    if let Some(fault) = Grey::fault(&args.grey) {
        return Err(Error::input(format!("cannot use --grey: {fault}.")));
    }
    let mut file = args.image.file()?;
    file.zones = args.grey.iter().map(|grey| grey.zone).collect();
    let samples = args.image.load(
        console,
        &file,
        args.voxel_size.map_or(VoxelSize::OfFile, VoxelSize::Given),
        args.boundary,
    )?;
    let axes = samples.axes(args.image.axis.as_deref())?;
    let settings = Settings {
        tolerance: args.tolerance,
        tau: args.tau,
        magic: args.magic,
        grey: args.grey.clone(),
        engine: args.engine.options(),
    };
    let (mut folder, earlier) = args.image.open_folder(
        console,
        &args.output,
        "permeability",
        &[scan::PERMEABILITY_FILE],
    )?;
    let mut execute = |leg: Leg, plan| {
        console.announce(&plan);
        let path = folder.path().join(AXIS_NAMES[leg.axis]);
        let mut run = Run::new(plan, leg.gives_the_result.then_some((&path, earlier)))?;
        run.preface = Box::new(preface(leg, &samples.voxels.report));
        console.follow(&mut run).map(|summary| (run, summary))
    };
    let mut outcome = permeability::measure(&samples, &axes, &settings, &mut execute)?;
    outcome.warnings.iter_mut().for_each(|warning| *warning = with_options(warning));
    outcome.doubts.iter().for_each(|warning| log::warn!("{}", with_options(warning)));
    folder.write_json(scan::PERMEABILITY_FILE, &outcome)?;
    console.print(&outcome, describe(&outcome))?;
    let runs = match outcome.runs.is_empty() {
        true => "",
        false => ", with the report and the fields of each run in the folder of its axis",
    };
    log::info!("Results are in {}{runs}.", folder.path().display());
    outcome.runs.values().try_fold(0, |status, summary| Ok(exit_status(summary)?.max(status)))
}

pub fn permeability(console: &Console, args: &PermeabilityArgs) -> Result<u8> {
    measure(console, args).map_err(scan::error_with_options)
}
