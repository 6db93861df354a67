//! The extension module. Arrays cross as bytes of doubles; `vanse/__init__.py` gives them their shape.

mod scan;

use std::ffi::OsString;
use std::path::PathBuf;
use std::sync::{Mutex, PoisonError};

use pyo3::create_exception;
use pyo3::exceptions::{PyRuntimeError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::PyByteArray;
use vanse::{Backend, Case, Error, Options, Particle, Precision};

create_exception!(vanse, InputError, PyValueError, "The case, a file or an argument is wrong.");
create_exception!(vanse, RunError, PyRuntimeError, "The run itself failed.");
create_exception!(vanse, DivergedError, RunError, "The state is no flow any more.");

fn raise(error: Error) -> PyErr {
    match error {
        Error::Input(message) => InputError::new_err(message),
        Error::Diverged(message) => DivergedError::new_err(message),
        other => RunError::new_err(other.to_string()),
    }
}

fn choose<T: Copy>(what: &str, name: &str, choices: &[(&str, T)]) -> PyResult<T> {
    choices.iter().find(|choice| choice.0 == name).map(|choice| choice.1).ok_or_else(|| {
        let names: Vec<_> = choices.iter().map(|choice| choice.0).collect();
        InputError::new_err(format!(
            "the {what} cannot be `{name}`. Use one of: {}.",
            names.join(", ")
        ))
    })
}

/// The backend, the precision, the adapter and the threads.
type Engine = (String, String, Option<String>, Option<i64>);

fn options((backend, precision, adapter, threads): Engine) -> PyResult<Options> {
    let mut options = Options::default();
    options.backend = choose(
        "backend",
        &backend,
        &[("auto", None), ("gpu", Some(Backend::Gpu)), ("cpu", Some(Backend::Cpu))],
    )?;
    options.precision = choose(
        "precision",
        &precision,
        &[("auto", None), ("f32", Some(Precision::F32)), ("f64", Some(Precision::F64))],
    )?;
    options.adapter = adapter;
    options.threads = threads.map(|threads| threads.max(0) as usize);
    Ok(options)
}

/// Does `work` without the GIL. Its argument tells it whether to go on, which it should not after Ctrl-C.
fn released<T: Send>(
    py: Python,
    work: impl FnOnce(&mut dyn FnMut() -> bool) -> Result<T, Error> + Send,
) -> PyResult<T> {
    let mut signal = Ok(());
    let outcome = py.detach(|| {
        work(&mut || {
            signal = Python::attach(|py| py.check_signals());
            signal.is_ok()
        })
    });
    signal.and_then(|()| outcome.map_err(raise))
}

fn doubles(bytes: &[u8]) -> Vec<f64> {
    bytes.as_chunks().0.iter().map(|&value| f64::from_ne_bytes(value)).collect()
}

fn byte_array<'py>(py: Python<'py>, values: &[f64]) -> Bound<'py, PyByteArray> {
    PyByteArray::new(py, bytemuck::cast_slice(values))
}

/// The mutex only makes it `Sync`: PyO3 already refuses a second call while one is running.
#[pyclass]
struct Simulation(Mutex<vanse::Simulation>);

impl Simulation {
    fn inner(&mut self) -> &mut vanse::Simulation {
        self.0.get_mut().unwrap_or_else(PoisonError::into_inner)
    }
}

#[pymethods]
impl Simulation {
    #[new]
    fn new(
        py: Python,
        path: Option<PathBuf>,
        text: &str,
        overrides: Vec<(String, String)>,
        engine: Engine,
    ) -> PyResult<Self> {
        let options = options(engine)?;
        released(py, |_| {
            let mut case = path.map_or_else(|| Case::from_toml(text), Case::open)?;
            overrides.iter().try_for_each(|(key, value)| case.set(key, value))?;
            Ok(Self(Mutex::new(vanse::Simulation::new(&case, &options)?)))
        })
    }

    fn grid(&mut self) -> (Vec<usize>, f64, [f64; 3]) {
        let inner = self.inner();
        (inner.shape().to_vec(), inner.dx(), inner.origin())
    }

    fn clock(&mut self) -> (u64, f64, f64) {
        let inner = self.inner();
        (inner.steps(), inner.dt(), inner.time())
    }

    fn warnings(&mut self) -> Vec<String> {
        self.inner().warnings()
    }

