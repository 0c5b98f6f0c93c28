//! A grid of the bulk through members that were solved on meshes of their own.

use bulktrace_elements::Shape;
use bulktrace_solver::{Member, MemberMesher, Mesh, Resolution, Sampled};
use rayon::prelude::*;

/// The cells along a block, for beams and for shells.
const CELLS: [usize; 2] = [32, 10];
/// A member's vertices are sorted into so many bins along each axis, to find the nearest quickly.
const BINS: f64 = 24.0;

/// Quadratic cells whose planes of nodes lie on an odd number of evenly spaced members. Each node takes the place and
/// the results of the nearest point of its member.
pub(super) fn loft(
    mesher: &MemberMesher,
    shape: Shape,
    members: &[&Member],
) -> Option<(Mesh, Sampled)> {
    let cells = CELLS[shape.dimension() - 2];
    let mesh = mesher
        .atlas()?
        .mesh(Resolution {
            shape,
            order: 2,
            cells,
            layers: members.len() / 2,
            skew: 0.0,
            level_order: None,
        })
        .ok()?;
    let finders: Vec<Finder> = members
        .par_iter()
        .map(|member| Finder::new(member))
        .collect();
    let [low, high] = mesher.levels();
    let sample = |node: &[f64; 4]| {
        finders[((node[3] - low) / (high - low) * (members.len() - 1) as f64).round() as usize]
            .nearest(node)
    };
    let (positions, entries) = mesh.nodes.par_iter().map(sample).unzip();
    Some((mesh, Sampled { positions, entries }))
}

type Vector = [f64; 3];

fn between(from: &[f64; 4], to: &[f64; 4]) -> Vector {
    [0, 1, 2].map(|axis| to[axis] - from[axis])
}

fn dot(a: Vector, b: Vector) -> f64 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

/// The facets of a member, by the bins that their boxes touch.
struct Finder<'a> {
    member: &'a Member,
    bin_width: f64,
    bins: std::collections::HashMap<[i64; 3], Vec<usize>>,
}

impl<'a> Finder<'a> {
    fn new(member: &'a Member) -> Self {
        let positions = &member.vertices.positions;
        let reach = positions
            .iter()
            .map(|point| between(&positions[0], point))
            .map(|offset| dot(offset, offset))
            .fold(0.0, f64::max);
        let mut finder = Finder {
            member,
            bin_width: reach.sqrt() / BINS,
            bins: Default::default(),
        };
        for (index, facet) in member.facets.iter().enumerate() {
            let bins: Vec<[i64; 3]> = facet
                .iter()
                .map(|&vertex| finder.bin(&positions[vertex]))
                .collect();
            let [xs, ys, zs] = [0, 1, 2].map(|axis| {
                let along = bins.iter().map(|bin| bin[axis]);
                along.clone().min().unwrap_or(0)..=along.max().unwrap_or(0)
            });
            for (x, y) in xs.flat_map(|x| ys.clone().map(move |y| (x, y))) {
                zs.clone()
                    .for_each(|z| finder.bins.entry([x, y, z]).or_default().push(index));
            }
        }
        finder
    }

    fn bin(&self, point: &[f64; 4]) -> [i64; 3] {
        [0, 1, 2].map(|axis| (point[axis] / self.bin_width).floor() as i64)
    }

    /// The weights on a facet's vertices of its point that is about the nearest to a target.
    fn weights(&self, facet: &[usize], target: &[f64; 4]) -> [f64; 3] {
        let corner = |k: usize| &self.member.vertices.positions[facet[k]];
        let (first, offset) = (between(corner(0), corner(1)), between(corner(0), target));
        if facet.len() == 2 {
            let share = (dot(first, offset) / dot(first, first)).clamp(0.0, 1.0);
            return [1.0 - share, share, 0.0];
        }
        let second = between(corner(0), corner(2));
        let (a, b, c) = (dot(first, first), dot(first, second), dot(second, second));
        let shares = [
            c * dot(first, offset) - b * dot(second, offset),
            a * dot(second, offset) - b * dot(first, offset),
        ];
        let weights = [a * c - b * b - shares[0] - shares[1], shares[0], shares[1]]
            .map(|weight| weight.max(f64::MIN_POSITIVE));
        weights.map(|weight| weight / weights.iter().sum::<f64>())
    }

    /// The position and the entries of the nearest point.
    fn nearest(&self, target: &[f64; 4]) -> ([f64; 4], Vec<f64>) {
        let Member {
            vertices,
            facets,
            level,
            ..
        } = self.member;
        let foot = |&index: &usize| {
            let weights = self.weights(&facets[index], target);
            let coordinate = |axis: usize| {
                facets[index]
                    .iter()
                    .zip(weights)
                    .map(|(&vertex, w)| w * vertices.positions[vertex][axis])
                    .sum()
            };
            let point = [coordinate(0), coordinate(1), coordinate(2), *level];
            (
                dot(between(&point, target), between(&point, target)),
                point,
                index,
                weights,
            )
        };
        let best = |indices: &[usize]| indices.iter().map(foot).min_by(|a, b| a.0.total_cmp(&b.0));
        let near = self
            .bins
            .get(&self.bin(target))
            .and_then(|indices| best(indices));
        // A node near a rounded fold may lie some way off its member.
        let found = near
            .filter(|near| near.0.sqrt() < 0.01 * self.bin_width)
            .or_else(|| best(&Vec::from_iter(0..facets.len())));
        let Some((_, point, index, weights)) = found else {
            return (*target, Vec::new());
        };
        let entry = |entry: usize| {
            facets[index]
                .iter()
                .zip(weights)
                .map(|(&vertex, weight)| weight * vertices.entries[vertex][entry])
                .sum()
        };
        (point, (0..vertices.entries[0].len()).map(entry).collect())
    }
}
