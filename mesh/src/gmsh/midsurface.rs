//! A mesh of the mid-surface of one shell, or of the axis of one beam, as other programs take it.

use super::groups::not_joined;
use super::import::turns;
use super::{FileElement, MeshFile, fault};
use crate::mesher::{Axes, Group, Patches, Side, Spot};
use crate::{Error, Function, Result};
use bulktrace_elements::{Basis, Derivative, Line, Shape, Spacing, VALUE, point_text, raised};
use nalgebra::{Matrix3, Vector2, Vector3};
use rustc_hash::{FxHashMap, FxHashSet};
use std::collections::BTreeMap;

type Vector = Vector3<f64>;

/// A plane of symmetry holds the nodes of its edge within this share of the member's size,
const IN_PLANE: f64 = 1e-6;
/// and the normals of the cells at that edge lean out of it by less than this sine.
const MOST_LEAN: f64 = 0.26;

/// An element of the file.
struct Piece {
    /// `None` for a line.
    shape: Option<Shape>,
    /// Evenly spaced, in the order of the basis.
    nodes: Vec<Vector>,
    /// The tags of its vertices, in turn.
    tags: Vec<u64>,
}

/// The part of a piece that is one patch.
struct Part {
    piece: usize,
    /// The reference coordinates of its corners, in turn.
    corners: Vec<Vector2<f64>>,
}

/// One member as a file gives it. Patches have four sides, so where there are triangles, every element is split at the
/// middles of its sides.
pub struct Midsurface {
    order: usize,
    pieces: Vec<Piece>,
    bases: BTreeMap<Shape, Basis>,
    parts: Vec<Part>,
    /// The vertices of each part, in turn.
    corners: Vec<Vec<usize>>,
    /// By the sorted tags of the file's vertices that a vertex is the middle of.
    numbers: FxHashMap<Vec<u64>, usize>,
    /// By vertex, the mean of the normals around it.
    directors: Vec<Vector>,
    groups: Vec<Group>,
}

fn sorted(mut tags: Vec<u64>) -> Vec<u64> {
    tags.sort_unstable();
    tags.dedup();
    tags
}

/// A value at a point of a patch, from those at its corners.
fn blend<T: Copy + std::ops::Add<Output = T> + std::ops::Mul<f64, Output = T>>(
    corners: &[T],
    [s, t]: [f64; 2],
) -> T {
    let bottom = corners[0] * (1.0 - s) + corners[1] * s;
    if corners.len() == 2 {
        bottom
    } else {
        bottom * (1.0 - t) + (corners[3] * (1.0 - s) + corners[2] * s) * t
    }
}

fn each_point([along, across]: Axes<'_>) -> impl Iterator<Item = [f64; 2]> {
    across
        .iter()
        .flat_map(move |&t| along.iter().map(move |&s| [s, t]))
}

/// The coordinates in a patch of its corners, in turn.
const CORNERS: [[f64; 2]; 4] = [[0.0, 0.0], [1.0, 0.0], [1.0, 1.0], [0.0, 1.0]];

impl MeshFile {
    fn highest_dimension(&self) -> usize {
        self.elements
            .iter()
            .map(|element| element.kind.dimension)
            .max()
            .unwrap_or(0)
    }

    /// Whether the file is the mesh of one member for a model of these dimensions, given that the case has no level set.
    pub fn is_one_member(&self, has_dimension: impl Fn(usize) -> bool) -> bool {
        let own = self.highest_dimension();
        let may_hold_levels = !self.views.is_empty() && (has_dimension(own) || self.draws_volume);
        (1..=2).contains(&own) && has_dimension(own + 1) && !may_hold_levels
    }

