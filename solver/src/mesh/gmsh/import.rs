//! Turns the contents of a mesh file into a mesh of any order.

use super::kinds::NUMBERING;
use super::{FileElement, MeshFile};
use crate::mesh::{Boundary, Face, Mesh, range_of, weighted_sum};
use crate::{Error, Function, Result, number_text};
use bulktrace_codegen::suggestion;
use bulktrace_elements::{Basis, Shape, Spacing, VALUE, nested_lattice};
use bulktrace_kernels::point_text;
use rustc_hash::{FxHashMap, FxHashSet};
use std::collections::BTreeMap;

/// What a case adds to a mesh file.
#[derive(Clone)]
pub struct Import {
    /// An expression, or else the name of a `$NodeData` view, which may be left out if there is only one.
    pub level_set: std::result::Result<Function, Option<String>>,
    pub levels: Option<[f64; 2]>,
    /// Each names the outer faces that lie on its edge.
    pub bounds: Vec<(String, Function)>,
}

fn fault(message: impl Into<String>) -> Error {
    Error::at("mesh.file", message)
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
            (shape, Basis::new(shape, self.order, self.spacing, None).matrix(&mesh.basis(shape).points(), VALUE))
        };
        let matrices: BTreeMap<Shape, Vec<f64>> = mesh.shapes().map(matrix).collect();
        let cell = |(cell, own): (usize, &Vec<usize>)| {
            let (matrix, nodes) = (&matrices[&self.corners[cell].0], &self.nodes[cell]);
            own.iter().map(|node| weighted_sum(&matrix[node * nodes.len()..], nodes.iter().copied())).collect()
        };
        mesh.place(&owned, owned.iter().enumerate().map(cell).collect());
        Ok(mesh)
    }
}

impl MeshFile {
    /// The cells of the highest dimension. Version 2 repeats an element for each of its groups.
    fn cells(&self) -> Vec<(Shape, &FileElement)> {
        let dimension = self.elements.iter().map(|element| element.kind.dimension).max();
        let mut seen = FxHashSet::default();
        let highest = self
            .elements
            .iter()
            .filter(|element| Some(element.kind.dimension) == dimension && seen.insert(&element.nodes));
        highest.filter_map(|element| Some((element.kind.shape?, element))).collect()
    }

    /// The shapes that occur, the number of cells, and their order.
    pub fn census(&self) -> Result<(Vec<Shape>, usize, usize)> {
        let cells = self.cells();
        let empty =
            "the file has no surface or volume cells; once any physical group exists, Gmsh saves only those in groups";
        let order = cells.first().ok_or_else(|| fault(empty))?.1.kind.order;
        if let Some((_, other)) = cells.iter().find(|cell| cell.1.kind.order != order) {
            return Err(fault(format!(
                "element {} has order {}, but others have order {order}",
                other.tag, other.kind.order
            )));
        }
        Ok((
            Shape::ALL.into_iter().filter(|&shape| cells.iter().any(|cell| cell.0 == shape)).collect(),
            cells.len(),
            order,
        ))
    }

    fn view(&self, name: Option<&str>) -> Result<&FxHashMap<u64, f64>> {
        let found =
            name.map_or(self.views.values().next().filter(|_| self.views.len() == 1), |name| self.views.get(name));
        found.map(|view| &view.1).ok_or_else(|| {
            let names = || self.views.keys().map(String::as_str);
            let (listed, hint) = (names().collect::<Vec<_>>().join("`, `"), suggestion(name.unwrap_or(""), names()));
            let held = if self.views.is_empty() { "none".into() } else { format!("`{listed}`") };
            Error::at("geometry.level_set", format!("give an expression, or `{{ node_data = \"NAME\" }}` with a scalar `$NodeData` view of the mesh file, which has {held}{hint}"))
        })
    }

    /// An element's nodes in Gmsh's order, with their levels.
    fn element_nodes(&self, element: &FileElement, import: &Import) -> Result<Vec<[f64; 4]>> {
        let lacking = |what: &str, node: &u64| {
            fault(format!("element {} has node {node}, which `{what}` does not list", element.tag))
        };
        let place =
            |node: &u64| self.nodes.get(node).map(|&[x, y, z]| [x, y, z, 0.0]).ok_or_else(|| lacking("$Nodes", node));
        let mut nodes: Vec<[f64; 4]> = element.nodes.iter().map(place).collect::<Result<_>>()?;
        let levels = match &import.level_set {
            Ok(function) => function.values([0; 4], &nodes),
            Err(name) => {
                let view = self.view(name.as_deref())?;
                element
                    .nodes
                    .iter()
                    .map(|node| view.get(node).copied().ok_or_else(|| lacking("$NodeData", node)))
                    .collect::<Result<_>>()?
            }
        };
        nodes.iter_mut().zip(levels).for_each(|(node, level)| node[3] = level);
        if element.nodes.iter().collect::<FxHashSet<_>>().len() < nodes.len() {
            return Err(fault(format!("element {} has the same node twice, so it is folded or flat", element.tag)));
        }
        Ok(nodes)
    }

