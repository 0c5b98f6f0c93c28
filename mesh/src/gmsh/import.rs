//! Turns the contents of a mesh file into a mesh of any order.

use super::kinds::NUMBERING;
use super::surface::Surface;
use super::{FileElement, MeshFile, VertexNumbers, fault, kinks, seams};
use crate::{Boundary, Face, Mesh, weighted_sum};
use crate::{Function, Result, number_text};
use bulktrace_elements::{Basis, Shape, Spacing, VALUE, nested_lattice};
use rustc_hash::{FxHashMap, FxHashSet};
use std::collections::BTreeMap;

/// What a case adds to a mesh file.
#[derive(Clone)]
pub struct Import {
    /// An expression, or else the name of a `$NodeData` view, which may be left out if there is only one.
    pub level_set: std::result::Result<Function, Option<String>>,
    /// The lowest and the highest level, if the case gives them.
    pub levels: Option<[f64; 2]>,
    /// Each names the outer faces that lie on its edge.
    pub bounds: Vec<(String, Function)>,
    /// The name of each boundary that the case uses, with the key that does.
    pub used_boundaries: Vec<(String, String)>,
}

/// Cells with their nodes in the order of some basis.
struct Cells {
    corners: Vec<(Shape, Vec<u32>)>,
    nodes: Vec<Vec<[f64; 4]>>,
    order: usize,
    spacing: Spacing,
}

impl Cells {
    fn resampled(&self, order: usize) -> Result<Mesh> {
        let (mut mesh, owned) = Mesh::connect(self.corners.clone(), order)?;
        let matrix = |shape: Shape| {
            (
                shape,
                Basis::new(shape, self.order, self.spacing, None)
                    .matrix(&mesh.basis(shape).points(), VALUE),
            )
        };
        let matrices: BTreeMap<Shape, Vec<f64>> = mesh.shapes().map(matrix).collect();
        let cell = |(cell, own): (usize, &Vec<usize>)| {
            let (matrix, nodes) = (&matrices[&self.corners[cell].0], &self.nodes[cell]);
            own.iter()
                .map(|node| weighted_sum(&matrix[node * nodes.len()..], nodes.iter().copied()))
                .collect()
        };
        mesh.place(&owned, owned.iter().enumerate().map(cell).collect());
        Ok(mesh)
    }
}

impl MeshFile {
    /// An element's nodes in Gmsh's order, with their levels.
    fn element_nodes(&self, element: &FileElement, import: &Import) -> Result<Vec<[f64; 4]>> {
        let lacking = |what: &str, node: &u64| {
            fault(format!(
                "element {} has node {node}, which `{what}` does not list",
                element.tag
            ))
        };
        let place = |node: &u64| {
            self.nodes
                .get(node)
                .map(|&[x, y, z]| [x, y, z, 0.0])
                .ok_or_else(|| lacking("$Nodes", node))
        };
        let mut nodes: Vec<[f64; 4]> = element.nodes.iter().map(place).collect::<Result<_>>()?;
        let levels = match &import.level_set {
            Ok(function) => function.values([0; 4], &nodes),
            Err(name) => {
                let view = self.views.values(name.as_deref())?;
                element
                    .nodes
                    .iter()
                    .map(|node| {
                        view.get(node)
                            .copied()
                            .ok_or_else(|| lacking("$NodeData", node))
                    })
                    .collect::<Result<_>>()?
            }
        };
        nodes
            .iter_mut()
            .zip(levels)
            .for_each(|(node, level)| node[3] = level);
        if element.nodes.iter().collect::<FxHashSet<_>>().len() < nodes.len() {
            return Err(fault(format!(
                "element {} has the same node twice, so it is folded or flat",
                element.tag
            )));
        }
        Ok(nodes)
    }

    fn read_cells(&self, import: &Import, vertex_numbers: &mut VertexNumbers) -> Result<Cells> {
        let order = self.census()?.2;
        let mut cells = Cells {
            corners: Vec::new(),
            nodes: Vec::new(),
            order,
            spacing: Spacing::Even,
        };
        let mut tables: BTreeMap<Shape, Vec<_>> = BTreeMap::new();
        for (shape, element) in self.cells() {
            let nodes = self.element_nodes(element, import)?;
            // A tensor cell is turned so that the level rises along its last axis, as it does in a layer.
            let rise = |vertices: &[usize]| {
                vertices
                    .iter()
                    .enumerate()
                    .map(|(k, &v)| {
                        if 2 * k < vertices.len() {
                            -nodes[v][3]
                        } else {
                            nodes[v][3]
                        }
                    })
                    .sum::<f64>()
            };
            let turns = tables.entry(shape).or_insert_with(|| turns(shape, order));
            let (vertices, sources) = turns
                .iter()
                .max_by(|a, b| rise(&a.0).total_cmp(&rise(&b.0)))
                .unwrap_or(&turns[0]);
            let mut number = |tag: u64| {
                let next = vertex_numbers.len() as u32;
                *vertex_numbers.entry(tag).or_insert(next)
            };
            cells.corners.push((
                shape,
                vertices
                    .iter()
                    .map(|&vertex| number(element.nodes[vertex]))
                    .collect(),
            ));
            cells
                .nodes
                .push(sources.iter().map(|&source| nodes[source]).collect());
        }
        if cells.corners[0].0.dimension() == 2 {
            cells
                .nodes
                .iter_mut()
                .flatten()
                .for_each(|node| node[2] = 0.0);
        }
        Ok(cells)
    }