    fn piece(&self, element: &FileElement) -> Result<Piece> {
        let lacking = |node: &u64| {
            fault(format!(
                "element {} has node {node}, which `$Nodes` does not list",
                element.tag
            ))
        };
        let place = |node: &u64| {
            self.nodes
                .get(node)
                .copied()
                .map(Vector::from)
                .ok_or_else(|| lacking(node))
        };
        let nodes: Vec<Vector> = element.nodes.iter().map(place).collect::<Result<_>>()?;
        if sorted(element.nodes.clone()).len() < nodes.len() {
            return Err(fault(format!(
                "element {} has the same node twice, so it is folded or flat",
                element.tag
            )));
        }
        let sources: Vec<usize> = match element.kind.shape {
            None => [0].into_iter().chain(2..nodes.len()).chain([1]).collect(),
            Some(shape) => element_order(shape, element.kind.order),
        };
        let tags = element.nodes[..element.kind.vertex_count()].to_vec();
        Ok(Piece {
            shape: element.kind.shape,
            nodes: sources.into_iter().map(|source| nodes[source]).collect(),
            tags,
        })
    }

    /// The member. `bounds` name the sides of its rim that lie on their edges, and `used` are the names of the boundaries
    /// that the case uses, with their keys.
    pub fn midsurface(
        &self,
        bounds: &[(String, Function)],
        used: &[(String, String)],
    ) -> Result<Midsurface> {
        let (dimension, mut seen) = (self.highest_dimension(), FxHashSet::default());
        let cells: Vec<&FileElement> = self
            .elements
            .iter()
            .filter(|element| element.kind.dimension == dimension && seen.insert(&element.nodes))
            .collect();
        let order = super::census::common_order(&cells)?;
        let mut pieces: Vec<Piece> = cells
            .iter()
            .map(|cell| self.piece(cell))
            .collect::<Result<_>>()?;
        if dimension == 1 {
            flatten(&mut pieces)?;
        }
        let mut surface = Midsurface::of_pieces(pieces, order);
        surface.orient()?;
        surface.groups = self.groups_on(&surface, used)?;
        for (name, bound) in bounds {
            if surface.groups.iter().all(|group| group.name != *name) {
                surface.groups.push(Group {
                    sides: surface.rim_on(bound),
                    ..Group::named(name)
                });
            }
        }
        surface.keep_directors_in_planes();
        Ok(surface)
    }

    /// The physical groups of points, and on a shell of curves, that are joined to the member.
    fn groups_on(&self, surface: &Midsurface, used: &[(String, String)]) -> Result<Vec<Group>> {
        let (users, mut groups) = (surface.users(), BTreeMap::<String, Group>::new());
        let dimension = self.highest_dimension();
        for element in self
            .elements
            .iter()
            .filter(|element| element.kind.dimension < dimension)
        {
            let tags = &element.nodes[..element.kind.vertex_count()];
            for name in element
                .groups
                .iter()
                .map(|&number| self.group_name(element.kind.dimension, number))
            {
                let group = groups
                    .entry(name.clone())
                    .or_insert_with(|| Group::named(&name));
                let is_joined = surface.add_to(group, tags, &users).is_some();
                if let Some((_, key)) = used.iter().find(|(known, _)| *known == name && !is_joined)
                {
                    return Err(Error::at(
                        key,
                        not_joined(&name, element.tag, element.kind.dimension, dimension),
                    ));
                }
            }
        }
        Ok(groups.into_values().collect())
    }
}

/// For each evenly spaced node of a cell in Gmsh's own reference coordinates, its number in the file's element.
fn element_order(shape: Shape, order: usize) -> Vec<usize> {
    let mut all = turns(shape, order);
    let own = all
        .iter()
        .position(|(vertices, _)| vertices[..2] == [0, 1])
        .unwrap_or(0);
    all.swap_remove(own).1
}

/// Beams are solved in the xy-plane.
fn flatten(pieces: &mut [Piece]) -> Result<()> {
    let extent = |axis: usize| {
        let [low, high] = crate::range_of(
            pieces
                .iter()
                .flat_map(|piece| &piece.nodes)
                .map(|node| node[axis]),
        );
        high - low
    };
    if extent(2) > 1e-9 * (extent(0) + extent(1)) {
        return Err(fault(
            "the curve does not lie in a plane of constant z, but beams are solved in the xy-plane",
        ));
    }
    pieces
        .iter_mut()
        .flat_map(|piece| &mut piece.nodes)
        .for_each(|node| node.z = 0.0);
    Ok(())
}

