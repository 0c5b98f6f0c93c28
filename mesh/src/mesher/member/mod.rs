//! Meshes one member by itself, with mesh lines along its folds, through its places and wherever a coefficient jumps.
//!
//! 1. `figure` finds the member of a level: its functions, and points on it.
//! 2. `cover` lays a few large curved patches over it, which `patchwork` holds and `sheet` maps on to the member. They
//!    come from an atlas, or else from `net`, and may reach past its edges.
//! 3. `cut` and `island` make mesh lines of curves, and `trim` drops what lies outside.
//! 4. `places` finds the named points and lines.
//! 5. `cells` divides the patches into cells, as finely and as unevenly as the error asks. `rings` grades them towards
//!    single points, by `parts` of the patches.
//!
//! The kernels know only bulk cells, so `slab` draws each cell out into a thin one that has the member on one face.

mod cells;
mod cover;
mod cut;
mod figure;
mod island;
mod net;
mod parts;
mod patches;
mod patchwork;
mod places;
mod rings;
mod sheet;
mod slab;
mod trim;

pub use cells::{MemberMesh, Refinement, Split};
pub(crate) use patches::{Axes, Group, Patches, Side, Spot};
pub use places::Place;
pub use rings::Focus;

use super::outline::refusal;
use super::{Atlas, Geometry, Vector};
use crate::{Function, Midsurface, Result, number_text};
use cover::Cover;
use cut::Cuts;
use figure::{Figure, Seeds};
use patchwork::Patchwork;
use slab::Slab;
use std::sync::Arc;

/// One way to cut a member. A curve that only touches a mesh line spoils one attempt, but hardly all.
#[derive(Clone, Copy)]
struct Attempt {
    /// How many more cells along a block to start from.
    more_cells: usize,
    /// How far vertices may move on to a curve, as a share of their shortest edge.
    reach: f64,
    /// Whether a small closed curve gets rings of patches of its own.
    makes_islands: bool,
}

/// Patches of this quality end the search. Otherwise the first few attempts are all made, and the best one is taken.
const GOOD: f64 = 0.6;
const COMPARED: usize = 4;
/// A later attempt must be so many times as good, since it may differ more from what the case asks for.
const BETTER: f64 = 1.2;

const ATTEMPTS: [Attempt; 9] = [
    Attempt {
        more_cells: 0,
        reach: 0.2,
        makes_islands: true,
    },
    // A curve that runs beside a mesh line must take either all of its vertices or none.
    Attempt {
        more_cells: 0,
        reach: 0.4,
        makes_islands: true,
    },
    Attempt {
        more_cells: 0,
        reach: 0.0,
        makes_islands: true,
    },
    Attempt {
        more_cells: 1,
        reach: 0.2,
        makes_islands: true,
    },
    Attempt {
        more_cells: 0,
        reach: 0.2,
        makes_islands: false,
    },
    Attempt {
        more_cells: 1,
        reach: 0.3,
        makes_islands: false,
    },
    Attempt {
        more_cells: 0,
        reach: 0.0,
        makes_islands: false,
    },
    Attempt {
        more_cells: 3,
        reach: 0.1,
        makes_islands: false,
    },
    Attempt {
        more_cells: 5,
        reach: 0.3,
        makes_islands: false,
    },
];

/// The sound patches that one attempt gave.
struct Trial {
    patchwork: Patchwork,
    /// As [`Patchwork::quality`] gives it.
    quality: f64,
    /// The same, lowered by the number of patches.
    merit: f64,
}

/// A family that is given by formulas.
struct Formulas {
    geometry: Geometry,
    /// That of the whole family, if it has one. An atlas must be smooth, so its folds are rounded.
    atlas: Option<Atlas>,
    seeds: Seeds,
}

enum Source {
    Formulas(Box<Formulas>),
    File(Arc<Midsurface>),
}

/// Makes the meshes of single members of one family.
pub struct MemberMesher {
    source: Source,
    places: Vec<Place>,
}

