//! `permeability`: from an image to its porosity and permeability.

use std::path::PathBuf;

use clap::Args;

use super::args::{EngineArgs, OutputArgs, count, named, positive};
use super::console::Console;
use super::run::exit_status;
use crate::case::{Axes, ImageFile, Input, Pores, parse_axes, parse_dtype};
use crate::error::{Error, Result};
use crate::formats::element::Element;
use crate::formats::{Hints, read_volume};
use crate::model::AXIS_NAMES;
use crate::permeability::{Outcome, Sample, Settings, Surroundings};
use crate::run::{Folder, Run};
use crate::text::number;

const RESULT: &str = "permeability.json";

#[derive(Args)]
pub struct PermeabilityArgs {
    /// A segmented image: .npy, .npz, .raw, .mhd, .tif, .png, .vti, .vtk, or a folder of slices
    image: PathBuf,
    /// The edge of a voxel, in metres
    #[arg(long, value_name = "M", value_parser = positive)]
    voxel_size: f64,
    /// The direction of the flow [default: z, or x for a single slice]
    #[arg(long, ignore_case = true, value_parser = ["x", "y", "z", "all"])]
    axis: Option<String>,
    /// The voxels of a raw file along each axis; x is fastest
    #[arg(long, value_delimiter = ',', value_name = "NX,NY,NZ", value_parser = count)]
    shape: Option<Vec<usize>>,
    /// The number type of a raw file, as uint16, or >uint16 for big-endian [default: uint8]
    #[arg(long, value_parser = parse_dtype)]
    dtype: Option<Element>,
    /// The array to take from a file that has several
    #[arg(long, value_name = "NAME")]
    array: Option<String>,
    /// What the image's axes are, in its own order; a minus flips one
    #[arg(long, default_value = "xyz", allow_hyphen_values = true, value_parser = |text: &str| parse_axes(text).ok_or("give x, y and z in some order, as in zyx"))]
    axes: Axes,
    /// The value of the pore voxels [default: true in a boolean image, and else 0]
    #[arg(long, value_name = "VALUE", allow_negative_numbers = true, conflicts_with = "threshold")]
    pore: Option<f64>,
    /// Voxels below this are pore
    #[arg(long, value_name = "T", allow_negative_numbers = true)]
    threshold: Option<f64>,
    /// Voxels from the threshold up are pore
    #[arg(long, requires = "threshold")]
    invert: bool,
    /// What lies around the sample; `auto` is periodic where opposite faces match, and else symmetric
    #[arg(long, default_value = "auto", value_parser = named::<Surroundings>())]
    boundary: Surroundings,
    /// The distance to the steady state at which to stop
    #[arg(long, default_value_t = 1e-4, value_parser = positive)]
    tolerance: f64,
    /// The relaxation time, which changes how long the run takes and not its result
    #[arg(long, value_parser = positive)]
    tau: Option<f64>,
    #[command(flatten)]
    engine: EngineArgs,
    #[command(flatten)]
    output: OutputArgs,
}

/// The readers name the keys of a case file, which are options here.
fn with_options(message: &str) -> String {
    ["array", "dtype", "invert", "pore", "shape", "threshold"]
        .iter()
        .fold(message.to_owned(), |message, key| {
            message.replace(&format!("`{key}`"), &format!("--{key}"))
        })
}

fn describe(outcome: &Outcome) -> String {
    let line = |(axis, &permeability): (&&str, &f64)| match outcome.connected[axis] {
        true => format!(
            "permeability along {axis}  {permeability:.4e} m²  ({} darcy)\n",
            number(outcome.permeability_darcy[axis])
        ),
        false => {
            format!("permeability along {axis}  0: no connected path leads through the sample\n")
        }
    };
    let boundary: Vec<_> =
        outcome.boundary.iter().map(|(axis, kind)| format!("{kind} in {axis}")).collect();
    format!(
        "porosity              {:.6}\n{}k = μU/(Δp/L) in creeping flow, with U averaged over the whole sample; {}.",
        outcome.porosity,
        outcome.permeability.iter().map(line).collect::<String>(),
        boundary.join(", ")
    )
}

fn load(console: &Console, args: &PermeabilityArgs) -> Result<Sample> {
    let hints = Hints { array: args.array.clone(), shape: args.shape.clone(), element: args.dtype };
    let path =
        std::path::absolute(&args.image).map_err(|cause| Error::reading(&args.image, cause))?;
    std::fs::metadata(&path).map_err(|cause| Error::reading(&args.image, cause))?;
    let volume =
        read_volume(&path, &hints).map_err(|cause| Error::reading(&args.image, cause + "."))?;
    let pores = args.pore.map(Pores::Equal).or(args.threshold.map(if args.invert {
        Pores::From
    } else {
        Pores::Below
    }));
    let name = path.file_name().unwrap_or_default().to_string_lossy().into_owned();
    let file = ImageFile {
        input: Input { path, ..Input::default() },
        hints,
        axes: args.axes,
        stretch: true,
        pores,
        scale: 1.0,
    };
    let settings = Settings {
        voxel_size: args.voxel_size,
        surroundings: args.boundary,
        tolerance: args.tolerance,
        tau: args.tau,
    };
    Sample::new(&name, &volume, file, settings, console.ranks)
}

pub fn permeability(console: &Console, args: &PermeabilityArgs) -> Result<u8> {
    let mut sample = load(console, args).map_err(|error| match error {
        Error::Input(message) => Error::Input(with_options(&message)),
        other => other,
    })?;
    sample.report.warnings.iter_mut().for_each(|warning| *warning = with_options(warning));
    sample.report.notes.iter().for_each(|note| log::info!("{note}"));
    sample.report.warnings.iter().for_each(|warning| log::warn!("{warning}"));

    let axes: Vec<_> = match args.axis.as_deref().map(str::to_lowercase).as_deref() {
        Some("all") => (0..sample.grid.dimension).collect(),
        Some(name) => AXIS_NAMES.iter().position(|&axis| axis == name).into_iter().collect(),
        None => vec![sample.usual_axis()],
    };
    let path = std::path::absolute(&args.image).unwrap_or_default();
    let name = path.file_stem().unwrap_or_default().to_string_lossy();
    let (path, earlier) = args.output.destination(&format!("{name}-permeability"));
    let mut folder = Folder::open(&path, earlier, &[RESULT], console.ranks)?;
    let outcome = sample.measure(&axes, &args.engine.options(), |axis, plan| {
        console.announce(&plan);
        console.follow(&mut Run::new(plan, Some((&folder.path().join(AXIS_NAMES[axis]), earlier)))?)
    })?;
    folder.write_json(RESULT, &outcome)?;
    console.print(&outcome, describe(&outcome))?;
    log::info!(
        "Results are in {}, with the pictures and the history of each axis in a folder of its own.",
        folder.path().display()
    );
    outcome.runs.values().try_fold(0, |status, summary| Ok(exit_status(summary)?.max(status)))
}
