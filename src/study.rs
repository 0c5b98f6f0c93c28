//! Convergence studies.

use crate::case::{Setup, Size};
use crate::engine::Engine;
use bulktrace_solver::{Error, Result};
use std::sync::Arc;

pub(crate) struct Run {
    pub size: Size,
    pub unknowns: usize,
    pub energy: f64,
    pub errors: Vec<(&'static str, f64)>,
    /// Against the run before, if that has the same order.
    pub rates: Vec<(&'static str, f64)>,
}

pub(crate) struct Study {
    pub title: String,
    pub runs: Vec<Run>,
    pub warnings: Vec<String>,
}

pub(crate) fn lookup(values: &[(&str, f64)], name: &str) -> Option<f64> {
    values
        .iter()
        .find(|value| value.0 == name)
        .map(|value| value.1)
}

impl Study {
    /// Solves for each order on each number of cells. `starting` hears of each run, with its number and their count.
    pub fn run(
        engine: &Engine,
        setup: &Arc<Setup>,
        orders: &[usize],
        cells: &[usize],
        starting: impl Fn(Size, usize, usize),
    ) -> Result<Self> {
        if !cells.is_empty() && !setup.meshing.is_built_in() {
            return Err(Error::at(
                "mesh.file",
                "a mesh file cannot be refined, so leave out `--cells` and vary `--orders`",
            ));
        }
        let base = setup.size;
        let usual_cells = if setup.meshing.is_built_in() {
            vec![base.cells.div_ceil(2), base.cells, 2 * base.cells]
        } else {
            vec![base.cells]
        };
        let [orders, cells] =
            [(orders, vec![base.order]), (cells, usual_cells)].map(|(given, usual)| {
                let mut list = if given.is_empty() {
                    usual
                } else {
                    given.to_vec()
                };
                list.sort_unstable();
                list.dedup();
                list
            });

        let layers = |cells: usize| {
            ((base.layers as f64 * cells as f64 / base.cells as f64).round() as usize).max(1)
        };
        let mut study = Study {
            title: setup.title.clone(),
            runs: Vec::new(),
            warnings: Vec::new(),
        };
        for size in orders.iter().flat_map(|&order| {
            cells.iter().map(move |&cells| Size {
                order,
                cells,
                layers: layers(cells),
                ..base
            })
        }) {
            starting(size, study.runs.len() + 1, orders.len() * cells.len());
            let results = engine.solve_for_study(setup, size)?;
            let cells = if setup.meshing.is_built_in() {
                size.cells
            } else {
                results.run.cells
            };
            let size = Size { cells, ..size };
            let errors = results.errors.clone();
            let rate = |&(name, error): &(&'static str, f64)| {
                let before = study
                    .runs
                    .last()
                    .filter(|before| before.size.order == size.order)?;
                let rate = (lookup(&before.errors, name)? / error).ln()
                    / (size.cells as f64 / before.size.cells as f64).ln();
                rate.is_finite().then_some((name, rate))
            };
            let rates = errors.iter().filter_map(rate).collect();
            study.runs.push(Run {
                size,
                unknowns: results.run.effort.unknowns,
                energy: results.energy(),
                errors,
                rates,
            });
            let fresh: Vec<String> = results
                .warnings
                .into_iter()
                .filter(|warning| !study.warnings.contains(warning))
                .collect();
            study.warnings.extend(fresh);
        }
        Ok(study)
    }

    /// The errors that some run has.
    pub fn names(&self) -> Vec<&'static str> {
        let all: Vec<&str> = self
            .runs
            .iter()
            .flat_map(|run| &run.errors)
            .map(|error| error.0)
            .collect();
        all.iter()
            .enumerate()
            .filter(|&(index, name)| !all[..index].contains(name))
            .map(|(_, name)| *name)
            .collect()
    }
}
