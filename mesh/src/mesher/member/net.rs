//! Covers a shell of any shape, a closed one too, with a net of four-sided patches.
//!
//! Space is divided into cubes. Each cube that the shell passes through gets a vertex, and each edge of the lattice that
//! pierces the shell gets the patch between the vertices of its four cubes.

use super::super::Vector;
use super::figure::{Figure, endless};
use super::patchwork::{EdgeKey, Patchwork, edge_key, sides};
use crate::Result;
use std::collections::{BTreeMap, BTreeSet};

/// The net on which a shell is measured has at least and at most about so many patches.
const SURVEY: [usize; 2] = [60, 400];
const MOST_PATCHES: usize = 1200;
/// How far the net reaches past the bounds, in cubes.
const MARGIN: f64 = 1.1;
const SMOOTHINGS: usize = 12;

/// A point of the lattice, or the cube that has it as its lowest corner.
type Index = [i32; 3];

/// The edge of the lattice that runs from a point along an axis.
type Strut = (Index, usize);

/// Where the lattice lies.
pub(super) struct Net {
    origin: Vector,
    /// The side of a cube for the coarsest net.
    spacing: f64,
}

/// The vertices of a net by their cubes, and its patches.
#[derive(Default)]
struct Woven {
    points: BTreeMap<Index, Vector>,
    patches: Vec<[Index; 4]>,
}

fn moved(mut index: Index, axis: usize, step: i32) -> Index {
    index[axis % 3] += step;
    index
}

fn struts_of(cube: Index) -> impl Iterator<Item = Strut> {
    (0..12).map(move |k| {
        (
            moved(
                moved(cube, k / 4 + 1, k as i32 % 2),
                k / 4 + 2,
                k as i32 / 2 % 2,
            ),
            k / 4,
        )
    })
}

fn cubes_around((start, axis): Strut) -> [Index; 4] {
    [[0, 0], [-1, 0], [-1, -1], [0, -1]].map(|[a, b]| moved(moved(start, axis + 1, a), axis + 2, b))
}

impl Net {
    /// Measures the shell, so as to centre the lattice on it.
    pub fn new(figure: &Figure) -> Result<Self> {
        let mut net = Net {
            origin: figure.seeds[0] + Vector::new(0.31, 0.43, 0.37) * figure.scale,
            spacing: figure.scale,
        };
        let mut survey = None;
        for _ in 0..12 {
            survey = net.weave(figure, SURVEY[1]);
            match &survey {
                None => net.spacing *= 1.9,
                Some(woven) if woven.patches.len() < SURVEY[0] => net.spacing /= 1.5,
                Some(_) => break,
            }
        }
        let points: Vec<Vector> = survey.ok_or_else(endless)?.points.into_values().collect();
        let inside: Vec<&Vector> = points
            .iter()
            .filter(|&&point| figure.depth(point).0 > 0.0)
            .chain(&figure.seeds)
            .collect();
        let ranges = [0, 1, 2].map(|axis| crate::range_of(inside.iter().map(|point| point[axis])));
        let size = ranges
            .iter()
            .map(|[low, high]| high - low)
            .fold(net.spacing, f64::max);
        let centre = Vector::from(ranges.map(|[low, high]| (low + high) / 2.0));
        let is_closed = points.iter().all(|&point| figure.depth(point).0 > 0.0);
        Ok(match is_closed {
            // One point of the lattice inside a round shell gives the six faces of a cube.
            true => Net {
                origin: exact_centre(figure, &points, size).unwrap_or(centre),
                spacing: 0.75 * size,
            },
            // A flat shell must not run through points of the lattice.
            false => Net {
                origin: centre + figure.surface().normal(figure.seeds[0]) * 0.1 * size,
                spacing: 0.3 * size,
            },
        })
    }

    fn position(&self, index: Index) -> Vector {
        self.origin + Vector::from(index.map(f64::from)) * self.spacing
    }

    /// Where a strut pierces the shell, if it does.
    fn piercing(&self, figure: &Figure, (start, axis): Strut) -> Option<Vector> {
        let excess = |point: Vector| figure.smooth.with_gradient(point).0 - figure.level;
        let mut ends = [start, moved(start, axis, 1)].map(|index| self.position(index));
        let [first, second] = ends.map(excess);
        if !(first + second).is_finite() || (first > 0.0) == (second > 0.0) {
            return None;
        }
        for _ in 0..6 {
            let middle = (ends[0] + ends[1]) / 2.0;
            ends[usize::from((excess(middle) > 0.0) != (first > 0.0))] = middle;
        }
        Some((ends[0] + ends[1]) / 2.0)
    }

