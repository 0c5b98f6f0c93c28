//! Estimates the error of results, and refines until it is small enough. Nothing here knows what a form means.
//!
//! | Module | Job |
//! |---|---|
//! | `ladder`, `tail` | Turn the differences between several orders on one mesh into errors |
//! | `compare` | Takes those differences on a member, and at a probe |
//! | `findings` | Takes them of what an analysis found, such as frequencies |
//! | `motion` | Joins the errors of time steps to those of the mesh |
//! | `roughness` | Finds where modes are least resolved |
//! | `scales` | Tells a result that is truly zero from one that has not converged |
//! | `unseen` | Finds the part of a load or a material that falls between the quadrature points |
//! | `orders` | Checks one member, and solves one mesh of it at several orders |
//! | `member`, `verdict` | Refine the mesh of one member, and judge each round |
//! | `marking`, `vertices` | Choose where to refine |
//! | `steps` | Chooses between more cells and a higher order |
//! | `route` | Lets a member start from the mesh of a neighbour |
//! | `family`, `breaks` | Integrate over the levels, by solving as many members as that takes |

mod breaks;
mod compare;
mod family;
mod findings;
mod ladder;
mod marking;
mod member;
mod motion;
mod narrow;
mod orders;
mod roughness;
mod route;
mod scales;
mod steps;
mod tail;
mod unseen;
mod verdict;
mod vertices;

pub use compare::{Judged, ProbeReading};
pub use family::FamilyOutcome;
pub use ladder::{Ladder, Totals};
pub use member::{Family, MemberOutcome, Plan, Reading, Request};

/// The estimated error of a result, relative to the largest size of that result on its member.
#[derive(Clone, Copy, Debug, Default)]
pub struct Doubt {
    /// Never negative or NaN.
    pub error: f64,
    /// `[x, y, z, level]` of the point where it is largest, if it has one.
    pub place: Option<[f64; 4]>,
}

impl Doubt {
    /// An estimated error above this earns a warning.
    pub const WORTH_A_WARNING: f64 = 0.01;
    /// The larger of two.
    pub fn max(self, other: Doubt) -> Doubt {
        if other.error > self.error {
            other
        } else {
            self
        }
    }
}

/// The relative errors to reach.
#[derive(Clone, Copy, Debug, Default)]
pub struct Goal {
    /// Of the energy.
    pub energy: Option<f64>,
    /// Of the reactions and all outputs.
    pub results: Option<f64>,
}

/// Why a refinement stopped short of its goal.
#[derive(Clone, Debug, PartialEq)]
pub enum Obstacle {
    /// Finer meshes no longer lower the error.
    Stalled,
    /// The next solve would take very long.
    TooLarge,
    /// The order is at its limit, and the mesh comes from a file.
    FixedMesh,
    /// The integral over the levels does not settle near this one.
    Level(f64),
    /// A load path ends short of the full load, at a state that no refinement pins down.
    ShortPath,
    /// A motion has parts that are too fast for its time steps.
    Sudden,
    /// The state at the end of a motion swings too often with the level to be integrated.
    Swinging,
    /// The next solve ended with this message.
    Failed(String),
}

impl std::fmt::Display for Obstacle {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        match self {
            Obstacle::Stalled => write!(
                formatter,
                "finer meshes have stopped lowering the error, as rounding or a singular edge limits it"
            ),
            Obstacle::TooLarge => {
                write!(
                    formatter,
                    "the next solve would be very large; start from a finer mesh to go on"
                )
            }
            Obstacle::FixedMesh => write!(
                formatter,
                "there is no higher order, and a mesh file cannot be refined"
            ),
            Obstacle::Level(level) => write!(
                formatter,
                "the integral over the levels does not settle near level {}, where a member may be nearly a mechanism",
                crate::number_text(*level)
            ),
            Obstacle::ShortPath => {
                write!(
                    formatter,
                    "the state at which a load path ends early differs from mesh to mesh"
                )
            }
            Obstacle::Sudden => write!(
                formatter,
                "the loads excite modes that are too fast for the time steps, as a sudden load does without damping. That spoils forces far more than displacements. Let the loads rise smoothly, give `analysis.damping.stiffness`, or raise `analysis.steps`"
            ),
            Obstacle::Swinging => write!(
                formatter,
                "the members end in phases so different that the integrals over the levels do not settle. The results of single members are not affected"
            ),
            Obstacle::Failed(message) => write!(formatter, "the next solve failed: {message}"),
        }
    }
}

/// A point at which an output does not converge, however small the cells around it get.
#[derive(Clone, Copy, Debug)]
pub struct Singularity {
    /// The index of the output.
    pub output: usize,
    /// `[x, y, z, level]`
    pub place: [f64; 4],
    /// The output is judged outside this distance.
    pub radius: f64,
}

impl Singularity {
    /// How far it is from a point.
    pub fn distance(&self, point: [f64; 3]) -> f64 {
        (crate::mesh::position(self.place) - nalgebra::Vector3::from(point)).norm()
    }
}
