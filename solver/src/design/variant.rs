//! The problem for a slightly different design. Its cells are those that were solved, moved to fit its formulas.

use crate::mesh::{Motion, Outline};
use crate::problem::Domain;
use crate::{Error, Mesh, Problem, Result};
use bulktrace_elements::Point;

/// What a design says of the places of things.
#[derive(Clone)]
pub struct Shaping {
    /// Where a file holds the members themselves, its surface is a constant.
    pub outline: Outline,
    /// Whether the nodes come from a file. They then stay, and only their levels change.
    pub is_from_file: bool,
    /// The points at which outputs are read.
    pub probes: Vec<Point>,
}

/// A design near to the one that was solved.
pub struct Variant<'a> {
    /// Poses its problem on a mesh.
    pub pose: Box<dyn Fn(Mesh) -> Result<Problem> + Sync + 'a>,
    /// Its formulas.
    pub shaping: Shaping,
}

/// The designs on either side of the solved one, for one design value.
pub struct Difference<'a> {
    /// The key of that value, for messages.
    pub key: String,
    /// Below and above. One may be impossible, as where a coefficient is at its limit.
    pub sides: [Result<Variant<'a>>; 2],
    /// By how much each differs in that value.
    pub step: f64,
}

/// Makes the domains of variants.
pub(super) struct Mover<'a> {
    domain: &'a Domain,
    shaping: &'a Shaping,
    motion: Option<Motion<'a>>,
}

/// `[loading][number]`
type Numbers = Vec<Vec<f64>>;

impl<'a> Mover<'a> {
    pub fn new(domain: &'a Domain, shaping: &'a Shaping) -> Self {
        let outline = Some(&shaping.outline).filter(|_| !shaping.is_from_file);
        let motion =
            outline.map(|outline| Motion::new(domain.mesh(), domain.plane.as_ref(), outline));
        Mover {
            domain,
            shaping,
            motion,
        }
    }

    /// The change of each node from one design to another. It is empty if none changes.
    fn changes(&self, from: &Shaping, to: &Shaping, key: &str) -> Result<Vec<[f64; 4]>> {
        let (from, to) = (&from.outline, &to.outline);
        if let Some(motion) = &self.motion {
            return Ok(motion.between(from, to).unwrap_or_default());
        }
        let mesh = self.domain.mesh();
        // A member from a file is divided at its places, which a bulk from a file has none of.
        if self.domain.plane.is_some()
            && !from
                .curves
                .iter()
                .zip(&to.curves)
                .all(|(a, b)| a.is_same(b))
        {
            return Err(Error::at(
                key,
                "moves a place or a jump, which the cells of a mesh file cannot follow",
            ));
        }
        let [before, after] = [from, to].map(|outline| outline.surface.values([0; 4], &mesh.nodes));
        if before == after {
            return Ok(Vec::new());
        }
        if mesh.faces().any(|face| !self.domain.crosses_levels(face)) {
            return Err(Error::at(
                key,
                "changes the level set, but faces of the mesh file lie in its levels and cannot follow",
            ));
        }
        Ok(before
            .iter()
            .zip(after)
            .map(|(before, after)| [0.0, 0.0, 0.0, after - before])
            .collect())
    }

    /// The difference quotients of what `on_side` gives for a design. Where only one side is possible, the solved design
    /// takes the place of the other, and `on_own` gives its numbers.
    pub fn quotients(
        &self,
        difference: &Difference,
        on_side: impl Fn(Domain, &Shaping) -> Result<Numbers>,
        on_own: impl FnOnce() -> Result<Numbers>,
    ) -> Result<Numbers> {
        let [from, to] = difference
            .sides
            .each_ref()
            .map(|side| side.as_ref().map_or(self.shaping, |side| &side.shaping));
        let changes = self.changes(from, to, &difference.key)?;
        let share = if difference.sides.iter().all(Result::is_ok) {
            0.5
        } else {
            1.0
        };
        let evaluate = |side: &Result<Variant>, share: f64| {
            let variant = side.as_ref().map_err(Error::clone)?;
            let problem = (variant.pose)(self.domain.mesh().shifted(&changes, share))?;
            on_side(self.domain.with_problem(problem), &variant.shaping)
        };
        let (below, above, steps) = match [
            evaluate(&difference.sides[0], -share),
            evaluate(&difference.sides[1], share),
        ] {
            [Ok(below), Ok(above)] => (below, above, 2.0),
            [Ok(below), Err(_)] => (below, on_own()?, 1.0),
            [Err(_), Ok(above)] => (on_own()?, above, 1.0),
            [Err(error), Err(_)] => return Err(error),
        };
        let of_loading = |(below, above): (Vec<f64>, Vec<f64>)| {
            below
                .iter()
                .zip(above)
                .map(|(below, above)| (above - below) / (steps * difference.step))
                .collect()
        };
        Ok(below.into_iter().zip(above).map(of_loading).collect())
    }
}
