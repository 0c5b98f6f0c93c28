//! `bulktrace._native`: the library, in the few types that cross into Python. The package around it makes NumPy arrays
//! of the buffers, and dicts of the JSON. `_native.pyi` describes this module to type checkers.

#![cfg(feature = "extension")]

mod buffers;
mod results;
mod running;

use buffers::{floats, matrix};
use bulktrace::{Case, Options, Program};
use pyo3::prelude::*;
use pyo3::types::PyTuple;
use results::Results;
use running::{Error, InputError, run};
use std::ffi::OsString;
use std::path::PathBuf;

/// A case, as the package hands it over.
#[derive(FromPyObject)]
struct Request {
    /// A file or a built-in name. Without one, `text` is the case.
    path: Option<PathBuf>,
    text: String,
    /// Each as `--set` takes it.
    settings: Vec<String>,
    /// The text of a form that takes the place of the case's model.
    form: Option<String>,
    threads: Option<usize>,
}

impl Request {
    fn open(&self) -> Result<(Program, Case), bulktrace::Error> {
        let mut case = match &self.path {
            Some(path) => Case::open(path)?,
            None => Case::parse(&self.text)?,
        };
        for setting in &self.settings {
            case = case.set(setting)?;
        }
        if let Some(form) = &self.form {
            case = case.with_form(form)?;
        }
        Ok((Program::new(), case))
    }
}

#[pyfunction]
fn solve(py: Python, request: Request, tolerance: Option<f64>, errors: bool) -> PyResult<Results> {
    let threads = request.threads;
    let results = run(py, threads, move || {
        let (program, case) = request.open()?;
        program.solve_with(&case, Options { tolerance, errors })
    })?;
    Ok(Results::new(results, threads))
}

#[pyfunction]
fn converge(
    py: Python,
    request: Request,
    orders: Vec<usize>,
    cells: Vec<usize>,
) -> PyResult<String> {
    run(py, request.threads, move || {
        let (program, case) = request.open()?;
        program.converge(&case, &orders, &cells)
    })
}

#[pyfunction]
fn assemble(py: Python<'_>, request: Request) -> PyResult<Bound<'_, PyTuple>> {
    let system = run(py, request.threads, move || {
        let (program, case) = request.open()?;
        program.assemble(&case)
    })?;
    let mass = system.mass.map(|mass| matrix(py, &mass)).transpose()?;
    (
        matrix(py, &system.stiffness)?,
        mass,
        floats(py, &system.load)?,
    )
        .into_pyobject(py)
}

#[pyfunction]
fn built_in_cases() -> Vec<&'static str> {
    Case::built_in_names()
}

#[pyfunction]
fn schema(py: Python) -> PyResult<String> {
    run(py, None, || Ok(Program::new().schema()))
}

#[pyfunction]
fn main(py: Python, arguments: Vec<OsString>) -> u8 {
    py.detach(|| Program::new().main_with(arguments))
}

#[pymodule]
fn _native(module: &Bound<PyModule>) -> PyResult<()> {
    module.add("__version__", env!("CARGO_PKG_VERSION"))?;
    module.add("Error", module.py().get_type::<Error>())?;
    module.add("InputError", module.py().get_type::<InputError>())?;
    module.add_class::<Results>()?;
    module.add_function(wrap_pyfunction!(solve, module)?)?;
    module.add_function(wrap_pyfunction!(converge, module)?)?;
    module.add_function(wrap_pyfunction!(assemble, module)?)?;
    module.add_function(wrap_pyfunction!(built_in_cases, module)?)?;
    module.add_function(wrap_pyfunction!(schema, module)?)?;
    module.add_function(wrap_pyfunction!(main, module)?)
}