impl MemberMesher {
    /// Traces the family.
    pub fn new(geometry: &Geometry, places: &[Place]) -> Result<Self> {
        let mut formulas = Formulas {
            geometry: geometry.clone(),
            atlas: None,
            seeds: Seeds::at_inside(geometry)?,
        };
        formulas.atlas = formulas.seeds.family_atlas(geometry);
        if formulas.atlas.is_none() {
            let figure = formulas.seeds.figure(geometry, formulas.seeds.level)?;
            formulas
                .seeds
                .spread(&formulas.patchwork(&figure, None, &[], &[])?);
        }
        Ok(MemberMesher {
            source: Source::Formulas(Box::new(formulas)),
            places: places.to_vec(),
        })
    }

    /// The family of one member, on level 0, whose surface or curve a file gives.
    pub fn of_file(surface: Arc<Midsurface>, places: &[Place]) -> Self {
        MemberMesher {
            source: Source::File(surface),
            places: places.to_vec(),
        }
    }

    fn formulas(&self) -> Option<&Formulas> {
        if let Source::Formulas(formulas) = &self.source {
            Some(formulas)
        } else {
            None
        }
    }

    /// The atlas of the whole family, if its members are alike and do not meet. Its folds are rounded.
    pub fn atlas(&self) -> Option<&Atlas> {
        self.formulas()?.atlas.as_ref()
    }

    /// Whether the level set has switches, so that an atlas only comes near the members.
    pub fn is_rounded(&self) -> bool {
        self.formulas()
            .is_some_and(|formulas| !formulas.geometry.level_set.is_smooth())
    }

    /// Whether the members are curves in the plane.
    pub fn is_beam(&self) -> bool {
        match &self.source {
            Source::Formulas(formulas) => formulas.geometry.dimension == 2,
            Source::File(surface) => surface.is_beam(),
        }
    }

    /// The lowest and the highest level.
    pub fn levels(&self) -> [f64; 2] {
        self.formulas()
            .map_or([0.0; 2], |formulas| formulas.geometry.levels)
    }

    /// For each function, whether it is negative and whether it is positive somewhere on a member.
    pub fn signs(&self, level: f64, functions: &[Function]) -> Option<Vec<[bool; 2]>> {
        let formulas = self.formulas()?;
        let patchwork = match &formulas.atlas {
            Some(atlas) => Patchwork::new(atlas, level, self.fewest_cells(level))?,
            None => {
                let figure = formulas.seeds.figure(&formulas.geometry, level).ok()?;
                formulas.patchwork(&figure, None, &[], &[]).ok()?
            }
        };
        patchwork.signs(&on_level(functions, level))
    }

    /// The number of cells along a block of the family's atlas, from which the mesh of a member starts.
    pub fn fewest_cells(&self, level: f64) -> usize {
        self.atlas().map_or(2, |atlas| {
            cover::fewest_cells(atlas, level, self.is_rounded())
        })
    }

    /// Whether the level set changes its branch within the lowest, the middle or the highest member.
    pub fn has_folds(&self) -> bool {
        let ([low, high], Some(formulas)) = (self.levels(), self.formulas()) else {
            return false;
        };
        let is_folded = |level: f64| {
            formulas
                .cut(level, None, &[], &[])
                .is_ok_and(|(patchwork, _)| patchwork.has_folds())
        };
        self.is_rounded() && [low, (low + high) / 2.0, high].into_iter().any(is_folded)
    }

