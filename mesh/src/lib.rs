//! Formulas or files in, curved cells out. The nodes carry values of the level-set function. This crate knows no form.
//!
//! It is a part of `bulktrace` and has no stable interface of its own.

#![deny(missing_docs)]

mod boxes;
mod expression;
mod gmsh;
mod layers;
mod locate;
mod lowered;
mod mesher;
mod metrics;
mod motion;
mod topology;

pub use expression::{Definitions, Enclosure, Formula, Function};
pub use gmsh::{Import, MeshFile, Midsurface};

pub use layers::{Layer, Plane, height_of};
pub use mesher::{Atlas, Geometry, MemberMesher, Resolution};
pub use mesher::{Focus, MemberMesh, Place, Refinement, Split};
pub use metrics::{Metrics, jacobian};
pub use motion::{Motion, Outline};
pub use topology::{Partition, Topology};

use bulktrace_elements::{Basis, Fault as Error, Shape, number_text};
use nalgebra::Vector3;
use std::sync::{Arc, OnceLock};

/// Whatever stops the making of a mesh is a fault of the input.
type Result<T> = std::result::Result<T, Error>;

/// A cell's index and the number of one of its faces.
pub type Face = (usize, usize);

/// One curved cell.
#[derive(Clone)]
pub struct MeshCell {
    /// That of its reference cell.
    pub shape: Shape,
    /// Any numbers that cells share where they meet.
    pub vertices: Vec<u32>,
    /// In the order of the Gauss-Lobatto basis.
    pub nodes: Vec<u32>,
}

/// A named part of the mesh, on which supports and loads can act.
#[derive(Clone)]
pub struct Boundary {
    /// As the case calls it.
    pub name: String,
    /// The faces that it covers.
    pub faces: Vec<Face>,
    /// Single points of a shell that is solved by itself: a cell, and one of its four corners on the member.
    pub corners: Vec<(usize, usize)>,
    /// Whether its inner faces are all seen from the same side, so that they have a conormal.
    pub is_oriented: bool,
}

impl Boundary {
    /// One that has only faces.
    pub fn new(name: &str, faces: Vec<Face>) -> Self {
        Boundary {
            name: name.into(),
            faces,
            corners: Vec::new(),
            is_oriented: false,
        }
    }
}

/// Curved cells, whose nodes also carry the level.
#[derive(Clone)]
pub struct Mesh {
    /// That of the space: 2 or 3.
    pub dimension: usize,
    /// That of the cells' maps.
    pub order: usize,
    /// `[node][x, y, z, level]`
    pub nodes: Vec<[f64; 4]>,
    /// All cells.
    pub cells: Vec<MeshCell>,
    /// They may overlap.
    pub boundaries: Vec<Boundary>,
    /// Which cells share which vertices, edges and faces.
    pub topology: Topology,
    /// By shape, for the shapes that occur.
    bases: [Option<Arc<Basis>>; 4],
    /// For finding points; see [`Mesh::cell_boxes`].
    cell_boxes: Arc<OnceLock<boxes::BoxTree>>,
}

/// The place of a node, without its level.
pub fn position(node: [f64; 4]) -> Vector3<f64> {
    Vector3::new(node[0], node[1], node[2])
}

/// The least and the greatest value.
pub fn range_of(values: impl IntoIterator<Item = f64>) -> [f64; 2] {
    values
        .into_iter()
        .fold([f64::INFINITY, f64::NEG_INFINITY], |[low, high], value| {
            [low.min(value), high.max(value)]
        })
}

