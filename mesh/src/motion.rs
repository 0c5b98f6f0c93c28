//! How the nodes of a mesh move when its formulas change a little, while its cells stay as they are.
//!
//! Every node must stay on its level set, and some on curves as well. Along the members the motion is free, and it is
//! made smooth: vertices follow those that are more constrained, and other nodes follow the rim of their edge, face or cell.

use crate::{Function, Mesh, Plane, position};
use bulktrace_elements::{Shape, Spacing};
use nalgebra::Vector3;

type Vector = Vector3<f64>;

/// A node lies on a curve if it is nearer than this share of its cell's size.
const ON_CURVE: f64 = 1e-6;
/// A constraint whose direction is nearer than this angle to those before it holds nothing new.
const PARALLEL: f64 = 1e-3;

/// The formulas that shape a mesh.
#[derive(Clone)]
pub struct Outline {
    /// The members are its level sets.
    pub surface: Function,
    /// Whether they are its zeros instead, with the level put in for `c`.
    pub is_equation: bool,
    /// Mesh lines may follow their zeros. Where two meet at a node and disagree, the earlier holds.
    pub curves: Vec<Function>,
    /// What is added to the lowest and to the highest level of the mesh.
    pub level_offsets: [f64; 2],
}

/// One smooth piece of a formula, and the nodes that stay on it.
struct Track {
    /// The index of a curve, or `None` for the surface.
    curve: Option<usize>,
    /// A point on that piece.
    near: Vector,
    /// The level there.
    level: f64,
    nodes: Vec<usize>,
}

/// Keeps one node on one track.
struct Guide {
    track: usize,
    /// The node's place in that track.
    place: usize,
    gradient: Vector,
    /// The step that raises the formula by 1, and disturbs no earlier guide.
    step: Vector,
}

/// What holds the nodes of one mesh.
pub struct Motion<'a> {
    mesh: &'a Mesh,
    /// For a slab, the plane of nodes that holds its member.
    plane: Option<usize>,
    tracks: Vec<Track>,
    /// By node.
    guides: Vec<Vec<Guide>>,
}

impl Outline {
    fn formula(&self, track: &Track) -> Option<Function> {
        let whole = track
            .curve
            .map_or(Some(&self.surface), |curve| self.curves.get(curve))?;
        Some(if whole.is_smooth() {
            whole.clone()
        } else {
            whole.at_level(track.level).branch_at(track.near)
        })
    }

    /// A node with its level as this outline has it.
    fn relevelled(&self, [x, y, z, level]: [f64; 4], [low, high]: [f64; 2]) -> [f64; 4] {
        let [at_low, at_high] = self.level_offsets;
        [
            x,
            y,
            z,
            level + at_low + (at_high - at_low) * (level - low) / (high - low),
        ]
    }
}

fn gradients(function: &Function, points: &[[f64; 4]]) -> Vec<Vector> {
    let [x, y, z] = [[1, 0, 0, 0], [0, 1, 0, 0], [0, 0, 1, 0]]
        .map(|derivative| function.values(derivative, points));
    (0..points.len())
        .map(|point| Vector::new(x[point], y[point], z[point]))
        .collect()
}

impl<'a> Motion<'a> {
    /// Finds what the nodes lie on. `plane` is the member of a slab.
    pub fn new(mesh: &'a Mesh, plane: Option<&Plane>, outline: &Outline) -> Self {
        let plane = plane.map(|plane| if plane.at < 0.5 { 0 } else { mesh.order });
        let guides = mesh.nodes.iter().map(|_| Vec::new()).collect();
        let mut motion = Motion {
            mesh,
            plane,
            tracks: Vec::new(),
            guides,
        };
        // The next plane of a slab stands for the neighbours of its member, if those fill a bulk.
        let guided_nodes = |motion: &Self, cell: usize| {
            let next = if outline.is_equation {
                &[]
            } else {
                motion.next_plane(cell)
            };
            motion
                .shaping_nodes(cell)
                .iter()
                .chain(next)
                .map(|&node| node as usize)
                .collect::<Vec<usize>>()
        };
        if outline.surface.is_smooth() {
            let mut nodes: Vec<usize> = (0..mesh.cells.len())
                .flat_map(|cell| guided_nodes(&motion, cell))
                .collect();
            nodes.sort_unstable();
            nodes.dedup();
            motion.add_track(outline, None, Vector::zeros(), nodes);
        } else {
            for cell in 0..mesh.cells.len() {
                let near =
                    motion.middle(motion.shaping_nodes(cell).iter().map(|&node| node as usize));
                motion.add_track(outline, None, near, guided_nodes(&motion, cell));
            }
        }
        for curve in 0..outline.curves.len() {
            motion.follow_curve(outline, curve);
        }
        motion
    }