    /// Spreads from the seeds until the bounds are passed. `None` if that takes more than so many patches.
    fn weave(&self, figure: &Figure, most_patches: usize) -> Option<Woven> {
        let mut pending: Vec<Strut> = Vec::new();
        for seed in &figure.seeds {
            pending.extend(struts_of(
                ((seed - self.origin) / self.spacing)
                    .map(|x| x.floor() as i32)
                    .into(),
            ));
        }
        let (mut woven, mut seen) = (Woven::default(), BTreeSet::new());
        while let Some(strut) = pending.pop() {
            let piercing = seen
                .insert(strut)
                .then(|| self.piercing(figure, strut))
                .flatten();
            if !piercing.is_some_and(|point| figure.depth(point).0 > -MARGIN * self.spacing) {
                continue;
            }
            for cube in cubes_around(strut) {
                woven.points.entry(cube).or_insert_with(|| {
                    let piercings: Vec<Vector> = struts_of(cube)
                        .filter_map(|own| self.piercing(figure, own))
                        .collect();
                    pending.extend(struts_of(cube));
                    piercings.iter().sum::<Vector>() / piercings.len() as f64
                });
            }
            woven.patches.push(cubes_around(strut));
            if woven.patches.len() > most_patches {
                return None;
            }
        }
        Some(woven)
    }

    /// The coarsest net that is sound, or one with about so many `cells` across. `more` makes it finer.
    pub fn patchwork(
        &self,
        figure: &Figure,
        cells: Option<usize>,
        more: usize,
    ) -> Option<Patchwork> {
        let first = self.spacing
            * cells.map_or(1.0, |cells| (3.0 / cells as f64).min(1.0))
            * 0.8f64.powi(more as i32);
        (0..8).find_map(|step| {
            Net {
                spacing: first * 0.8f64.powi(step),
                ..*self
            }
            .laid_on(figure)
        })
    }

    fn laid_on(&self, figure: &Figure) -> Option<Patchwork> {
        let Woven { points, patches } = self.weave(figure, MOST_PATCHES)?;
        let mut patchwork = Patchwork::empty(figure.surface());
        let mut numbers = BTreeMap::new();
        for (cube, point) in points {
            numbers.insert(
                cube,
                patchwork.add_vertex(figure.surface().settle(point, &[])?, Vec::new()),
            );
        }
        patchwork.patches = patches
            .iter()
            .map(|cubes| cubes.iter().map(|cube| numbers[cube]).collect())
            .collect();
        let mut uses: BTreeMap<EdgeKey, usize> = BTreeMap::new();
        patchwork
            .patches
            .iter()
            .flat_map(|patch| sides(patch))
            .for_each(|side| *uses.entry(edge_key(side)).or_default() += 1);
        // Two sheets of the shell pass through one cube.
        if uses.is_empty() || uses.values().any(|&count| count > 2) {
            return None;
        }
        smooth(&mut patchwork, &uses)?;
        uses.into_keys()
            .try_for_each(|key| patchwork.join(key, None))?;
        patchwork.is_sound().then_some(patchwork)
    }
}

/// The middle of the box around a closed shell, to rounding, so that its planes of symmetry become mesh lines.
fn exact_centre(figure: &Figure, points: &[Vector], size: f64) -> Option<Vector> {
    let surface = figure.surface();
    let farthest = |direction: Vector| {
        let mut point = surface.settle(
            *points
                .iter()
                .max_by(|a, b| a.dot(&direction).total_cmp(&b.dot(&direction)))?,
            &[],
        )?;
        let mut step = size / 4.0;
        for _ in 0..60 {
            let normal = surface.normal(point);
            let trial = surface.settle(
                point + (direction - normal * normal.dot(&direction)) * step,
                &[],
            );
            match trial.filter(|trial| trial.dot(&direction) > point.dot(&direction)) {
                Some(higher) => point = higher,
                None => step /= 2.0,
            }
        }
        Some(point.dot(&direction))
    };
    let middle = |axis: usize| {
        Some((farthest(Vector::ith(axis, 1.0))? - farthest(Vector::ith(axis, -1.0))?) / 2.0)
    };
    Some(Vector::new(middle(0)?, middle(1)?, middle(2)?))
}

/// Moves each inner vertex half way to the middle of its neighbours, again and again.
fn smooth(patchwork: &mut Patchwork, uses: &BTreeMap<EdgeKey, usize>) -> Option<()> {
    let mut neighbours = vec![Vec::new(); patchwork.vertices.len()];
    for &[a, b] in uses.keys() {
        neighbours[a].push(b);
        neighbours[b].push(a);
    }
    for vertex in uses
        .iter()
        .filter(|(_, count)| **count == 1)
        .flat_map(|(key, _)| *key)
    {
        neighbours[vertex].clear();
    }
    for _ in 0..SMOOTHINGS {
        let before: Vec<Vector> = patchwork
            .vertices
            .iter()
            .map(|vertex| vertex.point)
            .collect();
        for (vertex, around) in neighbours
            .iter()
            .enumerate()
            .filter(|(_, around)| !around.is_empty())
        {
            let middle =
                around.iter().map(|&other| before[other]).sum::<Vector>() / around.len() as f64;
            patchwork.vertices[vertex].point = patchwork
                .surface()
                .settle(before[vertex].lerp(&middle, 0.5), &[])?;
        }
    }
    Some(())
}