impl Midsurface {
    fn of_pieces(pieces: Vec<Piece>, order: usize) -> Self {
        let shapes = pieces
            .iter()
            .filter_map(|piece| piece.shape)
            .collect::<FxHashSet<Shape>>();
        let splits = shapes.contains(&Shape::Tri);
        let (mut parts, mut corners, mut numbers) = (Vec::new(), Vec::new(), FxHashMap::default());
        for (index, piece) in pieces.iter().enumerate() {
            let count = piece.tags.len();
            let reference = |vertex: usize| {
                Vector2::from(CORNERS[if count == 3 && vertex == 2 { 3 } else { vertex }])
            };
            // Each corner of a part is the middle of some vertices of its piece.
            let around = |vertex: usize| {
                vec![
                    vec![vertex],
                    vec![vertex, (vertex + 1) % count],
                    (0..count).collect(),
                    vec![vertex, (vertex + count - 1) % count],
                ]
            };
            let whole = vec![(0..count).map(|vertex| vec![vertex]).collect()];
            for part in if splits {
                (0..count).map(around).collect::<Vec<Vec<Vec<usize>>>>()
            } else {
                whole
            } {
                let mut number = |vertices: &Vec<usize>| {
                    let next = numbers.len();
                    *numbers
                        .entry(sorted(
                            vertices.iter().map(|&vertex| piece.tags[vertex]).collect(),
                        ))
                        .or_insert(next)
                };
                corners.push(part.iter().map(&mut number).collect());
                let middle = |vertices: &Vec<usize>| {
                    vertices.iter().map(|&v| reference(v)).sum::<Vector2<f64>>()
                        / vertices.len() as f64
                };
                parts.push(Part {
                    piece: index,
                    corners: part.iter().map(middle).collect(),
                });
            }
        }
        let bases = shapes
            .into_iter()
            .map(|shape| (shape, Basis::new(shape, order, Spacing::Even, None)))
            .collect();
        Midsurface {
            order,
            pieces,
            bases,
            parts,
            corners,
            numbers,
            directors: Vec::new(),
            groups: Vec::new(),
        }
    }

    /// Whether it is a curve in the plane.
    pub fn is_beam(&self) -> bool {
        self.bases.is_empty()
    }

    /// The order of the file's elements.
    pub fn order(&self) -> usize {
        self.order
    }

    /// The number of cells that it is solved on.
    pub fn cell_count(&self) -> usize {
        self.parts.len()
    }

    pub(crate) fn groups(&self) -> &[Group] {
        &self.groups
    }

    /// The map of a patch's piece, or a derivative of it, at points of the patch.
    fn map(
        &self,
        patch: usize,
        points: impl Iterator<Item = [f64; 2]>,
        derivative: Derivative,
    ) -> Vec<Vector> {
        let (part, piece) = (&self.parts[patch], &self.pieces[self.parts[patch].piece]);
        let points: Vec<[f64; 3]> = points
            .map(|at| blend(&part.corners, at).push(0.0).into())
            .collect();
        let weights = match piece.shape {
            Some(shape) => self.bases[&shape].matrix(&points, derivative),
            None => {
                let coordinates: Vec<f64> = points.iter().map(|point| point[0]).collect();
                Line::new(Spacing::Even.nodes(self.order))
                    .matrix(&coordinates, derivative[0].into())
            }
        };
        let combined = |row: &[f64]| {
            piece
                .nodes
                .iter()
                .zip(row)
                .map(|(node, &weight)| node * weight)
                .sum()
        };
        weights.chunks(piece.nodes.len()).map(combined).collect()
    }

    /// The unit normal at each corner of a patch, by the right hand. That of a beam points to its left.
    fn corner_normals(&self, patch: usize) -> Vec<Vector> {
        let corners = || CORNERS[..self.corners[patch].len()].iter().copied();
        let along = self.map(patch, corners(), raised(VALUE, 0));
        let across = if self.is_beam() {
            vec![-Vector::z(); 2]
        } else {
            self.map(patch, corners(), raised(VALUE, 1))
        };
        along
            .iter()
            .zip(across)
            .map(|(a, b)| a.cross(&b).try_normalize(0.0).unwrap_or_default())
            .collect()
    }

