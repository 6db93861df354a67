//! A program that names every public item of the crate, as released. It must go on compiling as it is.

use std::ffi::OsString;
use std::fmt::{Debug, Display};
use std::path::Path;

use vanse::{
    Backend, Case, DiffusivityOptions, Error, Field, FieldInfo, Options, Particle, ParticleForce,
    Permeability, PermeabilityOptions, Precision, Scan, Simulation, Voxels,
};

const CASE: &str = r#"
    domain = { size = [0.008, 0.006, 0.004], cells = [8, 6, 4], origin = [1, 2, 3] }
    fluid = { density = 1000, dynamic_viscosity = 1e-3 }
    drag = { model = "ergun", particle_diameter = 1e-3 }
    time.end = 0.1
"#;

const _: fn() = || {
    fn is_value<T: Debug + Clone + Send + Sync>() {}
    fn is_plain<T: Debug + Copy + PartialEq + Send + Sync>() {}
    fn is_choice<T: Copy + Eq + std::hash::Hash + Display + serde::Serialize>() {}
    fn is_error<T: std::error::Error + Clone + Send + Sync>() {}
    fn is_sent<T: Send>() {}
    is_value::<(Case, Options, PermeabilityOptions, DiffusivityOptions, FieldInfo)>();
    is_plain::<(Field, Particle, ParticleForce, Permeability, Backend, Precision)>();
    is_choice::<Backend>();
    is_choice::<Precision>();
    is_error::<Error>();
    is_sent::<Simulation>();
    let _: [fn(String) -> Error; 3] = [Error::Input, Error::Run, Error::Diverged];
    let _ = (Backend::Gpu, Precision::F32, ParticleForce::default());
    let _: u8 = vanse::command_line(Vec::<OsString>::new());
    let _: Result<Case, Error> = Case::open(Path::new("packed-bed"));
};

fn simulation() -> Result<Simulation, Error> {
    let mut case = Case::from_toml(CASE)?;
    case.set("force.gravity", "[0, 0, -10]")?;
    let mut options = Options::default();
    options.backend = Some(Backend::Cpu);
    options.precision = Some(Precision::F64);
    options.adapter = None::<String>;
    options.threads = Some(1usize);
    Simulation::new(&case, &options)
}

#[test]
fn a_simulation_is_advanced_and_read() -> Result<(), Error> {
    let mut simulation = simulation()?;
    let grid: (&[usize], f64, [f64; 3]) =
        (simulation.shape(), simulation.dx(), simulation.origin());
    assert_eq!(grid, (&[8, 6, 4][..], 1e-3, [1.0, 2.0, 3.0]));
    simulation.set_void_fraction(&[0.5; 192])?;
    simulation.advance(simulation.dt())?;
    simulation.advance_while(simulation.dt(), || true)?;
    assert_eq!(simulation.steps(), 2u64);
    assert!((simulation.time() / simulation.dt() - 2.0).abs() < 1e-9);
    let summaries: [String; 2] =
        [simulation.run(None::<&Path>, false, || true)?, simulation.summary()?];
    assert!(summaries.iter().all(|summary| summary.contains("\"finished\"")));
    assert_eq!(simulation.warnings(), Vec::<String>::new());

    let fields = [
        (Field::Velocity, "velocity", 3, "m/s"),
        (Field::Pressure, "pressure", 1, "Pa"),
        (Field::VoidFraction, "void_fraction", 1, "1"),
        (Field::SuperficialVelocity, "superficial_velocity", 3, "m/s"),
        (Field::StaticPressure, "static_pressure", 1, "Pa"),
        (Field::Drag, "drag", 3, "N/m³"),
    ];
    for (field, name, components, unit) in fields {
        let info = simulation.fields().into_iter().find(|info| info.name == name).unwrap();
        assert_eq!((info.components, info.unit), (components, String::from(unit)));
        let values: Vec<f64> = simulation.field(field)?;
        assert_eq!(values.len(), 192 * components);
        assert_eq!(values, simulation.named_field(name)?);
    }
    // The first cell lies 3.5 mm below the top.
    assert!((simulation.field(Field::StaticPressure)?[0] - 35.0).abs() < 1e-6);
    let unknown = simulation.named_field("presure").unwrap_err();
    assert!(matches!(unknown, Error::Input(message) if message.contains("`pressure`?")));
    assert!(simulation.named_field("populations").is_err());
    Ok(())
}

