//! VTK's XML format for unstructured grids.

use base64::prelude::{BASE64_STANDARD, Engine};
use bulktrace_codegen::description::{Description, Output};
use bulktrace_elements::{Basis, Numbering, Points, Shape, Spacing, nested_lattice};
use bulktrace_solver::{Member, Mesh, MeshCell, Sampled, Solution};
use std::io::{Result, Write};

const LINE: u8 = 3;
const TRIANGLE: u8 = 5;
/// VTK's Lagrange cells, in the order of [`Shape`].
const LAGRANGE: [u8; 4] = [69, 70, 71, 72];

const SIMPLICES: Numbering = |shape| match shape {
    Shape::Tet => {
        (&[[0, 1], [1, 2], [2, 0], [0, 3], [1, 3], [2, 3]], &[&[0, 1, 3], &[2, 3, 1], &[0, 3, 2], &[0, 2, 1]])
    }
    _ => (&[[0, 1], [1, 2], [2, 0]], &[]),
};

/// The lattice positions of a Lagrange cell's nodes, as version 2.2 of the file format orders them.
fn lattice(shape: Shape, order: i32) -> Vec<[i32; 3]> {
    if shape.is_simplex() {
        return nested_lattice(shape, order, SIMPLICES);
    }
    // Vertices, edges, faces and the inside: each coordinate is at its start (0), at its end (1), or runs (_).
    let entities = match shape {
        Shape::Quad => "000 100 110 010 _00 1_0 _10 0_0 __0",
        _ => {
            "000 100 110 010 001 101 111 011 _00 1_0 _10 0_0 _01 1_1 _11 0_1 00_ 10_ 11_ 01_ 0__ 1__ _0_ _1_ __0 __1 ___"
        }
    };
    let mut nodes = Vec::new();
    for entity in entities.split(' ').map(str::as_bytes) {
        let range = |axis: usize| match entity[axis] {
            b'0' => 0..1,
            b'1' => order..order + 1,
            _ => 1..order,
        };
        range(2).for_each(|k| range(1).for_each(|j| nodes.extend(range(0).map(|i| [i, j, k]))));
    }
    nodes
}

/// Points with results, and cells over them. Resultants jump between cells, so cells share no points.
#[derive(Default)]
pub(super) struct Grid {
    points: Sampled,
    cells: Vec<(u8, Vec<usize>)>,
}

impl Grid {
    pub fn of_bulk(solution: &Solution, loading: usize) -> bulktrace_solver::Result<Self> {
        let (mesh, order) = (solution.mesh(), solution.mesh().order);
        let even = |shape: Shape| match shape.is_simplex() {
            true => Points::List(Basis::new(shape, order, Spacing::Even, None).points()),
            false => Points::Grid(
                [0, 1, 2].map(|axis| if axis < shape.dimension() { Spacing::Even.nodes(order) } else { vec![0.0] }),
            ),
        };
        // For each shape VTK's order of the samples, as it is and mirrored.
        let orders = |shape: Shape| {
            let samples: Vec<[i32; 3]> =
                even(shape).iter().map(|point| point.map(|x| (x * order as f64).round() as i32)).collect();
            let position = |node: [i32; 3]| samples.iter().position(|&sample| sample == node).unwrap_or(0);
            (
                shape,
                [false, true].map(|mirrored| {
                    lattice(shape, order as i32)
                        .into_iter()
                        .map(|[i, j, k]| position(if mirrored { [j, i, k] } else { [i, j, k] }))
                        .collect()
                }),
            )
        };
        let orders: Vec<(Shape, [Vec<usize>; 2])> = mesh.shapes().map(orders).collect();
        let mut grid = Grid::default();
        for (index, (cell, sampled)) in mesh.cells.iter().zip(solution.sample_cells(loading, even)?).enumerate() {
            let nodes = &orders[usize::from(orders[0].0 != cell.shape)].1[usize::from(solution.is_left_handed(index))];
            grid.append(&sampled, [(LAGRANGE[cell.shape as usize], nodes)]);
        }
        Ok(grid)
    }

    /// A mesh of quadratic tensor cells, with results at its nodes.
    pub fn of_nodes(mesh: &Mesh, points: Sampled) -> Self {
        let cell = |(index, cell): (usize, &MeshCell)| {
            let is_mirrored = mesh.is_left_handed(index);
            let node = |[i, j, k]: [i32; 3]| {
                cell.nodes[(if is_mirrored { j + 3 * i } else { i + 3 * j } + 9 * k) as usize] as usize
            };
            (LAGRANGE[cell.shape as usize], lattice(cell.shape, 2).into_iter().map(node).collect())
        };
        Grid { points, cells: mesh.cells.iter().enumerate().map(cell).collect() }
    }

