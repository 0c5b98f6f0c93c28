//! Sums the forces of supports and springs so that those on any one member can be read from them.
//!
//! A *foot* is a part of a boundary whose reactions are told apart: one end of a beam, one point of a shell, or the
//! whole boundary of a shell. Its reactions are the work that they do in each rigid motion. Where many members are
//! solved together, that work is summed with Legendre polynomials of the level as weights, which gives its
//! distribution over the levels.

use crate::mesh::{Face, Mesh, Partition, range_of};
use bulktrace_kernels::FIRST_CORNER;
use rustc_hash::FxHashMap;
use std::collections::BTreeMap;

/// Where the mesh does not follow the levels, one polynomial spans a whole foot, and its degree is so much higher.
const EXTRA_DEGREES: usize = 3;

pub(crate) struct Foot {
    pub boundary: usize,
    /// Its faces, or its one corner.
    pub faces: Vec<Face>,
    /// The lowest and the highest level that it touches.
    pub levels: [f64; 2],
}

/// The feet of all boundaries that bear the members.
#[derive(Default)]
pub(crate) struct Feet {
    pub list: Vec<Foot>,
    /// By boundary and face.
    numbers: FxHashMap<(usize, Face), usize>,
    /// The polynomials for each foot. One member by itself has only the constant.
    pub terms: usize,
    /// Those of them that the cells can represent.
    sure_terms: usize,
    modes: usize,
}

/// The first so many Legendre polynomials on an interval.
fn legendre(count: usize, [low, high]: [f64; 2], level: f64) -> impl Iterator<Item = f64> {
    let x = 2.0 * (level - low) / (high - low) - 1.0;
    (0..count).scan((0.0, 1.0), move |(before, value), degree| {
        let (own, k) = (*value, degree as f64);
        (*before, *value) = (own, ((2.0 * k + 1.0) * x * own - k * *before) / (k + 1.0));
        Some(own)
    })
}

/// For each face of a boundary of beams, a number that the faces have in common which hang together.
fn components(mesh: &Mesh, faces: &[Face]) -> Vec<usize> {
    let (mut partition, mut first_with) = (Partition::new(faces.len()), FxHashMap::default());
    for (index, &(cell, face)) in faces.iter().enumerate() {
        for &corner in mesh.cells[cell].shape.faces()[face] {
            partition.join(
                index,
                *first_with
                    .entry(mesh.cells[cell].vertices[corner])
                    .or_insert(index),
            );
        }
    }
    (0..faces.len())
        .map(|index| partition.root(index))
        .collect()
}

impl Feet {
    pub fn new(mesh: &Mesh, bearings: &[usize], is_one_member: bool, modes: usize) -> Self {
        let layers = if is_one_member {
            None
        } else {
            mesh.layers().ok()
        };
        let mut layer_of = vec![0; mesh.cells.len()];
        for (number, layer) in layers.iter().flatten().enumerate() {
            layer.iter().for_each(|&cell| layer_of[cell] = number);
        }
        let terms = if is_one_member {
            1
        } else {
            mesh.order + 1 + if layers.is_some() { 0 } else { EXTRA_DEGREES }
        };
        let mut feet = Feet {
            terms,
            sure_terms: mesh.order + 1,
            modes,
            ..Feet::default()
        };
        for &boundary in bearings {
            let faces = &mesh.boundaries[boundary].faces;
            let parts = if mesh.dimension == 2 {
                components(mesh, faces)
            } else {
                vec![0; faces.len()]
            };
            let mut groups: BTreeMap<[usize; 2], Vec<Face>> = BTreeMap::new();
            for (&face, part) in faces.iter().zip(parts) {
                groups
                    .entry([part, layer_of[face.0]])
                    .or_default()
                    .push(face);
            }
            for faces in groups.into_values() {
                let levels = range_of(faces.iter().flat_map(|&face| mesh.face_levels(face)));
                feet.push(Foot {
                    boundary,
                    faces,
                    levels,
                });
            }
            for &(cell, corner) in &mesh.boundaries[boundary].corners {
                feet.push(Foot {
                    boundary,
                    faces: vec![(cell, FIRST_CORNER + corner)],
                    levels: mesh.levels(),
                });
            }
        }
        feet
    }

    fn push(&mut self, foot: Foot) {
        self.numbers.extend(
            foot.faces
                .iter()
                .map(|&face| ((foot.boundary, face), self.list.len())),
        );
        self.list.push(foot);
    }

    /// The length of the sums, which are `[foot][polynomial][mode]`.
    pub fn sum_count(&self) -> usize {
        self.list.len() * self.terms * self.modes
    }

    /// Adds the work in each mode of a force that acts on a level.
    pub fn add(&self, sums: &mut [f64], boundary: usize, face: Face, level: f64, work: &[f64]) {
        let Some(&number) = self.numbers.get(&(boundary, face)) else {
            return;
        };
        let levels = self.list[number].levels;
        let own = sums[number * self.terms * self.modes..].chunks_mut(self.modes.max(1));
        for (sums, weight) in own
            .zip(legendre(self.terms, levels, level))
            .filter(|(_, weight)| weight.is_finite())
        {
            sums.iter_mut()
                .zip(work)
                .for_each(|(sum, work)| *sum += weight * work);
        }
    }

    /// The work in each mode that a foot does on the member of a level, from at most so many polynomials.
    pub fn on_level(&self, sums: &[f64], number: usize, level: f64, most_terms: usize) -> Vec<f64> {
        let own = &sums[number * self.terms * self.modes..];
        if self.terms == 1 {
            return own[..self.modes].to_vec();
        }
        let (levels, mut work) = (self.list[number].levels, vec![0.0; self.modes]);
        // The cells interpolate the extra degrees only roughly. Where their sums grow again, they are that error.
        let size = |degree: usize| -> f64 {
            let sums = &own[degree * self.modes..][..self.modes];
            sums.iter().map(|sum| sum * sum).sum()
        };
        let is_noise = |&degree: &usize| size(degree) > size(degree - 1).max(size(degree - 2));
        let terms = (self.sure_terms..self.terms).find(is_noise);
        let terms = terms.unwrap_or(self.terms).min(most_terms);
        for (degree, value) in legendre(terms, levels, level).enumerate() {
            let weight = (2 * degree + 1) as f64 * value / (levels[1] - levels[0]);
            work.iter_mut()
                .zip(&own[degree * self.modes..])
                .for_each(|(work, sum)| *work += weight * sum);
        }
        work
    }
}
