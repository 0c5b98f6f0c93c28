//! The solver of bulktrace. It sees a form only through its description, and never names a beam or a shell.
//!
//! | Stage | Module | From | To |
//! |---|---|---|---|
//! | mesh | `mesh` | bounds or a Gmsh file | curved cells with nodal levels |
//! | check | `checks` | a problem | a refusal, or warnings |
//! | divide | `solve` | the mesh | the bulk, or one part for each Gauss level |
//! | number | `system::unknowns`, `system::constraints` | cells and supports | unknowns and their free directions |
//! | order | `system::ordering`, `system::pattern` | the graph of mesh entities | equations and a sparsity pattern |
//! | assemble | `system::assemble` | cell matrices | the condensed system |
//! | factorise | `linear` | that system | a factor |
//! | iterate | `system` | loads and residuals | all fields, and reactions |
//! | analyse | `analysis` | all of that, as often as an analysis needs it | a state, and what else was found |
//! | sample | `results` | a solution | probes, members, energy, errors |
//! | differentiate | `design` | a solution, and the designs beside its own | sensitivities |
//! | estimate and refine | `accuracy` | solutions of several orders | their errors, and finer meshes |
//!
//! This crate is a part of `bulktrace` and has no stable interface of its own.

#![deny(missing_docs)]

mod accuracy;
mod analysis;
mod checks;
mod context;
mod design;
mod error;
mod feet;
mod freedoms;
mod irregular;
mod joints;
mod problem;
mod results;
mod solve;
mod system;

use bulktrace_linalg as linear;
use bulktrace_mesh as mesh;

pub use accuracy::{
    Doubt, Family, FamilyOutcome, Goal, Judged, Ladder, MemberOutcome, Obstacle, Plan,
    ProbeReading, Reading, Request, Singularity, Totals,
};
pub use analysis::{
    Analysis, Buckling, Control, Damping, Findings, History, Imperfection, LoadOnLevel, Nonlinear,
    PathPoint, Peak, ProbeHistory, Transient, Troubles, Vibration, load_factor_text,
};
pub use bulktrace_elements::number_text;
#[cfg(feature = "mumps")]
pub use bulktrace_mumps::{Mpi, Mumps};
pub use checks::memory::check_size;
pub use context::{Context, Export, Progress};
pub use design::{Difference, Measured, Quantity, Shaping, Sloped, Variant};
pub use error::{Error, Result};
pub use joints::Release;
pub use linear::{Alone, Factor, LinearSolver, Matrix, Ranks, Supernodal, interrupt};
pub use mesh::{
    Atlas, Boundary, Geometry, Import, MemberMesher, Mesh, MeshCell, MeshFile, Plane, Resolution,
};
pub use mesh::{Definitions, Formula, Function, Midsurface, Outline, Place};
pub use problem::{Condition, Loading, Problem};
pub use results::{
    Arrow, BoundaryMark, ErrorIntegrals, Exact, Extreme, Marks, Member, REGIONS, Reaction,
    Resultant, Sampled, Snapshot, Solution, magnitude,
};
pub use solve::{Effort, Method, Outcome, Precision, Seconds, Settings, solve, solve_member};
pub use system::general::{Assembled, assemble};