    /// The mesh of an order, and warnings about it.
    pub fn mesh(&self, import: &Import, order: usize) -> Result<(Mesh, Vec<String>)> {
        let mut vertex_numbers = FxHashMap::default();
        let mut cells = self.read_cells(import, &mut vertex_numbers)?;
        let file_order = cells.order;
        let mut mesh = cells.resampled(file_order.min(order))?;
        mesh.set_levels(import)?;
        let edges = mesh.find_edges(import)?;
        loop {
            mesh.fit_edges(import, &edges, mesh.order > file_order)?;
            if mesh.order == order {
                break;
            }
            // One order at a time, so that what the edges need spreads smoothly into their cells.
            cells = Cells {
                nodes: (0..mesh.cells.len())
                    .map(|cell| mesh.cell_nodes(cell).collect())
                    .collect(),
                order: mesh.order,
                spacing: Spacing::Lobatto,
                ..cells
            };
            mesh = cells.resampled(mesh.order + 1)?;
        }
        let face_elements = self.face_elements(&mesh, &vertex_numbers);
        mesh.boundaries = self.boundaries(&face_elements, mesh.dimension, import)?;
        for ((name, _), faces) in import.bounds.iter().zip(edges.on_bounds) {
            // A group of the same name is the more direct statement.
            if mesh.boundaries.iter().all(|group| group.name != *name) {
                mesh.boundaries.push(Boundary::new(name, faces));
            }
        }
        let warnings = examine(&mesh, import, &face_elements)?;
        Ok((mesh, warnings))
    }
}

/// Refuses a mesh whose parts overlap, and warns of all else that may give a wrong answer.
fn examine(
    mesh: &Mesh,
    import: &Import,
    face_elements: &[(&FileElement, Option<Face>)],
) -> Result<Vec<String>> {
    let drawn = face_elements
        .iter()
        .filter(|(element, _)| element.entity != 0);
    let entities = drawn
        .filter_map(|&(element, face)| Some((face?, element.entity)))
        .collect();
    let surface = Surface::of(mesh);
    let mut warnings = Vec::from_iter(missing_levels(mesh, import));
    warnings.extend(seams::check(mesh, &surface)?);
    warnings.extend(kinks::of_rim(mesh, &surface, &entities));
    if import.level_set.is_err() {
        warnings.extend(kinks::of_members(mesh));
    }
    Ok(warnings)
}

fn missing_levels(mesh: &Mesh, import: &Import) -> Option<String> {
    let [lowest, highest] = import.levels?;
    let [low, high] = mesh.levels();
    let missing = (low - lowest).max(highest - high);
    (missing > 1e-2 * (highest - lowest)).then(|| {
        let [low, high] = [low, high].map(number_text);
        format!("the mesh holds only the levels from {low} to {high}, fewer than `geometry.levels`")
    })
}

/// For each way to number a cell: which of Gmsh's nodes are its vertices, and which its evenly spaced nodes.
pub(super) fn turns(shape: Shape, order: usize) -> Vec<(Vec<usize>, Vec<usize>)> {
    let numbers: FxHashMap<[i32; 3], usize> = nested_lattice(shape, order as i32, NUMBERING)
        .into_iter()
        .zip(0..)
        .collect();
    let points = Basis::new(shape, order, Spacing::Even, None).points();
    let turn = |symmetry: &Vec<usize>| {
        let source = |point: [f64; 3]| {
            numbers[&shape
                .point_before(symmetry, point)
                .map(|x| (x * order as f64).round() as i32)]
        };
        (
            (0..shape.vertex_count())
                .map(|vertex| source(shape.vertex(vertex)))
                .collect(),
            points.iter().copied().map(source).collect(),
        )
    };
    shape
        .symmetries()
        .iter()
        .take(if shape.is_simplex() { 1 } else { usize::MAX })
        .map(turn)
        .collect()
}