    fn side_key(&self, Side { patch, face }: Side) -> [usize; 2] {
        let [from, to] = Side::ends(&self.corners[patch], face);
        [from.min(to), from.max(to)]
    }

    fn sides_of(&self, patch: usize) -> impl Iterator<Item = Side> + use<> {
        (0..self.corners[patch].len()).map(move |face| Side { patch, face })
    }

    /// The patches at each side.
    fn users(&self) -> BTreeMap<[usize; 2], Vec<Side>> {
        let mut users: BTreeMap<[usize; 2], Vec<Side>> = BTreeMap::new();
        for side in (0..self.parts.len()).flat_map(|patch| self.sides_of(patch)) {
            users.entry(self.side_key(side)).or_default().push(side);
        }
        users
    }

    /// The ends and the middle of a side.
    fn points_on(&self, Side { patch, face }: Side) -> Vec<Vector> {
        let at = |share: f64| {
            if face < 2 {
                [(face % 2) as f64, share]
            } else {
                [share, (face % 2) as f64]
            }
        };
        self.map(patch, [0.0, 0.5, 1.0].into_iter().map(at), VALUE)
    }

    /// Turns all normals to the side of the first cell's, and averages them at the vertices.
    fn orient(&mut self) -> Result<()> {
        let users = self.users();
        let fault_at = |side: Side, what: &str| {
            fault(format!(
                "{what} at {}",
                point_text(&self.points_on(side)[1].as_slice()[..3 - usize::from(self.is_beam())])
            ))
        };
        // Whether going round a patch passes a side from its lower vertex to its higher.
        let rises = |side: Side| {
            let [from, to] = Side::ends(&self.corners[side.patch], side.face);
            (from <= to) == [1, 2].contains(&side.face)
        };
        let mut is_turned = vec![None; self.parts.len()];
        for first in 0..self.parts.len() {
            let mut pending = vec![(first, is_turned[first].unwrap_or(false))];
            while let Some((patch, turned)) = pending.pop() {
                match is_turned[patch].replace(turned) {
                    Some(known) if known == turned => continue,
                    Some(_) => {
                        return Err(fault_at(
                            Side { patch, face: 0 },
                            "the surface has only one side, so its normal turns over",
                        ));
                    }
                    None => {}
                }
                for side in self.sides_of(patch) {
                    match &users[&self.side_key(side)][..] {
                        [_] => {}
                        [a, b] => pending
                            .push((a.patch + b.patch - patch, turned ^ (rises(*a) == rises(*b)))),
                        _ => {
                            return Err(fault_at(
                                side,
                                "a member cannot branch, but more than two cells meet",
                            ));
                        }
                    }
                }
            }
        }
        let mut directors = vec![Vector::zeros(); self.numbers.len()];
        for (patch, corners) in self.corners.iter().enumerate() {
            let sign = if is_turned[patch] == Some(true) {
                -1.0
            } else {
                1.0
            };
            corners
                .iter()
                .zip(self.corner_normals(patch))
                .for_each(|(&vertex, normal)| directors[vertex] += normal * sign);
        }
        self.directors = directors.iter().map(Vector::normalize).collect();
        Ok(())
    }