    /// The coarsest mesh of a member that has so many `cells` along a block, if they are given. It follows the zeros of
    /// `jumps` where it can.
    pub fn member(
        &self,
        level: f64,
        cells: Option<usize>,
        jumps: &[Function],
    ) -> Result<MemberMesh> {
        let places: Vec<Place> = self
            .places
            .iter()
            .map(|place| place.on_level(level))
            .collect();
        let mut mesh = match &self.source {
            Source::File(surface) => MemberMesh::new(
                surface.clone(),
                surface.groups().to_vec(),
                Slab::apart(level, self.levels()),
            ),
            Source::Formulas(formulas) => {
                let lines: Vec<Function> = places
                    .iter()
                    .flat_map(|place| place.mesh_lines(self.is_beam()))
                    .collect();
                // A jump that no attempt can follow stays inside cells, where the error estimate finds it.
                let with_jumps = Some(on_level(jumps, level)).filter(|jumps| !jumps.is_empty());
                let with_jumps =
                    with_jumps.and_then(|jumps| formulas.cut(level, cells, &lines, &jumps).ok());
                let follows_jumps = with_jumps.is_some();
                let (patchwork, groups) =
                    with_jumps.map_or_else(|| formulas.cut(level, cells, &lines, &[]), Ok)?;
                let slab = match formulas.geometry.is_equation {
                    true => Slab::apart(level, self.levels()),
                    false => Slab::within(level, self.levels()),
                };
                MemberMesh {
                    follows_jumps,
                    ..MemberMesh::new(Arc::new(patchwork), groups, slab)
                }
            }
        };
        places.iter().try_for_each(|place| mesh.add_place(place))?;
        Ok(mesh)
    }
}

fn on_level(functions: &[Function], level: f64) -> Vec<Function> {
    functions
        .iter()
        .map(|function| function.at_level(level))
        .collect()
}

impl Formulas {
    /// The patches of a member, with a group of sides for each bound.
    fn cut(
        &self,
        level: f64,
        cells: Option<usize>,
        lines: &[Function],
        jumps: &[Function],
    ) -> Result<(Patchwork, Vec<Group>)> {
        let figure = match &self.atlas {
            Some(atlas) => self.seeds.figure_of_atlas(&self.geometry, atlas, level),
            None => self.seeds.figure(&self.geometry, level)?,
        };
        let patchwork = self.patchwork(&figure, cells, lines, jumps)?;
        let groups = patchwork.rim_groups(&figure.bounds);
        Ok((patchwork, groups))
    }

    /// Tries each way to cover a member with each way to cut it.
    fn patchwork(
        &self,
        figure: &Figure,
        cells: Option<usize>,
        lines: &[Function],
        jumps: &[Function],
    ) -> Result<Patchwork> {
        let cuts = Cuts {
            folds: &figure.sharp.switches(),
            others: &[lines, jumps].concat(),
        };
        let attempt = |cover: &Cover, attempt: Attempt| {
            let mut patchwork = cover.patchwork(figure, cells, attempt.more_cells)?;
            patchwork.cut_along(figure, &cuts, attempt)?;
            patchwork.move_on_to(&figure.sharp)?;
            if cells.is_none() {
                patchwork.halve_curved_patches()?;
            }

            let quality = patchwork.quality()?;
            let merit = quality / (patchwork.patches.len() as f64).sqrt();
            Some(Trial {
                patchwork,
                quality,
                merit,
            })
        };
        for cover in Cover::candidates(figure, self.atlas.as_ref()) {
            let cover = cover?;
            let mut best: Option<Trial> = None;
            for (index, each) in ATTEMPTS.into_iter().enumerate() {
                let is_compared = index < COMPARED && (cells.is_none() || each.more_cells == 0);
                if best
                    .as_ref()
                    .is_some_and(|best| best.quality >= GOOD || !is_compared)
                {
                    break;
                }
                let least = best.as_ref().map_or(0.0, |best| BETTER * best.merit);
                best = attempt(&cover, each)
                    .filter(|trial| trial.merit > least)
                    .or(best);
            }
            if let Some(best) = best {
                return Ok(best.patchwork);
            }
        }
        Err(refusal(format!(
            "the member on level {} cannot be split into sound cells, as where two of its edges only touch, or its gradient vanishes",
            number_text(figure.family_level)
        )))
    }
}

/// Two unit vectors at right angles in the tangent plane. A beam has only the first.
fn tangents_of(normal: Vector, is_beam: bool) -> Vec<Vector> {
    if is_beam {
        vec![normal.cross(&Vector::z())]
    } else {
        super::surface::tangents(normal).into()
    }
}
