//! Results as plain arrays, for programs that go on working with them.

use crate::case::unknown;
use crate::engine::{Engine, Wishes};
use crate::error::Result;
use crate::results::Fields;
use crate::{Case, Error, Program, Results, output};
use bulktrace_codegen::description::Output;
use bulktrace_solver::{Alone, Method};
use std::sync::Arc;

/// The most probes that one case may have.
const PROBES_AT_ONCE: usize = 10_000;
/// How far outside its cell a point may lie, as a share of the cell, to be read from the kept solution.
const SLACK: f64 = 2e-3;
/// A solution by levels serves between its levels if it is this good there.
const WELL_ENOUGH: f64 = 1e-3;

/// The values of one output at some points.
#[derive(Clone, Debug, Default)]
pub struct Field {
    /// Such as `"displacement"`.
    pub name: String,
    /// That of the value at one point: empty for a scalar.
    pub shape: Vec<usize>,
    /// `[point][entry]`, with matrices row by row.
    pub values: Vec<f64>,
}

impl Field {
    /// Picks an output from the entries of all outputs at each point.
    pub(crate) fn of(output: &Output, entries: &[Vec<f64>]) -> Self {
        let values = entries
            .iter()
            .flat_map(|all| &all[output.entries()])
            .copied()
            .collect();
        Field {
            name: output.name.into(),
            shape: output.shape.to_vec(),
            values,
        }
    }
}

/// Points with results, and cells over them, as VTK has them. Results jump between cells, so cells may share no points.
#[derive(Clone, Debug, Default)]
pub struct Grid {
    /// In the plane, z is 0.
    pub points: Vec<[f64; 3]>,
    /// The level of each point.
    pub levels: Vec<f64>,
    /// Every output of the form.
    pub fields: Vec<Field>,
    /// The main output in each mode of vibration or of buckling.
    pub modes: Vec<Field>,
    /// The states of a motion at some times.
    pub frames: Vec<Frame>,
    /// The points of all cells, one cell after the other.
    pub connectivity: Vec<usize>,
    /// Where each cell starts in `connectivity`, and where the last one ends.
    pub offsets: Vec<usize>,
    /// VTK's number for the kind of each cell.
    pub cell_types: Vec<u8>,
}

/// A motion at one time.
#[derive(Clone, Debug, Default)]
pub struct Frame {
    /// That time.
    pub time: f64,
    /// The main output, and the scalar ones.
    pub fields: Vec<Field>,
}

/// What was read at some points.
#[derive(Clone, Debug, Default)]
pub struct Probed {
    /// The values.
    pub field: Field,
    /// What is doubtful about them, beyond the warnings of the results.
    pub warnings: Vec<String>,
}

/// The equations of the whole family at rest, with the broken fields condensed and the held unknowns taken out.
#[derive(Clone, Debug, Default)]
pub struct System {
    /// The row, the column and the value of each entry, counted from 0. Entries in the same place add up.
    pub stiffness: Vec<(usize, usize, f64)>,
    /// Likewise, unless the form declares no `operator mass`.
    pub mass: Option<Vec<(usize, usize, f64)>>,
    /// The right-hand side of the first load case.
    pub load: Vec<f64>,
}

impl Program {
    /// The matrices of a case on its `[mesh]`, which is not refined.
    pub fn assemble(&self, case: &Case) -> Result<System> {
        let setup = self.read(case)?;
        let assemble = || {
            if let Some((key, reason)) = setup.meshing.against_bulk() {
                let message =
                    format!("the matrices of all members together are asked for, but {reason}");
                return Err(bulktrace_solver::Error::at(key, message));
            }
            bulktrace_solver::assemble(setup.bulk_problem(setup.size)?, &setup.settings)
        };
        let assembled = assemble().map_err(|error| case.locate(error))?;
        Ok(System {
            stiffness: assembled.stiffness,
            mass: assembled.mass,
            load: assembled.load,
        })
    }
}

impl Results {
    /// The names of the form's outputs.
    pub fn outputs(&self) -> Vec<&str> {
        self.form()
            .outputs
            .iter()
            .map(|output| output.name)
            .collect()
    }

    /// The names of the load cases.
    pub fn load_cases(&self) -> Vec<&str> {
        self.cases.iter().map(|case| case.name.as_str()).collect()
    }

    /// The index of the load case with this name, or else of the first.
    fn loading(&self, load_case: Option<&str>) -> Result<usize> {
        let Some(name) = load_case else { return Ok(0) };
        let names = self.load_cases();
        names
            .iter()
            .position(|known| *known == name)
            .ok_or_else(|| Error::input(unknown("load case", name, &names)))
    }

