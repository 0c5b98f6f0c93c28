//! Meshes one member by itself, with mesh lines along its folds and wherever a coefficient jumps.
//!
//! 1. `patchwork` takes a few large curved patches from the atlas, and `sheet` maps each on to the member.
//! 2. `cut` cuts them along curves, and makes the pieces four-sided again.
//! 3. `cells` divides the patches into cells, as finely and as unevenly as the error asks.
//!
//! The kernels know only bulk cells, so each cell is drawn out into a thin slab that has the member on one face.

mod cells;
mod cut;
mod patchwork;
mod sheet;

pub use cells::{MemberMesh, Split};

use super::outline::refusal;
use super::{Atlas, Geometry, Surface, Vector};
use crate::{Function, Result, number_text};
use patchwork::Patchwork;

/// The lengths over which folds are rounded off for the atlas, as shares of the member's size. The first that works is
/// taken.
const ROUNDINGS: [f64; 2] = [0.1, 0.02];
/// The attempts at cutting a member: how many more patches to start from, and how far vertices may move on to a curve,
/// as a share of their shortest edge. A curve that only touches a mesh line spoils one attempt, but hardly all.
const ATTEMPTS: [(usize, f64); 5] = [(0, 0.2), (1, 0.2), (0, 0.0), (3, 0.1), (5, 0.3)];

/// Makes the meshes of single members of one family.
pub struct MemberMesher {
    /// That of a folded family is of a rounded one, since an atlas must be smooth.
    atlas: Atlas,
    level_set: Function,
    is_rounded: bool,
}

impl MemberMesher {
    /// Traces the family.
    pub fn new(geometry: &Geometry) -> Result<Self> {
        let level_set = geometry.level_set.clone();
        let roundings = ROUNDINGS.iter().filter(|_| !level_set.is_smooth());
        match roundings.into_iter().find_map(|&share| Atlas::new(rounded(geometry, share)?).ok()) {
            Some(atlas) => Ok(MemberMesher { atlas, level_set, is_rounded: true }),
            None => Ok(MemberMesher { atlas: Atlas::new(geometry.clone())?, level_set, is_rounded: false }),
        }
    }

    /// The atlas. Where the level set has switches, it may be that of a family with rounded folds.
    pub fn atlas(&self) -> &Atlas {
        &self.atlas
    }

    /// Whether [`MemberMesher::atlas`] only comes near the members.
    pub fn is_rounded(&self) -> bool {
        self.is_rounded
    }

    /// Whether the members are curves in the plane.
    pub fn is_beam(&self) -> bool {
        self.atlas.geometry.dimension == 2
    }

    /// The lowest and the highest level.
    pub fn levels(&self) -> [f64; 2] {
        self.atlas.geometry.levels
    }

    /// For each function, whether it is negative and whether it is positive somewhere on a member.
    pub fn signs(&self, level: f64, functions: &[Function], cells: usize) -> Option<Vec<[bool; 2]>> {
        Patchwork::new(&self.atlas, level, cells)?.signs(functions)
    }

    /// The number of cells along a block from which the mesh of a member starts.
    pub fn fewest_cells(&self, level: f64) -> usize {
        match self.is_rounded {
            // A rounded fold turns sharply, but is cut out before that matters.
            true => [8, 4][self.atlas.geometry.dimension - 2],
            false => Patchwork::fewest_cells(&self.atlas, level),
        }
    }

    /// Whether the level set changes its branch within the lowest, the middle or the highest member.
    pub fn has_folds(&self) -> bool {
        let [low, high] = self.levels();
        let is_folded = |level: f64| self.member(level, None, &[]).is_ok_and(|mesh| mesh.has_folds());
        !self.level_set.is_smooth() && [low, (low + high) / 2.0, high].into_iter().any(is_folded)
    }

    /// The coarsest mesh of a member that has so many `cells` along a block, if they are given. It follows the zeros of
    /// `jumps` where it can.
    pub fn member(&self, level: f64, cells: Option<usize>, jumps: &[Function]) -> Result<MemberMesh> {
        let folds = self.level_set.switches();
        let start = cells.unwrap_or_else(|| self.fewest_cells(level));
        // A jump that no attempt can follow stays inside cells, where the error estimate finds it.
        for jumps in [jumps, &[]] {
            for (more, reach) in ATTEMPTS {
                let attempt = || {
                    let mut patchwork = Patchwork::new(&self.atlas, level, start + more)?;
                    patchwork.cut_along(&folds, jumps, reach)?;
                    patchwork.move_on_to(&self.level_set)?;
                    if cells.is_none() {
                        patchwork.halve_curved_patches()?;
                    }
                    patchwork.is_sound().then_some(patchwork)
                };
                if let Some(patchwork) = attempt() {
                    return Ok(MemberMesh::new(patchwork, self.levels()));
                }
            }
        }
        Err(refusal(format!("the member on level {} cannot be split into sound cells", number_text(level))))
    }
}

/// The family with its folds rounded off over a share of its size.
fn rounded(geometry: &Geometry, share: f64) -> Option<Geometry> {
    let inside = Vector::from(geometry.inside);
    let level = geometry.level_set.with_gradient(inside).0;
    let is_beam = geometry.dimension == 2;
    let sharp = Surface { level_set: &geometry.level_set, bounds: &geometry.bounds, level, scale: 1.0, is_beam };
    let clearances = (0..geometry.bounds.len()).map(|bound| sharp.clearance(bound, inside));
    let size = clearances.filter(|&clearance| clearance < f64::MAX).reduce(f64::max)?;
    let level_set = geometry.level_set.rounded(inside, share * size);
    let inside = Surface { level_set: &level_set, scale: size, ..sharp }.settle(inside, &[])?;
    Some(Geometry { level_set, inside: inside.into(), ..geometry.clone() })
}