    pub fn of_members(members: &[&Member]) -> Self {
        let mut grid = Grid::default();
        for member in members {
            let first = grid.points.positions.len();
            grid.append(
                &member.vertices,
                member.facets.iter().map(|facet| (if facet.len() == 2 { LINE } else { TRIANGLE }, facet)),
            );
            grid.points.positions[first..].iter_mut().for_each(|position| position[3] = member.level);
        }
        grid
    }

    fn append<'a>(&mut self, points: &Sampled, cells: impl IntoIterator<Item = (u8, &'a Vec<usize>)>) {
        let first = self.points.positions.len();
        self.cells
            .extend(cells.into_iter().map(|(kind, nodes)| (kind, nodes.iter().map(|node| first + node).collect())));
        self.points.positions.extend(&points.positions);
        self.points.entries.extend_from_slice(&points.entries);
    }

    pub fn write(&self, form: &Description, file: &mut dyn Write) -> Result<()> {
        // Version 2.2 changed the order of the nodes of Lagrange hexahedra and nothing else, and meshio refuses it.
        let has_hexahedra = self.cells.iter().any(|(kind, _)| *kind == LAGRANGE[Shape::Hex as usize]);
        let version = if has_hexahedra { "2.2" } else { "1.0" };
        writeln!(file, r#"<?xml version="1.0"?>"#)?;
        writeln!(
            file,
            r#"<VTKFile type="UnstructuredGrid" version="{version}" byte_order="LittleEndian" header_type="UInt64">"#
        )?;
        writeln!(
            file,
            r#"<UnstructuredGrid><Piece NumberOfPoints="{}" NumberOfCells="{}"><PointData>"#,
            self.points.positions.len(),
            self.cells.len()
        )?;
        for output in form.outputs {
            let layout = padded(output);
            let values = self
                .points
                .entries
                .iter()
                .flat_map(|entries| layout.iter().map(|entry| entry.map_or(0.0, |entry| entries[entry])));
            array(file, "Float64", output.name, layout.len(), values.flat_map(f64::to_le_bytes))?;
        }
        array(
            file,
            "Float64",
            "level",
            1,
            self.points.positions.iter().flat_map(|position| position[3].to_le_bytes()),
        )?;
        writeln!(file, "</PointData><Points>")?;
        array(
            file,
            "Float64",
            "Points",
            3,
            self.points.positions.iter().flat_map(|position| &position[..3]).flat_map(|x| x.to_le_bytes()),
        )?;
        writeln!(file, "</Points><Cells>")?;
        array(
            file,
            "Int64",
            "connectivity",
            1,
            self.cells.iter().flat_map(|cell| &cell.1).flat_map(|&node| (node as i64).to_le_bytes()),
        )?;
        let ends = self.cells.iter().scan(0, |end, cell| Some(*end + cell.1.len() as i64).inspect(|next| *end = *next));
        array(file, "Int64", "offsets", 1, ends.flat_map(i64::to_le_bytes))?;
        array(file, "UInt8", "types", 1, self.cells.iter().map(|cell| cell.0))?;
        writeln!(file, "</Cells></Piece></UnstructuredGrid></VTKFile>")
    }
}

/// The entry for each component. VTK knows vectors and tensors only in three dimensions.
fn padded(output: &Output) -> Vec<Option<usize>> {
    match output.shape {
        [2] => (0..3).map(|k| (k < 2).then_some(output.first + k)).collect(),
        [2, 2] => (0..9).map(|k| (k / 3 < 2 && k % 3 < 2).then_some(output.first + k / 3 * 2 + k % 3)).collect(),
        _ => output.entries().map(Some).collect(),
    }
}

fn array(
    file: &mut dyn Write,
    kind: &str,
    name: &str,
    components: usize,
    bytes: impl Iterator<Item = u8>,
) -> Result<()> {
    let mut block: Vec<u8> = [0; 8].into_iter().chain(bytes).collect();
    let length = block.len() as u64 - 8;
    block[..8].copy_from_slice(&length.to_le_bytes());
    writeln!(
        file,
        r#"<DataArray type="{kind}" Name="{name}" NumberOfComponents="{components}" format="binary">{}</DataArray>"#,
        BASE64_STANDARD.encode(block)
    )
}