    /// Adds the point or the line with these vertices to a group. `None` if it is no part of the member.
    fn add_to(
        &self,
        group: &mut Group,
        tags: &[u64],
        users: &BTreeMap<[usize; 2], Vec<Side>>,
    ) -> Option<()> {
        let number = |tags: &[u64]| self.numbers.get(&sorted(tags.to_vec())).copied();
        let (first, last) = (number(&tags[..1])?, number(&tags[tags.len() - 1..])?);
        if tags.len() == 1 && !self.is_beam() {
            let at_corner = |(patch, corners): (usize, &Vec<usize>)| {
                Some(Spot {
                    patch,
                    at: CORNERS[corners.iter().position(|&vertex| vertex == first)?],
                })
            };
            group
                .spots
                .push(self.corners.iter().enumerate().find_map(at_corner)?);
            return Some(());
        }
        let middle = number(tags).filter(|_| tags.len() == 2);
        for [from, to] in middle.map_or(vec![[first, last]], |middle| {
            vec![[first, middle], [middle, last]]
        }) {
            let side = users.get(&[from.min(to), from.max(to)])?[0];
            if !group
                .sides
                .iter()
                .any(|known| (known.patch, known.face) == (side.patch, side.face))
            {
                group.sides.push(side);
            }
        }
        Some(())
    }

    fn size(&self) -> f64 {
        let nodes = self.pieces.iter().flat_map(|piece| &piece.nodes);
        nodes
            .map(|node| (node - self.pieces[0].nodes[0]).norm())
            .fold(0.0, f64::max)
    }

    /// The sides of the rim whose elements have their vertices on the edge of a bound.
    fn rim_on(&self, bound: &Function) -> Vec<Side> {
        let size = self.size();
        let lies_on = |side: &Side| {
            let points = self.points_on(*side);
            // A straight element leaves a curved edge by a share of its length.
            let tolerance = IN_PLANE * size + 0.2 * (points[2] - points[0]).norm();
            let is_near = |&point: &Vector| {
                let (value, gradient) = bound.with_gradient(point);
                value.abs() <= tolerance * gradient.norm()
            };
            points.iter().all(is_near)
        };
        self.users()
            .into_values()
            .filter(|sides| sides.len() == 1)
            .flatten()
            .filter(lies_on)
            .collect()
    }

    /// The cells at a plane of symmetry have no mirror images to average with, so their normals lean out of it a little.
    /// `symmetry` takes its direction from the slab, whose face must therefore lie in the plane.
    fn keep_directors_in_planes(&mut self) {
        let tolerance = IN_PLANE * self.size();
        for group in self.groups.iter().filter(|group| !group.sides.is_empty()) {
            let points: Vec<Vector> = group
                .sides
                .iter()
                .flat_map(|&side| self.points_on(side))
                .collect();
            let vertices: FxHashSet<usize> = group
                .sides
                .iter()
                .flat_map(|&side| self.side_key(side))
                .collect();
            let spread: Matrix3<f64> = points
                .iter()
                .map(|point| (point - points[0]) * (point - points[0]).transpose())
                .sum();
            let eigen = spread.symmetric_eigen();
            let is_curved = eigen
                .eigenvalues
                .iter()
                .filter(|&&value| value > tolerance * tolerance * 1e4)
                .count()
                > 1;
            let fitted =
                is_curved.then(|| eigen.eigenvectors.column(eigen.eigenvalues.imin()).into());
            let is_plane = |normal: &Vector| {
                points
                    .iter()
                    .all(|point| normal.dot(&(point - points[0])).abs() < tolerance)
                    && vertices
                        .iter()
                        .all(|&vertex| normal.dot(&self.directors[vertex]).abs() < MOST_LEAN)
            };
            if let Some(normal) = [Vector::x(), Vector::y(), Vector::z()]
                .into_iter()
                .chain(fitted)
                .find(is_plane)
            {
                for vertex in vertices {
                    let director = self.directors[vertex];
                    self.directors[vertex] = director - normal * normal.dot(&director);
                }
            }
        }
    }
}

impl Patches for Midsurface {
    fn corners(&self) -> &[Vec<usize>] {
        &self.corners
    }

    fn grid(&self, patch: usize, axes: Axes) -> Option<Vec<Vector>> {
        Some(self.map(patch, each_point(axes), VALUE))
    }

    fn drifts(&self, patch: usize, axes: Axes, _: &[Vector]) -> Option<Vec<Vector>> {
        let directors: Vec<Vector> = self.corners[patch]
            .iter()
            .map(|&vertex| self.directors[vertex])
            .collect();
        Some(each_point(axes).map(|at| blend(&directors, at)).collect())
    }
}
