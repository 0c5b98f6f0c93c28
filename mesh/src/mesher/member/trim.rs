//! Drops the patches that lie outside a member, and names the sides of its edge.

use super::super::Vector;
use super::figure::Figure;
use super::patches::{Group, Side};
use super::patchwork::{EdgeKey, Patch, Patchwork, edge_key, sides};
use crate::{Function, Partition};
use std::collections::{BTreeMap, BTreeSet};

/// A side lies on a bound if it is nearer than this share of the member's size.
const ON_BOUND: f64 = 1e-6;

impl Patchwork {
    /// The ends of a beam's patch, each as one vertex twice, or the sides of a shell's.
    fn borders(&self, patch: &[usize]) -> Vec<EdgeKey> {
        if self.is_beam {
            patch.iter().map(|&vertex| [vertex; 2]).collect()
        } else {
            sides(patch).map(edge_key).collect()
        }
    }

    /// The borders that only one patch has.
    fn rim(&self) -> BTreeSet<EdgeKey> {
        let mut uses: BTreeMap<EdgeKey, usize> = BTreeMap::new();
        self.patches
            .iter()
            .flat_map(|patch| self.borders(patch))
            .for_each(|key| *uses.entry(key).or_default() += 1);
        uses.into_iter()
            .filter(|(_, count)| *count == 1)
            .map(|(key, _)| key)
            .collect()
    }

    fn centre(&self, patch: &[usize]) -> Option<Vector> {
        match self.is_beam {
            true => self.on_side(&self.surface(), [patch[0], patch[1]], 0.5),
            false => self.surface().settle(self.near_centre(patch), &[]),
        }
    }

    /// Keeps these patches, and the edges that they use.
    pub fn keep(&mut self, patches: Vec<Patch>) {
        let used: BTreeSet<EdgeKey> = patches
            .iter()
            .flat_map(|patch| sides(patch).map(edge_key))
            .collect();
        self.edges.retain(|key, _| used.contains(key));
        self.patches = patches;
    }

    /// Keeps what is inside the bounds and joined to a seed. `None` if a part of the member is not covered.
    pub fn trim(&mut self, figure: &Figure) -> Option<()> {
        let is_inside = |patch: &&Patch| {
            self.centre(patch)
                .is_some_and(|centre| figure.depth(centre).0 > 0.0)
        };
        let inside: Vec<Patch> = self.patches.iter().filter(is_inside).cloned().collect();
        self.keep(inside);
        if !figure.seeds.is_empty() {
            self.keep_seeded(&figure.seeds)?;
        }
        let is_on_bound = |key: EdgeKey| self.bound_at(&figure.bounds, key).is_some();
        (!self.patches.is_empty() && self.rim().into_iter().all(is_on_bound)).then_some(())
    }

    fn keep_seeded(&mut self, seeds: &[Vector]) -> Option<()> {
        let mut pieces = Partition::new(self.vertices.len());
        self.edges.keys().for_each(|&[a, b]| pieces.join(a, b));
        let centres: Vec<Vector> = self
            .patches
            .iter()
            .map(|patch| self.centre(patch))
            .collect::<Option<_>>()?;
        let mut seeded = BTreeSet::new();
        for seed in seeds {
            // In units of the patch's own size.
            let distance = |(patch, centre): (&Patch, &Vector)| {
                let reach = patch
                    .iter()
                    .map(|&vertex| (self.vertices[vertex].point - centre).norm())
                    .fold(0.0, f64::max);
                ((seed - centre).norm() / reach, patch[0])
            };
            let distances = self.patches.iter().zip(&centres).map(distance);
            let (_, vertex) = distances
                .min_by(|a, b| a.0.total_cmp(&b.0))
                .filter(|nearest| nearest.0 < 1.2)?;
            seeded.insert(pieces.root(vertex));
        }
        let kept = self
            .patches
            .iter()
            .filter(|patch| seeded.contains(&pieces.root(patch[0])))
            .cloned()
            .collect();
        self.keep(kept);
        Some(())
    }

    /// The bound on which a border lies. Two bounds may share a curve, so the curve of an edge does not tell.
    fn bound_at(&self, bounds: &[(String, Function)], key: EdgeKey) -> Option<usize> {
        let point = match self.is_beam {
            true => self.vertices[key[0]].point,
            false => {
                let level_set = self.branch_at(self.near_side(key, 0.5));
                self.on_side(
                    &super::super::Surface {
                        level_set: &level_set,
                        ..self.surface()
                    },
                    key,
                    0.5,
                )?
            }
        };
        let surface = super::super::Surface {
            bounds,
            ..self.surface()
        };
        (0..bounds.len())
            .find(|&bound| surface.clearance(bound, point).abs() < ON_BOUND * self.scale)
    }

    /// A group for each bound, with the sides of the rim that lie on it.
    pub fn rim_groups(&self, bounds: &[(String, Function)]) -> Vec<Group> {
        let mut groups: Vec<Group> = bounds.iter().map(|(name, _)| Group::named(name)).collect();
        let rim = self.rim();
        for (patch, corners) in self.patches.iter().enumerate() {
            for face in 0..corners.len() {
                let key = edge_key(Side::ends(corners, face));
                if let Some(bound) = rim
                    .contains(&key)
                    .then(|| self.bound_at(bounds, key))
                    .flatten()
                {
                    groups[bound].sides.push(Side { patch, face });
                }
            }
        }
        groups
    }
}
