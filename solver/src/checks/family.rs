//! How the members fall into pieces, level by level.

use crate::mesh::{Face, Partition};
use crate::number_text;
use crate::problem::Domain;
use bulktrace_kernels::FIRST_CORNER;
use rayon::prelude::*;
use rustc_hash::FxHashMap;

/// With more bands of levels than this, only so many are examined, and those next to where a boundary ends.
const MOST_BANDS: usize = 48;

/// A connected piece of one member, or of the whole body.
pub(super) struct Piece {
    pub cells: Vec<usize>,
    /// Its faces that are outer or in a boundary, and its corners that are in one.
    pub faces: Vec<Face>,
}

/// A band of levels within which the same faces are crossed, with the pieces of its middle level.
pub(super) struct Slice {
    pub band: [f64; 2],
    /// `None` if the form couples the levels, and the pieces are whole bodies.
    pub level: Option<f64>,
    pub pieces: Vec<Piece>,
}

pub(super) fn slices(domain: &Domain) -> Vec<Slice> {
    let mesh = domain.mesh();
    let ranges: Vec<(Face, [f64; 2])> = mesh
        .faces()
        .filter(|&face| mesh.topology.is_first(face))
        .map(|face| (face, mesh.face_levels(face)))
        .collect();
    // Every slice reads these, which are far apart among the metrics.
    let levels: Vec<[f64; 2]> = domain
        .metrics
        .iter()
        .map(|metrics| metrics.levels)
        .collect();
    let slice = |band: [f64; 2], level: Option<f64>| {
        let crosses = |[low, high]: [f64; 2]| level.is_none_or(|level| low < level && level < high);
        let (mut partition, mut edges) = (
            Partition::new(mesh.cells.len()),
            FxHashMap::<usize, Vec<Face>>::default(),
        );
        for &(face, _) in ranges.iter().filter(|(_, range)| crosses(*range)) {
            mesh.topology
                .neighbour(face)
                .inspect(|other| partition.join(face.0, other.0));
            let sides = [face].into_iter().chain(mesh.topology.neighbour(face));
            edges
                .entry(face.0)
                .or_default()
                .extend(sides.filter(|side| domain.memberships.contains_key(side)));
        }
        for &(cell, corner) in mesh
            .boundaries
            .iter()
            .flat_map(|boundary| &boundary.corners)
        {
            edges
                .entry(cell)
                .or_default()
                .push((cell, FIRST_CORNER + corner));
        }
        let groups = partition.groups((0..mesh.cells.len()).filter(|&cell| crosses(levels[cell])));
        let piece = |cells: Vec<usize>| Piece {
            faces: cells
                .iter()
                .filter_map(|cell| edges.get(cell))
                .flatten()
                .copied()
                .collect(),
            cells,
        };
        Slice {
            band,
            level,
            pieces: groups.into_iter().map(piece).collect(),
        }
    };
    if domain.form.couples_levels {
        return vec![slice(mesh.levels(), None)];
    }
    if let Some(plane) = &domain.plane {
        // Just inside the slab, where the level crosses the faces.
        let inwards = (1e-7 * mesh.rise(plane)).max(16.0 * f64::EPSILON * plane.level.abs());
        return vec![slice(
            [plane.level; 2],
            Some(plane.level + inwards.copysign(0.5 - plane.at)),
        )];
    }
    // Slightly off the middle, where a symmetric problem might have an exceptional level.
    bands(domain, &ranges)
        .into_par_iter()
        .map(|[low, high]| slice([low, high], Some(low + 0.4871 * (high - low))))
        .collect()
}

fn bands(domain: &Domain, ranges: &[(Face, [f64; 2])]) -> Vec<[f64; 2]> {
    let (mesh, [low, high]) = (domain.mesh(), domain.mesh().levels());
    let mut breaks: Vec<f64> = ranges
        .iter()
        .filter(|(face, _)| domain.memberships.contains_key(face))
        .flat_map(|(_, range)| *range)
        .chain([low, high])
        .collect();
    breaks.sort_by(f64::total_cmp);
    let bands: Vec<[f64; 2]> = breaks
        .windows(2)
        .map(|pair| [pair[0], pair[1]])
        .filter(|band| band[1] - band[0] > 1e-5 * (high - low))
        .collect();
    let ends: Vec<f64> = mesh
        .boundaries
        .iter()
        .flat_map(|boundary| {
            crate::mesh::range_of(
                boundary
                    .faces
                    .iter()
                    .flat_map(|&face| mesh.face_levels(face)),
            )
        })
        .collect();
    let (step, width) = (
        bands.len().div_ceil(MOST_BANDS),
        (high - low) / MOST_BANDS as f64,
    );
    let wanted = |(index, band): &(usize, &[f64; 2])| {
        let near_an_end = ends.iter().any(|end| {
            band.iter()
                .any(|edge| (edge - end).abs() < 1e-4 * (high - low))
        });
        index.is_multiple_of(step)
            || near_an_end
            || ((band[0] - low) / width).floor() < ((band[1] - low) / width).floor()
    };
    bands
        .iter()
        .enumerate()
        .filter(wanted)
        .map(|(_, band)| *band)
        .collect()
}

/// The number of separate stretches of a piece's outer edge.
fn edge_count(domain: &Domain, piece: &Piece) -> usize {
    let mesh = domain.mesh();
    let outer: Vec<Face> = piece
        .faces
        .iter()
        .copied()
        .filter(|&face| mesh.topology.neighbour(face).is_none())
        .collect();
    let (mut partition, mut first_with) = (Partition::new(outer.len()), FxHashMap::default());
    for (index, &(cell, face)) in outer.iter().enumerate().filter(|_| mesh.dimension == 3) {
        for &corner in mesh.cells[cell].shape.faces()[face] {
            partition.join(
                index,
                *first_with
                    .entry(mesh.cells[cell].vertices[corner])
                    .or_insert(index),
            );
        }
    }
    partition.groups(0..outer.len()).len()
}

pub(super) fn doubts(domain: &Domain, slices: &[Slice]) -> Vec<String> {
    let (mesh, mut warnings) = (domain.mesh(), Vec::new());
    let in_a_level: Vec<f64> = mesh
        .outer_faces()
        .filter(|&(cell, face)| domain.metrics[cell].sides[face] == 0.0)
        .map(|face| mesh.face_levels(face)[0])
        .collect();
    let ([low, high], tolerance) = (mesh.levels(), mesh.level_tolerance());
    let bare = [low, high].into_iter().filter(|limit| {
        in_a_level
            .iter()
            .all(|level| (level - limit).abs() > 2.0 * tolerance)
    });
    let bare: Vec<String> = bare
        .filter(|_| !domain.form.couples_levels)
        .map(number_text)
        .collect();
    if !bare.is_empty() {
        warnings.push(format!(
            "the members shrink to points or lines at level {}; results there converge slowly",
            bare.join(" and ")
        ));
    }
    let signature = |slice: &Slice| {
        (
            slice.pieces.len(),
            slice
                .pieces
                .iter()
                .map(|piece| edge_count(domain, piece))
                .sum::<usize>(),
        )
    };
    let signatures: Vec<(usize, usize)> = if slices.len() > 1 {
        slices.iter().map(signature).collect()
    } else {
        Vec::new()
    };
    if let Some(index) = signatures.windows(2).position(|pair| pair[0] != pair[1]) {
        let level = number_text(slices[index].band[1]);
        warnings.push(format!("the topology of the members changes near level {level}; the solution jumps there, and converges slowly unless mesh lines follow that level"));
    }
    warnings
}