#[test]
fn a_particle_at_rest_feels_its_buoyancy() -> Result<(), Error> {
    let mut simulation = simulation()?;
    let particle = Particle::new([1.004, 2.003, 3.002], 1e-3, [0.0; 3]);
    let _: ([f64; 3], f64, [f64; 3]) = (particle.centre, particle.diameter, particle.velocity);
    simulation.set_particles(&[particle.with_density(2500.0)])?;
    assert_eq!(simulation.particles()?[0].density, Some(2500.0));
    let forces: Vec<ParticleForce> = simulation.particle_forces()?;
    let ParticleForce { drag, pressure_gradient, buoyancy, .. } = forces[0];
    assert_eq!([drag, pressure_gradient], [[0.0; 3]; 2]);
    assert!((buoyancy[2] / (1e4 * std::f64::consts::FRAC_PI_6 * 1e-9) - 1.0).abs() < 1e-12);
    assert_eq!(forces[0].total(), buoyancy);
    Ok(())
}

#[test]
fn a_slit_has_no_permeability_across_its_walls() -> Result<(), Error> {
    let mut options = PermeabilityOptions::default();
    options.axis = Some(1usize);
    options.boundary = String::from("periodic");
    options.tolerance = 1e-3f64;
    options.engine = Options::default();
    let pores: Vec<bool> = (0..16).map(|voxel| voxel >= 4).collect();
    let Permeability { porosity, permeability, .. } =
        vanse::permeability(&pores, &[4, 4], 1e-6, &options, || true)?;
    assert_eq!([porosity, permeability], [0.75, 0.0]);
    Ok(())
}

#[test]
fn a_scan_gives_all_its_properties() -> Result<(), Error> {
    let parse = |text: String| serde_json::from_str::<serde_json::Value>(&text).unwrap();
    // Rows of 10, 30 and 20, of which the crop keeps one, two and one.
    let values: Vec<u16> =
        [10, 10, 30, 30, 20, 20].into_iter().flat_map(|value| [value; 3]).collect();
    let scan = || Scan::new(Voxels::U16(&values), &[3, 6], 1.0)?.crop(&[0..3, 1..5]);
    let _ = (Voxels::Bool(&[]), Voxels::U8(&[]), Voxels::F64(&[]), scan()?.otsu(false));

    let mut options = PermeabilityOptions::default();
    (options.all_axes, options.refine, options.magic) = (true, 2usize, Some(0.125f64));
    options.boundary = "periodic".into();
    let slit = parse(scan()?.threshold(25.0, true).permeability(&options, || true)?);
    assert!((slit["permeability_tensor"][0][0].as_f64().unwrap() * 6.0 - 1.0).abs() < 1e-4);
    let grey = scan()?.pore(30.0).grey(10.0..=20.0, 0.5, 1e-3);
    assert_eq!(parse(grey.permeability(&options, || true)?)["porosity"], 0.75);
    assert!(matches!(grey.permeability(&options, || false), Err(Error::Run(_))));

    let mut options = DiffusivityOptions::default();
    (options.axis, options.all_axes, options.refine) = (Some(1usize), false, 1usize);
    (options.boundary, options.tolerance) = (String::from("sealed"), 1e-9f64);
    options.conductivities = vec![(10.0..=20.0, 1.0), (30.0..=30.0, 3.0)];
    options.engine = Options::default();
    let layers = parse(scan()?.diffusivity(&options, || true)?);
    assert!((layers["effective_conductivity"]["y"].as_f64().unwrap() - 1.5).abs() < 1e-8);

    let pores: Vec<bool> = values.iter().map(|&value| value == 30).collect();
    let Permeability { connected_porosity, specific_surface, .. } =
        vanse::permeability(&pores, &[3, 6], 1.0, &Default::default(), || true)?;
    assert!((connected_porosity * 3.0 - 1.0).abs() + (specific_surface * 3.0 - 1.0).abs() < 1e-6);
    Ok(())
}
