//! `solve` and `converge`.

use super::launch::Launch;
use super::progress::Bar;
use super::{Common, Converge, Solve, print, tell};
use crate::case::Setup;
use crate::engine::{Engine, Wishes};
use crate::error::Result;
use crate::output::{self, Staging};
use crate::study::Study;
use crate::{Case, Error, Program};
use bulktrace_solver::Matrix;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};
use std::time::Instant;

fn for_solver(error: Error) -> bulktrace_solver::Error {
    if error.is_input {
        bulktrace_solver::Error::ill_posed(error.message)
    } else {
        bulktrace_solver::Error::Failure(error.message)
    }
}

/// Reads the case and tries the folder for results. If one rank cannot, all stop.
fn prepare(
    program: &Program,
    arguments: &Common,
    launch: &Launch,
    engine: &Engine,
) -> Result<(Case, Arc<Setup>, Option<Staging>)> {
    let prepare = || {
        let mut settings = arguments
            .set
            .iter()
            .map(String::as_str)
            .chain(arguments.manufactured.then_some("exact.manufactured=true"));
        let case = settings.try_fold(Case::open(&arguments.case)?, Case::set)?;
        let setup = Setup::read(&case, program).map_err(|error| case.locate(error))?;
        if arguments.out.is_some() {
            setup
                .check_file_names()
                .map_err(|error| case.locate(error))?;
        }
        Ok((
            case,
            Arc::new(setup),
            arguments
                .out
                .as_deref()
                .filter(|_| launch.speaks())
                .map(Staging::new)
                .transpose()?,
        ))
    };
    Ok(engine.ranks.agree(prepare().map_err(for_solver))?)
}

/// The folder and the name for `--export-matrix`.
fn export_target(arguments: &Solve, ranks: usize) -> Result<Option<(Mutex<Staging>, PathBuf)>> {
    let path = match (&arguments.export_matrix, &arguments.common.out) {
        (None, _) => return Ok(None),
        _ if ranks > 1 => {
            return Err(Error::input(
                "--export-matrix needs the whole matrix, which no rank holds; run it on one process",
            ));
        }
        (Some(Some(file)), _) => file.clone(),
        (Some(None), Some(folder)) => folder.join("matrix.mtx"),
        (Some(None), None) => {
            return Err(Error::input(
                "--export-matrix needs a file name, or a folder in --out",
            ));
        }
    };
    let folder = path
        .parent()
        .filter(|folder| !folder.as_os_str().is_empty())
        .unwrap_or(Path::new("."));
    Ok(Some((
        Mutex::new(Staging::new(folder)?),
        path.file_name().unwrap_or_default().into(),
    )))
}

pub(super) fn solve(program: &Program, arguments: &Solve, launch: &Launch) -> Result<()> {
    if arguments
        .tolerance
        .is_some_and(|tolerance| !(tolerance > 0.0 && tolerance < 1.0))
    {
        return Err(Error::input(
            "--tolerance is a relative error, so it must lie between 0 and 1",
        ));
    }
    let (started, bar, engine) = (
        Instant::now(),
        Bar::new(launch.speaks()),
        launch.engine(arguments.common.threads)?,
    );
    let (case, setup, staging) = prepare(program, &arguments.common, launch, &engine)?;
    let (reading, target) = (
        started.elapsed().as_secs_f64(),
        export_target(arguments, engine.ranks.count())?,
    );
    let export = |matrix: &Matrix, right: &[f64]| {
        let Some((staging, name)) = &target else {
            return Ok(());
        };
        output::stage_system(
            matrix,
            right,
            name,
            &mut staging
                .lock()
                .unwrap_or_else(|poisoned| poisoned.into_inner()),
        )
        .map_err(for_solver)
    };
    let engine = Engine {
        progress: &bar,
        export: target.is_some().then_some(&export),
        ..engine
    };
    let wishes = Wishes {
        tolerance: arguments.tolerance,
        errors: arguments.errors || setup.is_manufactured(),
        files: arguments.common.out.is_some(),
    };
    let mut results = engine
        .solve(&setup, wishes)
        .map_err(|error| case.locate(error))?;
    if !launch.speaks() {
        return Ok(());
    }
    results.run.meshing_seconds += reading;
    results.total_seconds = started.elapsed().as_secs_f64();
    engine.progress.begin("writing", 0);
    // The numbers are printed even if the files cannot be written.
    let written = staging.map_or(Ok(()), |mut staging| {
        output::stage_results(&results, &mut staging, &bar).and_then(|()| staging.commit())
    });
    bar.clear();
    results
        .warnings()
        .iter()
        .for_each(|warning| tell(&format!("warning: {warning}")));
    print(&if arguments.common.json {
        results.json() + "\n"
    } else {
        results.to_string()
    })?;
    written?;
    target.map_or(Ok(()), |(staging, _)| {
        staging
            .into_inner()
            .unwrap_or_else(|poisoned| poisoned.into_inner())
            .commit()
    })?;
    results.shortfall().map_or(Ok(()), Err)
}

pub(super) fn converge(program: &Program, arguments: &Converge, launch: &Launch) -> Result<()> {
    let bar = Bar::new(launch.speaks());
    let engine = Engine {
        progress: &bar,
        ..launch.engine(arguments.common.threads)?
    };
    let (case, setup, staging) = prepare(program, &arguments.common, launch, &engine)?;
    let study = Study::run(
        &engine,
        &setup,
        &arguments.orders,
        &arguments.cells,
        |size, number, count| {
            let mesh = if setup.meshing.is_built_in() {
                format!(", {} cells, {} layers", size.cells, size.layers)
            } else {
                String::new()
            };
            launch
                .speaks()
                .then(|| bar.tell(&format!("[{number}/{count}] order {}{mesh}", size.order)));
        },
    );
    let study = study.map_err(|error| case.locate(error))?;
    bar.clear();
    if !launch.speaks() {
        return Ok(());
    }
    study
        .warnings
        .iter()
        .for_each(|warning| tell(&format!("warning: {warning}")));
    print(&match arguments.common.json {
        true => format!("{:#}\n", output::study_json(&study)),
        false => format!(
            "{}: errors, with observed rates in brackets\n\n{}",
            study.title,
            output::study_table(&study)
        ),
    })?;
    staging.map_or(Ok(()), |mut staging| {
        output::stage_study(&study, &mut staging).and_then(|()| staging.commit())
    })
}