    /// The nodes of a cell that decide its motion: those on the member of a slab, and otherwise all.
    fn shaping_nodes(&self, cell: usize) -> &'a [u32] {
        let nodes = &self.mesh.cells[cell].nodes;
        let count = nodes.len() / (self.mesh.order + 1);
        self.plane
            .map_or(nodes, |plane| &nodes[plane * count..][..count])
    }

    /// The nodes of a slab's cell that lie next to those on its member.
    fn next_plane(&self, cell: usize) -> &'a [u32] {
        let nodes = &self.mesh.cells[cell].nodes;
        let count = nodes.len() / (self.mesh.order + 1);
        self.plane
            .map_or(&[], |plane| &nodes[plane.abs_diff(1) * count..][..count])
    }

    fn middle(&self, nodes: impl ExactSizeIterator<Item = usize>) -> Vector {
        let count = nodes.len() as f64;
        nodes
            .map(|node| position(self.mesh.nodes[node]))
            .sum::<Vector>()
            / count
    }

    fn points(&self, nodes: &[usize]) -> Vec<[f64; 4]> {
        nodes.iter().map(|&node| self.mesh.nodes[node]).collect()
    }

    /// The shaping nodes of a cell that are vertices.
    fn vertices(&self, cell: usize) -> Vec<usize> {
        let (own, shaping) = (&self.mesh.cells[cell], self.shaping_nodes(cell));
        let points = self.mesh.basis(own.shape).nodes();
        let node_at = |vertex: usize| {
            let target = Vector::from(own.shape.vertex(vertex));
            points
                .iter()
                .position(|node| (Vector::from(node.point) - target).norm() < 1e-9)
        };
        let all = (0..own.shape.vertex_count())
            .filter_map(node_at)
            .map(|local| own.nodes[local]);
        all.filter(|node| shaping.contains(node))
            .map(|node| node as usize)
            .collect()
    }

    /// Ties whole faces and single vertices to a curve. Other nodes lie on it only by chance.
    fn follow_curve(&mut self, outline: &Outline, curve: usize) {
        let (mesh, function) = (self.mesh, &outline.curves[curve]);
        for cell in 0..mesh.cells.len() {
            let shaping = self.shaping_nodes(cell);
            let vertices = self.vertices(cell);
            let size =
                (position(mesh.nodes[vertices[0]]) - self.middle(vertices.iter().copied())).norm();
            let points = self.points(&vertices);
            let distances = function
                .values([0; 4], &points)
                .into_iter()
                .zip(gradients(function, &points));
            let is_near =
                distances.map(|(value, gradient)| value.abs() < ON_CURVE * size * gradient.norm());
            let on_curve: Vec<usize> = vertices
                .iter()
                .zip(is_near)
                .filter(|own| own.1)
                .map(|own| *own.0)
                .collect();
            if on_curve.is_empty() {
                continue;
            }
            for face in 0..mesh.cells[cell].shape.faces().len() {
                let nodes: Vec<usize> = mesh
                    .face_nodes((cell, face))
                    .filter(|&node| shaping.contains(&(node as u32)))
                    .collect();
                let is_inner_or_on_curve =
                    |node: &usize| on_curve.contains(node) || !vertices.contains(node);
                if nodes.is_empty() || !nodes.iter().all(is_inner_or_on_curve) {
                    continue;
                }
                let points = self.points(&nodes);
                let mut distances = function
                    .values([0; 4], &points)
                    .into_iter()
                    .zip(gradients(function, &points));
                if distances
                    .all(|(value, gradient)| value.abs() < ON_CURVE * size * gradient.norm())
                {
                    self.add_track(
                        outline,
                        Some(curve),
                        position(points[points.len() / 2]),
                        nodes,
                    );
                }
            }
            for vertex in on_curve {
                self.add_track(
                    outline,
                    Some(curve),
                    position(mesh.nodes[vertex]),
                    vec![vertex],
                );
            }
        }
    }

    /// Guides those of the nodes that this formula holds in a new direction.
    fn add_track(
        &mut self,
        outline: &Outline,
        curve: Option<usize>,
        near: Vector,
        nodes: Vec<usize>,
    ) {
        let mut track = Track {
            curve,
            near,
            level: self.mesh.nodes[nodes[0]][3],
            nodes: Vec::new(),
        };
        let Some(formula) = outline.formula(&track) else {
            return;
        };
        for (&node, gradient) in nodes.iter().zip(gradients(&formula, &self.points(&nodes))) {
            let mut free = gradient.normalize();
            for earlier in &self.guides[node] {
                free -= earlier.step * (earlier.step.dot(&free) / earlier.step.norm_squared());
            }
            if free.norm() > PARALLEL {
                let step = free / gradient.dot(&free);
                self.guides[node].push(Guide {
                    track: self.tracks.len(),
                    place: track.nodes.len(),
                    gradient,
                    step,
                });
                track.nodes.push(node);
            }
        }
        if !track.nodes.is_empty() {
            self.tracks.push(track);
        }
    }

    /// The change of each node, as `[x, y, z, level]`, from one outline to another. Both must be near to the mesh's own.
    /// `None` if nothing moves.
    pub fn between(&self, from: &Outline, to: &Outline) -> Option<Vec<[f64; 4]>> {
        let levels = self.mesh.levels();
        let changes: Vec<Vec<f64>> = self
            .tracks
            .iter()
            .map(|track| self.changes(track, from, to, levels))
            .collect();
        if changes.iter().flatten().all(|&change| change == 0.0)
            && from.level_offsets == to.level_offsets
        {
            return None;
        }
        let guided = |node: usize, mut shift: Vector| {
            for guide in &self.guides[node] {
                shift -=
                    guide.step * (changes[guide.track][guide.place] + guide.gradient.dot(&shift));
            }
            shift
        };
        let mut shifts = vec![None; self.mesh.nodes.len()];
        self.move_vertices(&guided, &mut shifts);
        for cell in 0..self.mesh.cells.len() {
            self.move_cell(cell, &guided, &mut shifts);
        }
        let change = |(shift, &node): (Option<Vector>, &[f64; 4])| {
            let shift = shift.unwrap_or_default();
            [
                shift.x,
                shift.y,
                shift.z,
                to.relevelled(node, levels)[3] - from.relevelled(node, levels)[3],
            ]
        };
        Some(
            shifts
                .into_iter()
                .zip(&self.mesh.nodes)
                .map(change)
                .collect(),
        )
    }

    /// By how much the formula of a track grows at its nodes.
    fn changes(&self, track: &Track, from: &Outline, to: &Outline, levels: [f64; 2]) -> Vec<f64> {
        let values = |outline: &Outline| {
            let points: Vec<[f64; 4]> = track
                .nodes
                .iter()
                .map(|&node| outline.relevelled(self.mesh.nodes[node], levels))
                .collect();
            let formula = outline.formula(track)?;
            let mut values = formula.values([0; 4], &points);
            if track.curve.is_none() && !outline.is_equation {
                values
                    .iter_mut()
                    .zip(&points)
                    .for_each(|(value, point)| *value -= point[3]);
            }
            Some(values)
        };
        match (values(from), values(to)) {
            (Some(before), Some(after)) => after
                .iter()
                .zip(before)
                .map(|(after, before)| after - before)
                .collect(),
            _ => vec![0.0; track.nodes.len()],
        }
    }

    /// Vertices with more guides go first. The others slide along with them, and most with the nearest.
    fn move_vertices(
        &self,
        guided: &impl Fn(usize, Vector) -> Vector,
        shifts: &mut [Option<Vector>],
    ) {
        let mut vertices: Vec<usize> = (0..self.mesh.cells.len())
            .flat_map(|cell| self.vertices(cell))
            .collect();
        vertices.sort_unstable_by_key(|&node| (std::cmp::Reverse(self.guides[node].len()), node));
        vertices.dedup();
        // The place of each vertex that has moved, and the part of its motion that lies along its member.
        let mut slides: Vec<(Vector, Vector)> = Vec::new();
        for alike in vertices.chunk_by(|&a, &b| self.guides[a].len() == self.guides[b].len()) {
            let leaders = slides.len();
            for &node in alike {
                let place = position(self.mesh.nodes[node]);
                let (mut sum, mut weights) = (Vector::zeros(), f64::MIN_POSITIVE);
                for (leader, slide) in &slides[..leaders] {
                    let weight = (leader - place)
                        .norm_squared()
                        .max(f64::MIN_POSITIVE.sqrt())
                        .recip();
                    sum += slide * weight;
                    weights += weight;
                }
                let shift = guided(node, sum / weights);
                let normal = self.guides[node]
                    .first()
                    .map_or(Vector::zeros(), |guide| guide.gradient.normalize());
                slides.push((place, shift - normal * normal.dot(&shift)));
                shifts[node] = Some(shift);
            }
        }
    }

    fn move_cell(
        &self,
        index: usize,
        guided: &impl Fn(usize, Vector) -> Vector,
        shifts: &mut [Option<Vector>],
    ) {
        let cell = &self.mesh.cells[index];
        if cell.shape.is_simplex() {
            return self.move_simplex(index, cell.shape, guided, shifts);
        }
        let (order, nodes) = (self.mesh.order, self.shaping_nodes(index));
        let line = Spacing::Lobatto.nodes(order);
        let axes = self.mesh.dimension - usize::from(self.plane.is_some());
        let strides = &[1, order + 1, (order + 1) * (order + 1)][..axes];
        let step_along = |local: usize, stride: usize| local / stride % (order + 1);
        let is_inner =
            |local: usize, stride: usize| ![0, order].contains(&step_along(local, stride));
        // The nodes inside edges come first, then those inside faces, and last those inside the cell.
        for inner_axes in 1..=axes {
            for (local, &node) in nodes.iter().enumerate() {
                let inner = || {
                    strides
                        .iter()
                        .copied()
                        .filter(|&stride| is_inner(local, stride))
                };
                if shifts[node as usize].is_some() || inner().count() != inner_axes {
                    continue;
                }
                let known = |local: usize| shifts[nodes[local] as usize].unwrap_or_default();
                let along = |stride: usize| Axis {
                    stride,
                    step: step_along(local, stride),
                    order,
                    line: &line,
                };
                let guess = blended(local, &inner().map(along).collect::<Vec<Axis>>(), &known);
                shifts[node as usize] = Some(guided(node as usize, guess));
            }
        }
        // The columns of a slab stay straight.
        let Some(plane) = self.plane else { return };
        for (column, (&node, &next)) in nodes.iter().zip(self.next_plane(index)).enumerate() {
            let own = shifts[node as usize].unwrap_or_default();
            let slope =
                (guided(next as usize, own) - own) / (line[plane.abs_diff(1)] - line[plane]);
            for (&other, height) in cell.nodes[column..].iter().step_by(nodes.len()).zip(&line) {
                shifts[other as usize] = Some(own + slope * (height - line[plane]));
            }
        }
    }

    fn move_simplex(
        &self,
        index: usize,
        shape: Shape,
        guided: &impl Fn(usize, Vector) -> Vector,
        shifts: &mut [Option<Vector>],
    ) {
        let at_vertices: Vec<Vector> = self
            .vertices(index)
            .iter()
            .map(|&node| shifts[node].unwrap_or_default())
            .collect();
        for (local, &node) in self
            .mesh
            .basis(shape)
            .nodes()
            .iter()
            .zip(&self.mesh.cells[index].nodes)
        {
            let guess = at_vertices
                .iter()
                .zip(shape.vertex_weights(local.point))
                .map(|(shift, weight)| shift * weight);
            shifts[node as usize].get_or_insert_with(|| guided(node as usize, guess.sum()));
        }
    }
}

