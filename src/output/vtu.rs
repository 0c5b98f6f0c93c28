//! VTK's XML format for unstructured grids.

use super::vtu_array::DataArray;
use bulktrace_codegen::description::{Description, Output};
use bulktrace_elements::{Basis, Numbering, Points, Shape, Spacing, nested_lattice};
use bulktrace_solver::{Member, Mesh, MeshCell, Sampled, Snapshot, Solution};
use rayon::prelude::*;
use std::io::{Result, Write};

/// A grid with more values than this has its outputs in single precision, which halves the file.
const MOST_VALUES_IN_DOUBLE: usize = 200_000;

const LINE: u8 = 3;
const TRIANGLE: u8 = 5;
/// VTK's Lagrange cells, in the order of [`Shape`].
const LAGRANGE: [u8; 4] = [69, 70, 71, 72];

const SIMPLICES: Numbering = |shape| match shape {
    Shape::Tet => (
        &[[0, 1], [1, 2], [2, 0], [0, 3], [1, 3], [2, 3]],
        &[&[0, 1, 3], &[2, 3, 1], &[0, 3, 2], &[0, 2, 1]],
    ),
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
    /// The modes or the frames, at all points.
    snapshots: Vec<Snapshot>,
}

impl Grid {
    pub fn of_bulk(solution: &Solution, loading: usize) -> bulktrace_solver::Result<Self> {
        let (mesh, order) = (solution.mesh(), solution.mesh().order);
        let even = |shape: Shape| match shape.is_simplex() {
            true => Points::List(Basis::new(shape, order, Spacing::Even, None).points()),
            false => Points::Grid([0, 1, 2].map(|axis| {
                if axis < shape.dimension() {
                    Spacing::Even.nodes(order)
                } else {
                    vec![0.0]
                }
            })),
        };
        // For each shape VTK's order of the samples, as it is and mirrored.
        let orders = |shape: Shape| {
            let samples: Vec<[i32; 3]> = even(shape)
                .iter()
                .map(|point| point.map(|x| (x * order as f64).round() as i32))
                .collect();
            let position = |node: [i32; 3]| {
                samples
                    .iter()
                    .position(|&sample| sample == node)
                    .unwrap_or(0)
            };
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
        let mut grid = Grid {
            snapshots: solution.snapshots(loading, even)?,
            ..Grid::default()
        };
        for (index, (cell, sampled)) in mesh
            .cells
            .iter()
            .zip(solution.sample_cells(loading, even)?)
            .enumerate()
        {
            let nodes = &orders[usize::from(orders[0].0 != cell.shape)].1
                [usize::from(solution.is_left_handed(index))];
            grid.append(&sampled, [(LAGRANGE[cell.shape as usize], nodes)]);
        }
        Ok(grid)
    }

    /// A mesh of quadratic tensor cells, with results at its nodes.
    pub fn of_nodes(mesh: &Mesh, points: Sampled) -> Self {
        let cell = |(index, cell): (usize, &MeshCell)| {
            let is_mirrored = mesh.is_left_handed(index);
            let node = |[i, j, k]: [i32; 3]| {
                cell.nodes[(if is_mirrored { j + 3 * i } else { i + 3 * j } + 9 * k) as usize]
                    as usize
            };
            (
                LAGRANGE[cell.shape as usize],
                lattice(cell.shape, 2).into_iter().map(node).collect(),
            )
        };
        Grid {
            points,
            cells: mesh.cells.iter().enumerate().map(cell).collect(),
            snapshots: Vec::new(),
        }
    }

    pub fn of_members(members: &[&Member]) -> Self {
        let mut grid = Grid {
            snapshots: joined_snapshots(members),
            ..Grid::default()
        };
        for member in members {
            let first = grid.points.positions.len();
            grid.append(
                &member.vertices,
                member
                    .facets
                    .iter()
                    .map(|facet| (if facet.len() == 2 { LINE } else { TRIANGLE }, facet)),
            );
            grid.points.positions[first..]
                .iter_mut()
                .for_each(|position| position[3] = member.level);
        }
        grid
    }

    fn append<'a>(
        &mut self,
        points: &Sampled,
        cells: impl IntoIterator<Item = (u8, &'a Vec<usize>)>,
    ) {
        let first = self.points.positions.len();
        self.cells.extend(
            cells
                .into_iter()
                .map(|(kind, nodes)| (kind, nodes.iter().map(|node| first + node).collect())),
        );
        self.points.positions.extend(&points.positions);
        self.points.entries.extend_from_slice(&points.entries);
    }

    /// The same as plain arrays.
    pub fn arrays(&self, form: &Description) -> crate::Grid {
        let mut grid = crate::Grid {
            points: self
                .points
                .positions
                .iter()
                .map(|&[x, y, z, _]| [x, y, z])
                .collect(),
            levels: self
                .points
                .positions
                .iter()
                .map(|position| position[3])
                .collect(),
            fields: form
                .outputs
                .iter()
                .map(|output| crate::Field::of(output, &self.points.entries))
                .collect(),
            offsets: vec![0],
            ..crate::Grid::default()
        };
        for snapshot in &self.snapshots {
            let field = |(output, values): (&Output, &Vec<f32>)| crate::Field {
                name: output.name.into(),
                shape: output.shape.to_vec(),
                values: values.iter().copied().map(f64::from).collect(),
            };
            let fields = form
                .outputs
                .iter()
                .zip(&snapshot.outputs)
                .filter(|own| !own.1.is_empty())
                .map(field);
            match snapshot.time {
                Some(time) => grid.frames.push(crate::Frame {
                    time,
                    fields: fields.collect(),
                }),
                None => grid.modes.extend(fields),
            }
        }
        for (kind, nodes) in &self.cells {
            grid.cell_types.push(*kind);
            grid.connectivity.extend(nodes);
            grid.offsets.push(grid.connectivity.len());
        }
        grid
    }

    /// The times of its frames.
    pub fn frame_times(&self) -> impl Iterator<Item = f64> {
        self.snapshots.iter().filter_map(|snapshot| snapshot.time)
    }

    /// Writes all outputs, and the modes if there are any.
    pub fn write(&self, form: &Description, file: &mut dyn Write) -> Result<()> {
        let entries = &self.points.entries;
        let is_large = entries.len() * form.results.outputs > MOST_VALUES_IN_DOUBLE;
        let of_output = |output: &Output| {
            let layout = padded(output);
            let mut values = Vec::with_capacity(entries.len() * layout.len());
            for all in entries {
                values.extend(
                    layout
                        .iter()
                        .map(|entry| entry.map_or(0.0, |entry| all[entry])),
                );
            }
            let array = if is_large {
                DataArray::in_single_precision(&values)
            } else {
                DataArray::of_reals(&values)
            };
            array.element(output.name, layout.len())
        };
        let mut fields = form
            .outputs
            .par_iter()
            .map(of_output)
            .collect::<Result<Vec<String>>>()?;
        for (mode, number) in self
            .snapshots
            .iter()
            .filter(|snapshot| snapshot.time.is_none())
            .zip(1..)
        {
            let main = form.main_output;
            fields.push(snapshot_field(
                &form.outputs[main],
                &mode.outputs[main],
                &format!("mode_{number}"),
            )?);
        }
        self.write_fields(&fields, file)
    }

    /// Writes the outputs that one frame has.
    pub fn write_frame(
        &self,
        form: &Description,
        frame: usize,
        file: &mut dyn Write,
    ) -> Result<()> {
        let kept = form
            .outputs
            .iter()
            .zip(&self.snapshots[frame].outputs)
            .filter(|(_, values)| !values.is_empty());
        let fields = kept.map(|(output, values)| snapshot_field(output, values, output.name));
        self.write_fields(&fields.collect::<Result<Vec<String>>>()?, file)
    }

    /// `fields` are elements of XML.
    fn write_fields(&self, fields: &[String], file: &mut dyn Write) -> Result<()> {
        // Version 2.2 changed the order of the nodes of Lagrange hexahedra and nothing else, and meshio refuses it.
        let has_hexahedra = self
            .cells
            .iter()
            .any(|(kind, _)| *kind == LAGRANGE[Shape::Hex as usize]);
        let version = if has_hexahedra { "2.2" } else { "1.0" };
        writeln!(file, r#"<?xml version="1.0"?>"#)?;
        writeln!(
            file,
            r#"<VTKFile type="UnstructuredGrid" version="{version}" byte_order="LittleEndian" header_type="UInt64" compressor="vtkZLibDataCompressor">"#
        )?;
        writeln!(
            file,
            r#"<UnstructuredGrid><Piece NumberOfPoints="{}" NumberOfCells="{}"><PointData>"#,
            self.points.positions.len(),
            self.cells.len()
        )?;
        let positions = &self.points.positions;
        fields
            .iter()
            .try_for_each(|element| file.write_all(element.as_bytes()))?;
        let mut write = |before: &str, name: &str, components: usize, array: DataArray| {
            write!(file, "{before}{}", array.element(name, components)?)
        };
        let levels: Vec<f64> = positions.iter().map(|position| position[3]).collect();
        write("", "level", 1, DataArray::of_reals(&levels))?;
        let points: Vec<f64> = positions
            .iter()
            .flat_map(|&[x, y, z, _]| [x, y, z])
            .collect();
        write(
            "</PointData><Points>\n",
            "Points",
            3,
            DataArray::of_reals(&points),
        )?;
        let connectivity: Vec<usize> = self
            .cells
            .iter()
            .flat_map(|cell| &cell.1)
            .copied()
            .collect();
        write(
            "</Points><Cells>\n",
            "connectivity",
            1,
            DataArray::of_indices(&connectivity),
        )?;
        let mut ends = Vec::with_capacity(self.cells.len());
        for (_, nodes) in &self.cells {
            ends.push(ends.last().unwrap_or(&0) + nodes.len());
        }
        write("", "offsets", 1, DataArray::of_indices(&ends))?;
        write(
            "",
            "types",
            1,
            DataArray::of_bytes(self.cells.iter().map(|cell| cell.0).collect()),
        )?;
        writeln!(file, "</Cells></Piece></UnstructuredGrid></VTKFile>")
    }
}

/// Those of several members as one. A member that has fewer than the others is at rest in the rest.
fn joined_snapshots(members: &[&Member]) -> Vec<Snapshot> {
    let Some(fullest) = members.iter().max_by_key(|member| member.snapshots.len()) else {
        return Vec::new();
    };
    let join = |(index, model): (usize, &Snapshot)| {
        let of_output = |(output, values): (usize, &Vec<f32>)| {
            let width = values.len() / fullest.vertices.positions.len().max(1);
            let of_member = |member: &&Member| match member.snapshots.get(index) {
                Some(own) => own.outputs[output].clone(),
                None => vec![0.0; width * member.vertices.positions.len()],
            };
            members.iter().flat_map(of_member).collect()
        };
        Snapshot {
            time: model.time,
            outputs: model.outputs.iter().enumerate().map(of_output).collect(),
        }
    };
    fullest.snapshots.iter().enumerate().map(join).collect()
}

/// The element for the values that a snapshot has of an output.
fn snapshot_field(output: &Output, values: &[f32], name: &str) -> Result<String> {
    let (layout, mut all) = (padded(output), Vec::new());
    for own in values.chunks(output.entries().len()) {
        all.extend(
            layout
                .iter()
                .map(|entry| entry.map_or(0.0, |entry| f64::from(own[entry - output.first]))),
        );
    }
    DataArray::in_single_precision(&all).element(name, layout.len())
}

/// The entry for each component. VTK knows vectors and tensors only in three dimensions.
fn padded(output: &Output) -> Vec<Option<usize>> {
    match output.shape {
        [2] => (0..3)
            .map(|k| (k < 2).then_some(output.first + k))
            .collect(),
        [2, 2] => (0..9)
            .map(|k| (k / 3 < 2 && k % 3 < 2).then_some(output.first + k / 3 * 2 + k % 3))
            .collect(),
        _ => output.entries().map(Some).collect(),
    }
}