    /// An output at any points of the domain, for a load case or else the first. Members that were solved one by one
    /// are not kept, so those that hold the points are solved now, to the case's accuracy.
    ///
    /// `level` names the member that holds all points, as cases with `geometry.member` need.
    pub fn probe_at(
        &self,
        points: &[Vec<f64>],
        output: &str,
        level: Option<f64>,
        load_case: Option<&str>,
    ) -> Result<Probed> {
        let (form, loading) = (self.form(), self.loading(load_case)?);
        let Some(output) = form.outputs.iter().find(|known| known.name == output) else {
            return Err(Error::input(unknown("output", output, &self.outputs())));
        };
        let is_point =
            |point: &Vec<f64>| point.len() == form.dimension && point.iter().all(|x| x.is_finite());
        if let Some(index) = points.iter().position(|point| !is_point(point)) {
            let (dimension, point) = (form.dimension, &points[index]);
            return Err(Error::input(format!(
                "point {index} must have {dimension} finite coordinates, but is {point:?}"
            )));
        }
        let mut warnings = Vec::new();
        let kept = if level.is_none() {
            self.read_kept_solution(points, loading)?
        } else {
            None
        };
        let entries = match kept {
            Some(entries) => entries,
            None => self.solve_for_probes(points, level, loading, &mut warnings)?,
        };
        Ok(Probed {
            field: Field::of(output, &entries),
            warnings,
        })
    }

    /// The entries of all outputs at each point, if there is a solution that gives them well.
    fn read_kept_solution(
        &self,
        points: &[Vec<f64>],
        loading: usize,
    ) -> Result<Option<Vec<Vec<f64>>>> {
        let Fields::Mesh(solution) = &self.fields else {
            return Ok(None);
        };
        if self.run.method == Method::Levels && solution.error_across_levels() > WELL_ENOUGH {
            return Ok(None);
        }
        let mut entries = Vec::with_capacity(points.len());
        for point in points {
            let point = std::array::from_fn(|axis| point.get(axis).copied().unwrap_or(0.0));
            let cells = solution.mesh().locate(point, SLACK);
            if cells.is_empty() {
                return Ok(None);
            }
            entries.push(solution.probe(loading, &cells)?);
        }
        Ok(Some(entries))
    }

    /// The same from solving the case again, with these points as its probes.
    fn solve_for_probes(
        &self,
        points: &[Vec<f64>],
        level: Option<f64>,
        loading: usize,
        warnings: &mut Vec<String>,
    ) -> Result<Vec<Vec<f64>>> {
        let as_probe = |point: &Vec<f64>| match level {
            Some(level) => format!("{{ level = {level:?}, at = {point:?} }}"),
            None => format!("{point:?}"),
        };
        let mut entries = Vec::with_capacity(points.len());
        for chunk in points.chunks(PROBES_AT_ONCE) {
            let probes: Vec<String> = chunk.iter().map(as_probe).collect();
            let case = self
                .setup
                .case
                .clone()
                .set(&format!("output={{ probes = [{}] }}", probes.join(", ")))?;
            let mut results = self.solve_again(&case)?;
            entries.extend(
                results
                    .cases
                    .swap_remove(loading)
                    .probes
                    .into_iter()
                    .map(|probe| probe.entries),
            );
            warnings.extend(
                results
                    .warnings
                    .into_iter()
                    .filter(|warning| !self.warnings.contains(warning)),
            );
        }
        Ok(entries)
    }

    /// Solves a variant of the case as this one was solved.
    fn solve_again(&self, case: &Case) -> Result<Results> {
        let setup = Arc::new(self.setup.program.read(case)?);
        let wishes = Wishes {
            tolerance: self.tolerance.map(|tolerance| tolerance.requested),
            ..Wishes::default()
        };
        Engine::default()
            .analyse(&setup, wishes)
            .map_err(|error| case.locate(error))
    }

    /// The mesh of the whole family with all outputs, as in `bulk.vtu`.
    pub fn bulk(&self, load_case: Option<&str>) -> Result<Grid> {
        output::bulk_grid(self, self.loading(load_case)?)
    }

    /// The members of `output.levels`, or else evenly spaced ones, as in `members.vtu`.
    pub fn members(&self, load_case: Option<&str>) -> Result<Vec<Grid>> {
        output::member_grids(self, self.loading(load_case)?)
    }

    /// The member on any level, as segments or triangles with all outputs.
    pub fn member(&self, level: f64, load_case: Option<&str>) -> Result<Grid> {
        let loading = self.loading(load_case)?;
        if !level.is_finite() {
            return Err(Error::input(format!(
                "the level must be a finite number, but is {level}"
            )));
        }
        let case = self
            .setup
            .case
            .clone()
            .set(&format!("output={{ levels = [{level:?}] }}"))?;
        let member = match &self.fields {
            Fields::Mesh(solution) if self.keeps_member(solution, level) => {
                solution.member(loading, level, true)?
            }
            _ => {
                self.solve_again(&case)?
                    .cases
                    .swap_remove(loading)
                    .members
                    .swap_remove(0)
                    .member
            }
        };
        Ok(output::member_grid(self.form(), &member))
    }

    /// Whether a solution on one mesh has all that the member on a level has. Levels that are solved together each have
    /// modes and motions of their own, which are not kept.
    fn keeps_member(&self, solution: &bulktrace_solver::Solution, level: f64) -> bool {
        let [low, high] = solution.mesh().levels();
        let is_static = self.setup.settings.analysis == bulktrace_solver::Analysis::Static;
        (low..=high).contains(&level) && (is_static || self.run.method == Method::Bulk)
    }

    /// The page that `--out` writes as `report.html`.
    pub fn report(&self, load_case: Option<&str>) -> Result<String> {
        output::report_of(self, self.loading(load_case)?, &Alone)
    }
}