/// An axis of a cell along which a node lies inside.
struct Axis<'a> {
    /// Between the numbers of neighbouring nodes.
    stride: usize,
    /// The node's place along it.
    step: usize,
    order: usize,
    /// The coordinates of the nodes.
    line: &'a [f64],
}

impl Axis<'_> {
    /// Interpolates linearly between the two ends of a node's line.
    fn interpolate(&self, local: usize, value: impl Fn(usize) -> Vector) -> Vector {
        let first = local - self.step * self.stride;
        value(first).lerp(
            &value(first + self.order * self.stride),
            self.line[self.step],
        )
    }
}

/// Transfinite interpolation from the rim, as in a Coons patch.
fn blended(local: usize, axes: &[Axis], known: &dyn Fn(usize) -> Vector) -> Vector {
    let Some((axis, others)) = axes.split_first() else {
        return Vector::zeros();
    };
    let missed = |end: usize| known(end) - blended(end, others, known);
    blended(local, others, known) + axis.interpolate(local, missed)
}

impl Mesh {
    /// This mesh with a share of some changes added to its nodes.
    pub fn shifted(&self, changes: &[[f64; 4]], share: f64) -> Mesh {
        let mut mesh = Mesh {
            cell_boxes: Default::default(),
            ..self.clone()
        };
        for (node, change) in mesh.nodes.iter_mut().zip(changes) {
            *node = std::array::from_fn(|axis| node[axis] + share * change[axis]);
        }
        mesh
    }
}