impl Mesh {
    /// Numbers the nodes of cells given by their vertices. Positions are left at zero; with the mesh comes, for each
    /// cell, the list of its local nodes that no earlier cell has.
    pub fn connect(
        corners: Vec<(Shape, Vec<u32>)>,
        order: usize,
    ) -> Result<(Mesh, Vec<Vec<usize>>)> {
        let present = |shape: Shape| corners.iter().any(|cell| cell.0 == shape);
        let bases =
            Shape::ALL.map(|shape| present(shape).then(|| Basis::of_geometry(shape, order)));
        let (topology, dimension) = (
            Topology::new(&corners)?,
            corners.first().map_or(2, |cell| cell.0.dimension()),
        );
        let mut mesh = Mesh {
            dimension,
            order,
            nodes: Vec::new(),
            cells: Vec::new(),
            boundaries: Vec::new(),
            topology,
            bases,
            cell_boxes: Arc::default(),
        };
        let (mut first_node, mut count, mut owned) =
            (vec![None; mesh.topology.entity_count], 0, Vec::new());
        for (index, (shape, vertices)) in corners.into_iter().enumerate() {
            let (mut nodes, mut own) = (vec![0; mesh.basis(shape).nodes().len()], Vec::new());
            for (local, &entity) in mesh.topology.entities(index).iter().enumerate() {
                let shared = mesh.basis(shape).shared_order(local, &vertices);
                let first = *first_node[entity as usize].get_or_insert_with(|| {
                    own.extend(&shared);
                    count += shared.len() as u32;
                    count - shared.len() as u32
                });
                shared
                    .iter()
                    .zip(first..)
                    .for_each(|(&node, number)| nodes[node] = number);
            }
            mesh.cells.push(MeshCell {
                shape,
                vertices,
                nodes,
            });
            owned.push(own);
        }
        mesh.nodes = vec![[0.0; 4]; count as usize];
        Ok((mesh, owned))
    }

    /// Fills in the nodes from lists that match those of [`Mesh::connect`].
    pub fn place(&mut self, owned: &[Vec<usize>], values: Vec<Vec<[f64; 4]>>) {
        for ((cell, own), values) in self.cells.iter().zip(owned).zip(values) {
            own.iter()
                .zip(values)
                .for_each(|(&local, value)| self.nodes[cell.nodes[local] as usize] = value);
        }
    }

    /// The shapes that occur.
    pub fn shapes(&self) -> impl Iterator<Item = Shape> + '_ {
        Shape::ALL
            .into_iter()
            .filter(|&shape| self.bases[shape as usize].is_some())
    }

    /// The basis of the map of the cells of a shape, which must occur.
    pub fn basis(&self, shape: Shape) -> &Basis {
        self.bases[shape as usize]
            .as_ref()
            .expect("the mesh has cells of this shape")
    }

    /// `[x, y, z, level]` of each node of a cell.
    pub fn cell_nodes(&self, cell: usize) -> impl Iterator<Item = [f64; 4]> + Clone + '_ {
        self.cells[cell]
            .nodes
            .iter()
            .map(|&node| self.nodes[node as usize])
    }

    /// The numbers of the nodes on a face.
    pub fn face_nodes(&self, (cell, face): Face) -> impl Iterator<Item = usize> + Clone + '_ {
        let MeshCell { shape, nodes, .. } = &self.cells[cell];
        self.basis(*shape)
            .on_face(face)
            .iter()
            .map(|&node| nodes[node] as usize)
    }

    /// The lowest and the highest level on a face.
    pub fn face_levels(&self, face: Face) -> [f64; 2] {
        range_of(self.face_nodes(face).map(|node| self.nodes[node][3]))
    }

    /// Every face of every cell, and so inner ones twice.
    pub fn faces(&self) -> impl Iterator<Item = Face> + '_ {
        self.cells
            .iter()
            .enumerate()
            .flat_map(|(index, cell)| (0..cell.shape.faces().len()).map(move |face| (index, face)))
    }

    /// The faces that only one cell has.
    pub fn outer_faces(&self) -> impl Iterator<Item = Face> + '_ {
        self.faces()
            .filter(|&face| self.topology.neighbour(face).is_none())
    }

    /// The lowest and the highest level.
    pub fn levels(&self) -> [f64; 2] {
        range_of(self.nodes.iter().map(|node| node[3]))
    }

    /// A cell's map, or one of its derivatives, at reference points.
    pub fn map(&self, cell: usize, points: &[[f64; 3]], derivative: [u8; 3]) -> Vec<[f64; 4]> {
        let matrix = self
            .basis(self.cells[cell].shape)
            .matrix(points, derivative);
        matrix
            .chunks(self.cells[cell].nodes.len())
            .map(|row| weighted_sum(row, self.cell_nodes(cell)))
            .collect()
    }
}

/// The sum of some nodes, each times its weight.
pub fn weighted_sum(weights: &[f64], nodes: impl Iterator<Item = [f64; 4]>) -> [f64; 4] {
    weights
        .iter()
        .zip(nodes)
        .fold([0.0; 4], |sum, (weight, node)| {
            std::array::from_fn(|k| sum[k] + weight * node[k])
        })
}
