//! `diffusivity`: from an image to its tortuosity, or to its effective conductivity.

use clap::Args;

use super::args::{EngineArgs, OutputArgs, named, positive};
use super::console::Console;
use super::scan::{self, ImageArgs, finite, line, with_options, zone_and_rest};
use crate::case::Zone;
use crate::error::Result;
use crate::model::AXIS_NAMES;
use crate::run::{Folder, write_scalar};
use crate::scan::diffusivity::{self, Observer, Outcome, Potential, Properties, Settings};
use crate::scan::{ByAxis, Sample, Surroundings, VoxelSize};

const RESULT: &str = "diffusivity.json";

#[derive(Args)]
pub struct DiffusivityArgs {
    #[command(flatten)]
    image: ImageArgs,
    /// The edge of a voxel, in metres; it only scales the field that is written [default: as the image's header says, or 1]
    #[arg(long, value_name = "M", value_parser = positive)]
    voxel_size: Option<f64>,
    /// The conductivity of each value or range, as 0=0.6,1=3 or 80..120=0.5; the result is then the effective one
    #[arg(long, value_name = "VALUES=K,…", value_delimiter = ',', allow_hyphen_values = true, value_parser = conductivity)]
    conductivity: Vec<(Zone, f64)>,
    /// What lies around the sample; `symmetric` and `sealed` hold both ends, and close the sides
    #[arg(long, default_value = "symmetric", value_parser = named::<Surroundings>())]
    boundary: Surroundings,
    /// The estimated relative error of the result at which to stop
    #[arg(long, default_value_t = diffusivity::TOLERANCE, value_parser = positive)]
    tolerance: f64,
    #[command(flatten)]
    engine: EngineArgs,
    #[command(flatten)]
    output: OutputArgs,
}

fn conductivity(text: &str) -> Result<(Zone, f64), &'static str> {
    let parsed = zone_and_rest(text).and_then(|(zone, rest)| Some((zone, finite(rest)?)));
    parsed.ok_or("give each value or range of the voxels a conductivity, with a decimal point, as in 0=0.6,1=3 or 80..120=0.5")
}

fn field_name(axis: &str) -> String {
    format!("potential_{axis}")
}

impl Observer for Folder {
    fn keep_going(&mut self) -> bool {
        true
    }

    fn show(&mut self, sample: &Sample, axis: usize, potential: &Potential) -> Result<()> {
        let stem = field_name(AXIS_NAMES[axis]);
        write_scalar(self, [&stem, "potential"], &sample.grid, &sample.ranks, potential)
    }
}

fn describe(outcome: &Outcome) -> String {
    let lines = |label: &str, values: &ByAxis<f64>| -> String {
        let of_axis = |(axis, value): (&&str, &f64)| match outcome.connected[axis] {
            true if *value < 1e-3 => line(format!("{label} along {axis}"), format!("{value:.5e}")),
            true => line(format!("{label} along {axis}"), format!("{value:.6}")),
            false => line(
                format!("{label} along {axis}"),
                format!("{value}: no connected path leads through the sample"),
            ),
        };
        values.iter().map(of_axis).collect()
    };
    let (text, definition) = match &outcome.properties {
        Properties::OfPores {
            porosity,
            connected_porosity,
            relative_diffusivity,
            tortuosity,
            formation_factor,
        } => (
            line("porosity", format!("{porosity:.6}"))
                + &lines("connected porosity", connected_porosity)
                + &lines("relative diffusivity", relative_diffusivity)
                + &lines("tortuosity", tortuosity)
                + &lines("formation factor", formation_factor),
            "D_eff/D = porosity/tortuosity = 1/formation factor",
        ),
        Properties::OfPhases { effective_conductivity } => (
            lines("conductivity", effective_conductivity),
            "Effective, in the unit of those that were given",
        ),
    };
    format!(
        "{text}{}{definition}; {}.",
        scan::describe_refinement(outcome.refinement.as_ref()),
        scan::describe_boundary(&outcome.sample.boundary)
    )
}

fn measure(console: &Console, args: &DiffusivityArgs) -> Result<u8> {
    let settings = Settings {
        tolerance: args.tolerance,
        conductivities: args.conductivity.clone(),
        engine: args.engine.options(),
    };
    let mut file = args.image.file()?;
    settings.apply_to(&mut file)?;
    let samples = args.image.load(
        console,
        &file,
        args.voxel_size.map_or(VoxelSize::OfFileOrOne, VoxelSize::Given),
        args.boundary,
    )?;
    let axes = samples.axes(args.image.axis.as_deref())?;
    settings.check(&samples)?;
    let fields = AXIS_NAMES.map(|axis| [".vti", ".pvti"].map(|end| field_name(axis) + end));
    let planned: Vec<_> = fields.iter().flatten().map(String::as_str).chain([RESULT]).collect();
    let (mut folder, _) = args.image.open_folder(console, &args.output, "diffusivity", &planned)?;
    let mut outcome = diffusivity::measure(&samples, &axes, &settings, &mut folder)?;
    outcome.warnings.iter_mut().for_each(|warning| *warning = with_options(warning));
    let said = samples.voxels.report.warnings.len();
    outcome.warnings[said..].iter().for_each(|warning| log::warn!("{warning}"));
    folder.write_json(RESULT, &outcome)?;
    console.print(&outcome, describe(&outcome))?;
    log::info!("Results are in {}, with the potential for ParaView.", folder.path().display());
    Ok(0)
}

pub fn diffusivity(console: &Console, args: &DiffusivityArgs) -> Result<u8> {
    measure(console, args).map_err(scan::error_with_options)
}