    fn advance(&mut self, py: Python, seconds: f64) -> PyResult<()> {
        released(py, |keep_going| self.inner().advance_while(seconds, keep_going))
    }

    /// `show` is called with the share that is done. If it raises, the run stops.
    fn run(
        &mut self,
        py: Python,
        folder: Option<PathBuf>,
        overwrite: bool,
        show: Py<PyAny>,
    ) -> PyResult<String> {
        let mut shown = Ok(());
        let summary = released(py, |keep_going| {
            self.inner().run_with_progress(folder.as_deref(), overwrite, |share| {
                shown = Python::attach(|py| show.call1(py, (share,)).map(drop));
                shown.is_ok() && keep_going()
            })
        });
        shown.and(summary)
    }

    fn history<'py>(&mut self, py: Python<'py>) -> Vec<(String, Bound<'py, PyByteArray>)> {
        self.inner()
            .history()
            .iter()
            .map(|(name, values)| (name.clone(), byte_array(py, values)))
            .collect()
    }

    fn summary(&mut self, py: Python) -> PyResult<String> {
        released(py, |_| self.inner().summary())
    }

    /// The name, the components and the unit of each.
    fn fields(&mut self) -> Vec<(String, usize, String)> {
        let fields = self.inner().fields().into_iter();
        fields.map(|field| (field.name, field.components, field.unit)).collect()
    }

    fn field<'py>(&mut self, py: Python<'py>, name: &str) -> PyResult<Bound<'py, PyByteArray>> {
        Ok(byte_array(py, &released(py, |_| self.inner().named_field(name))?))
    }

    fn set_void_fraction(&mut self, py: Python, values: &[u8]) -> PyResult<()> {
        released(py, |_| self.inner().set_void_fraction(&doubles(values)))
    }

    /// The centres and the velocities have three numbers per particle. The densities may be empty.
    fn set_particles(
        &mut self,
        py: Python,
        centres: &[u8],
        diameters: &[u8],
        velocities: &[u8],
        densities: &[u8],
    ) -> PyResult<()> {
        let vectors =
            |bytes| <[u8]>::as_chunks::<24>(bytes).0.iter().map(|&bytes| bytemuck::cast(bytes));
        let particles = vectors(centres).zip(doubles(diameters)).zip(vectors(velocities));
        let densities = doubles(densities);
        let particle = |(index, ((centre, diameter), velocity))| {
            let particle = Particle::new(centre, diameter, velocity);
            densities.get(index).map_or(particle, |&density| particle.with_density(density))
        };
        let particles: Vec<_> = particles.enumerate().map(particle).collect();
        released(py, |_| self.inner().set_particles(&particles))
    }

    /// Eight numbers per particle: the centre, the velocity, the diameter, and the density or NaN.
    fn particles<'py>(&mut self, py: Python<'py>) -> PyResult<Bound<'py, PyByteArray>> {
        let numbers = |particle: &Particle| {
            let sizes = [particle.diameter, particle.density.unwrap_or(f64::NAN)];
            particle.centre.into_iter().chain(particle.velocity).chain(sizes)
        };
        let particles = released(py, |_| self.inner().particles())?;
        Ok(byte_array(py, &particles.iter().flat_map(numbers).collect::<Vec<_>>()))
    }

    /// Twelve numbers per particle: the drag, the pressure gradient's force, the buoyancy and the implicit part.
    fn particle_forces<'py>(&mut self, py: Python<'py>) -> PyResult<Bound<'py, PyByteArray>> {
        const BYTES: usize = 12 * size_of::<f64>();
        let forces = released(py, |_| self.inner().particle_forces())?;
        PyByteArray::new_with(py, forces.len() * BYTES, |bytes| {
            for (out, force) in bytes.as_chunks_mut::<BYTES>().0.iter_mut().zip(&forces) {
                let parts = [force.drag, force.pressure_gradient, force.buoyancy, force.implicit];
                out.copy_from_slice(bytemuck::bytes_of(&parts));
            }
            Ok(())
        })
    }
}

#[pyfunction]
fn command_line(py: Python, arguments: Vec<OsString>) -> u8 {
    py.detach(|| vanse::command_line(arguments))
}

#[pymodule]
mod _native {
    #[pymodule_export]
    use super::scan::{diffusivity, permeability};
    #[pymodule_export]
    use super::{DivergedError, InputError, RunError, Simulation, command_line};
}