    fn read_cells(&self, import: &Import, vertex_numbers: &mut FxHashMap<u64, u32>) -> Result<Cells> {
        let order = self.census()?.2;
        let mut cells = Cells { corners: Vec::new(), nodes: Vec::new(), order, spacing: Spacing::Even };
        let mut tables: BTreeMap<Shape, Vec<_>> = BTreeMap::new();
        for (shape, element) in self.cells() {
            let nodes = self.element_nodes(element, import)?;
            // A tensor cell is turned so that the level rises along its last axis, as it does in a layer.
            let rise = |vertices: &[usize]| {
                vertices
                    .iter()
                    .enumerate()
                    .map(|(k, &v)| if 2 * k < vertices.len() { -nodes[v][3] } else { nodes[v][3] })
                    .sum::<f64>()
            };
            let turns = tables.entry(shape).or_insert_with(|| turns(shape, order));
            let (vertices, sources) =
                turns.iter().max_by(|a, b| rise(&a.0).total_cmp(&rise(&b.0))).unwrap_or(&turns[0]);
            let mut number = |tag: u64| {
                let next = vertex_numbers.len() as u32;
                *vertex_numbers.entry(tag).or_insert(next)
            };
            cells.corners.push((shape, vertices.iter().map(|&vertex| number(element.nodes[vertex])).collect()));
            cells.nodes.push(sources.iter().map(|&source| nodes[source]).collect());
        }
        if cells.corners[0].0.dimension() == 2 {
            let [x, y, z] = [0, 1, 2].map(|axis| range_of(cells.nodes.iter().flatten().map(|node| node[axis])));
            if z[1] - z[0] > 1e-9 * (x[1] - x[0] + y[1] - y[0]) {
                return Err(fault(
                    "the surface cells do not lie in a plane of constant z; for shells, mesh the volume and put it in a physical group",
                ));
            }
            cells.nodes.iter_mut().flatten().for_each(|node| node[2] = 0.0);
        }
        Ok(cells)
    }

    fn groups(&self, mesh: &Mesh, vertex_numbers: &FxHashMap<u64, u32>) -> Result<Vec<Boundary>> {
        let mut groups: BTreeMap<String, Vec<Face>> = BTreeMap::new();
        for element in self
            .elements
            .iter()
            .filter(|element| element.kind.dimension + 1 == mesh.dimension && !element.groups.is_empty())
        {
            let vertices: Option<Vec<u32>> = element.nodes[..element.kind.vertex_count()]
                .iter()
                .map(|tag| vertex_numbers.get(tag).copied())
                .collect();
            for &number in &element.groups {
                let name = self
                    .group_names
                    .get(&(mesh.dimension - 1, number))
                    .filter(|name| !name.is_empty())
                    .cloned()
                    .unwrap_or(number.to_string());
                let face = vertices.as_ref().and_then(|vertices| mesh.topology.find_face(vertices));
                let face = face.ok_or_else(|| {
                    fault(format!("element {} of the group `{name}` is no face of any cell", element.tag))
                })?;
                groups.entry(name).or_default().push(face);
            }
        }
        let boundary = |(name, mut faces): (String, Vec<Face>)| {
            faces.sort_unstable();
            faces.dedup();
            Boundary { name, faces }
        };
        Ok(groups.into_iter().map(boundary).collect())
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
                nodes: (0..mesh.cells.len()).map(|cell| mesh.cell_nodes(cell).collect()).collect(),
                order: mesh.order,
                spacing: Spacing::Lobatto,
                ..cells
            };
            mesh = cells.resampled(mesh.order + 1)?;
        }
        mesh.boundaries = self.groups(&mesh, &vertex_numbers)?;
        for ((name, _), faces) in import.bounds.iter().zip(edges.on_bounds) {
            // A group of the same name is the more direct statement.
            if mesh.boundaries.iter().all(|group| group.name != *name) {
                mesh.boundaries.push(Boundary { name: name.clone(), faces });
            }
        }
        let warnings = self.doubts(&mesh, import, &vertex_numbers);
        Ok((mesh, warnings))
    }

    fn doubts(&self, mesh: &Mesh, import: &Import, vertex_numbers: &FxHashMap<u64, u32>) -> Vec<String> {
        let (mut warnings, [low, high]) = (Vec::new(), mesh.levels());
        if import.levels.is_some_and(|levels| (low - levels[0]).max(levels[1] - high) > 1e-2 * (levels[1] - levels[0]))
        {
            warnings.push(format!(
                "the mesh holds only the levels from {} to {}, fewer than `geometry.levels`",
                number_text(low),
                number_text(high)
            ));
        }
        let size = (0..3)
            .map(|axis| range_of(mesh.nodes.iter().map(|node| node[axis])))
            .map(|[low, high]| high - low)
            .sum::<f64>();
        let mut places: Vec<[i64; 3]> =
            vertex_numbers.keys().map(|tag| self.nodes[tag].map(|x| (x / size * 1e9).round() as i64)).collect();
        places.sort_unstable();
        if let Some(twins) = places.windows(2).find(|pair| pair[0] == pair[1]) {
            let place = point_text(&twins[0].map(|x| x as f64 * size / 1e9)[..mesh.dimension]);
            warnings.push(format!(
                "two vertices of the mesh lie at {place}, so the members are cut there; `Coherence` in Gmsh joins them"
            ));
        }
        warnings
    }
}

/// For each way to number a cell: which of Gmsh's nodes are its vertices, and which its evenly spaced nodes.
fn turns(shape: Shape, order: usize) -> Vec<(Vec<usize>, Vec<usize>)> {
    let numbers: FxHashMap<[i32; 3], usize> =
        nested_lattice(shape, order as i32, NUMBERING).into_iter().zip(0..).collect();
    let points = Basis::new(shape, order, Spacing::Even, None).points();
    let turn = |symmetry: &Vec<usize>| {
        let source =
            |point: [f64; 3]| numbers[&shape.point_before(symmetry, point).map(|x| (x * order as f64).round() as i32)];
        (
            (0..shape.vertex_count()).map(|vertex| source(shape.vertex(vertex))).collect(),
            points.iter().copied().map(source).collect(),
        )
    };
    shape.symmetries().iter().take(if shape.is_simplex() { 1 } else { usize::MAX }).map(turn).collect()
}
