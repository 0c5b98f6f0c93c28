//! The command line.

#[cfg(all(target_os = "linux", target_env = "gnu"))]
mod heap;
mod inspect;
mod launch;
mod new;
mod progress;
mod solve;

use crate::error::Result;
use crate::output::printable;
use crate::{Error, Program};
use clap::builder::RangedU64ValueParser;
use clap::{Args, Parser, Subcommand};
use launch::Launch;
use std::ffi::OsString;
use std::io::Write;
use std::path::PathBuf;

/// Solves a family of curved beams or shells, one on every level set of a function.
#[derive(Parser)]
#[command(
    version,
    after_help = "Exit status: 0 solved, 2 bad or ill-posed input, 1 anything else."
)]
struct CommandLine {
    #[command(subcommand)]
    command: Command,
}

fn up_to(most: u64) -> RangedU64ValueParser<usize> {
    RangedU64ValueParser::new().range(1..=most)
}

#[derive(Args)]
struct Common {
    /// A case file, or the name of a built-in case
    case: PathBuf,
    /// Act as if KEY = VALUE stood in the case file
    #[arg(long, value_name = "KEY=VALUE")]
    set: Vec<String>,
    /// Print one JSON object instead of the summary
    #[arg(long)]
    json: bool,
    /// Write result files into this folder
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// The number of threads [default: all cores]
    #[arg(long, value_name = "N", value_parser = up_to(1024))]
    threads: Option<usize>,
    /// Derive the loads and boundary values from the displacement under `[exact]`
    #[arg(long)]
    manufactured: bool,
}

#[derive(Args)]
struct Solve {
    #[command(flatten)]
    common: Common,
    /// Refine until the estimated relative error of the energy is below this
    #[arg(long, conflicts_with = "export_matrix", allow_negative_numbers = true)]
    tolerance: Option<f64>,
    /// Also compute the residuals, and the errors against `[exact]`
    #[arg(long)]
    errors: bool,
    /// Write the condensed system in Matrix Market format [default: matrix.mtx under --out]
    #[arg(long, value_name = "FILE")]
    export_matrix: Option<Option<PathBuf>>,
}

#[derive(Args)]
struct Converge {
    #[command(flatten)]
    common: Common,
    /// The orders [default: that of the case]
    #[arg(long, value_delimiter = ',', value_name = "2,3,4", value_parser = up_to(bulktrace_elements::MAX_ORDER as u64))]
    orders: Vec<usize>,
    /// Values of mesh.cells; the layers follow in proportion [default: half, once and twice that of the case]
    #[arg(long, value_delimiter = ',', value_name = "2,4,8", value_parser = up_to(1_000_000_000))]
    cells: Vec<usize>,
}

#[derive(Args)]
struct New {
    /// The built-in case; without one, they are listed
    name: Option<String>,
    /// Write a Rust project for a form of your own instead
    #[arg(long = "crate", value_name = "DIR", conflicts_with_all = ["name", "out"])]
    project: Option<PathBuf>,
    /// The folder for the case [default: the current one]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
}

#[derive(Args)]
struct Emit {
    model: String,
    /// tri, quad, tet or hex [default: the model's last]
    #[arg(long)]
    shape: Option<String>,
    #[arg(long, default_value_t = 4, value_parser = up_to(bulktrace_elements::MAX_ORDER as u64))]
    order: usize,
    /// Print the derived weak form and the operation counts instead
    #[arg(long)]
    math: bool,
}

#[derive(Subcommand)]
enum Command {
    /// Solve a case
    Solve(Solve),
    /// Solve on a series of meshes, and print errors and rates
    Converge(Converge),
    /// Write a built-in case to edit, or a project for a new form
    New(New),
    /// List the models with their coefficients and elements
    Models,
    /// Print a generated kernel
    Emit(Emit),
    /// Print a JSON Schema of case files, for editors
    Schema,
}

/// Writes to standard output. A reader that has gone away, as `head` does, is no error.
fn print(text: &str) -> Result<()> {
    let mut out = std::io::stdout().lock();
    match out
        .write_all(text.chars().map(printable).collect::<String>().as_bytes())
        .and_then(|()| out.flush())
    {
        Err(error) if error.kind() != std::io::ErrorKind::BrokenPipe => Err(Error::failure(
            format!("cannot write to standard output: {error}"),
        )),
        _ => Ok(()),
    }
}

/// Writes a line to standard error, if that is still possible.
fn tell(text: &str) {
    std::io::stderr()
        .write_all((text.chars().map(printable).collect::<String>() + "\n").as_bytes())
        .ok();
}

pub(crate) fn main(program: &Program, arguments: Vec<OsString>) -> u8 {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    heap::prepare();
    crate::output::clean_up_on_signals();
    let launch = Launch::detect();
    let outcome = match CommandLine::try_parse_from(arguments).map(|line| line.command) {
        Err(error) if error.use_stderr() => Err(Error::input(
            error.to_string().trim_start_matches("error: ").trim_end(),
        )),
        Ok(Command::Solve(arguments)) => solve::solve(program, &arguments, &launch),
        Ok(Command::Converge(arguments)) => solve::converge(program, &arguments, &launch),
        _ if !launch.speaks() => Ok(()),
        Err(help) => print(&help.to_string()),
        Ok(Command::New(arguments)) => new::run(&arguments),
        Ok(Command::Schema) => print(&program.schema()),
        Ok(Command::Models) => print(&inspect::models(program)),
        Ok(Command::Emit(arguments)) => {
            inspect::emit(program, &arguments).and_then(|text| print(&text))
        }
    };
    if let (Err(error), true) = (&outcome, launch.speaks()) {
        tell(&format!("error: {error}"));
    }
    outcome.map_or_else(|error| 1 + u8::from(error.is_bad_input()), |()| 0)
}
