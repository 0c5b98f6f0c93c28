//! The methods of the library's `Results`.

use crate::buffers::{field, grid};
use crate::running::run;
use pyo3::prelude::*;
use pyo3::types::PyTuple;
use std::path::PathBuf;
use std::sync::Arc;

/// A solved case.
#[pyclass(frozen, module = "bulktrace._native")]
pub(crate) struct Results {
    solved: Arc<bulktrace::Results>,
    /// For the members that are solved when they are asked for.
    threads: Option<usize>,
}

impl Results {
    pub(crate) fn new(solved: bulktrace::Results, threads: Option<usize>) -> Self {
        Results {
            solved: Arc::new(solved),
            threads,
        }
    }

    /// Asks something that may take long.
    fn ask<T: Send + 'static>(
        &self,
        py: Python,
        question: impl FnOnce(&bulktrace::Results) -> Result<T, bulktrace::Error> + Send + 'static,
    ) -> PyResult<T> {
        let solved = self.solved.clone();
        run(py, self.threads, move || question(&solved))
    }
}

#[pymethods]
impl Results {
    fn energy(&self) -> f64 {
        self.solved.energy()
    }

    fn json(&self) -> String {
        self.solved.json()
    }

    fn text(&self) -> String {
        self.solved.to_string()
    }

    fn warnings(&self) -> Vec<String> {
        self.solved.warnings().to_vec()
    }

    fn shortfall(&self) -> Option<String> {
        self.solved.shortfall().map(|error| error.to_string())
    }

    fn outputs(&self) -> Vec<&str> {
        self.solved.outputs()
    }

    fn load_cases(&self) -> Vec<&str> {
        self.solved.load_cases()
    }

    fn probe<'py>(
        &self,
        py: Python<'py>,
        points: Vec<Vec<f64>>,
        output: String,
        level: Option<f64>,
        load_case: Option<String>,
    ) -> PyResult<(Bound<'py, PyTuple>, Vec<String>)> {
        let probed = self.ask(py, move |solved| {
            solved.probe_at(&points, &output, level, load_case.as_deref())
        })?;
        Ok((field(py, &probed.field)?, probed.warnings))
    }

    fn bulk<'py>(
        &self,
        py: Python<'py>,
        load_case: Option<String>,
    ) -> PyResult<Bound<'py, PyTuple>> {
        grid(
            py,
            &self.ask(py, move |solved| solved.bulk(load_case.as_deref()))?,
        )
    }

    fn member<'py>(
        &self,
        py: Python<'py>,
        level: f64,
        load_case: Option<String>,
    ) -> PyResult<Bound<'py, PyTuple>> {
        grid(
            py,
            &self.ask(py, move |solved| solved.member(level, load_case.as_deref()))?,
        )
    }

    fn members<'py>(
        &self,
        py: Python<'py>,
        load_case: Option<String>,
    ) -> PyResult<Vec<Bound<'py, PyTuple>>> {
        let members = self.ask(py, move |solved| solved.members(load_case.as_deref()))?;
        members.iter().map(|member| grid(py, member)).collect()
    }

    fn report(&self, py: Python, load_case: Option<String>) -> PyResult<String> {
        self.ask(py, move |solved| solved.report(load_case.as_deref()))
    }

    fn write(&self, py: Python, folder: PathBuf) -> PyResult<()> {
        self.ask(py, move |solved| solved.write(folder))
    }
}
