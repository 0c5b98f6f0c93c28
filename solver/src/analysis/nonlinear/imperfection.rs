//! Bends a structure into the shape of one of its buckling modes before it is loaded, and free of stress.
//!
//! A mode has no sign of its own, and where a factor is repeated not even a shape. Yet all meshes must agree on the
//! imperfection, or their results could not be compared. So it is the combination of such modes that comes nearest to a
//! fixed pattern in space.

use crate::analysis::Imperfection;
use crate::analysis::buckling::lowest_modes;
use crate::linear::vector::{combination, dot};
use crate::problem::{Domain, Offsets};
use crate::system::pencil::Pencil;
use crate::system::{self, Part, Patterns};
use crate::{Context, Error, Problem, Result, Settings};
use bulktrace_elements::{Points, Table, VALUE};
use bulktrace_kernels::Element;
use nalgebra::{DMatrix, DVector};
use std::sync::OnceLock;

const KEY: &str = "analysis.imperfection";
/// Factors that differ by less than this share count as one that is repeated.
const REPEATED: f64 = 2e-3;
/// Symmetry repeats a factor at most so often more.
const MOST_REPEATS: usize = 1;
/// A mode is measured at so many points a direction in each cell of a member, and of a body.
const SAMPLES: [usize; 2] = [33, 9];

/// Sets the imperfections of all load cases of a domain, each from its own buckling mode.
pub(super) fn impose(
    wanted: Imperfection,
    domain: &Domain,
    part: &Part,
    settings: &Settings,
    context: Context,
) -> Result<()> {
    let main = &domain.form.fields[domain.main_field()];
    if main.components != domain.form.dimension {
        return Err(Error::at(
            KEY,
            format!(
                "moves the nodes, but the field `{}` is no displacement",
                main.name
            ),
        ));
    }
    let problem = Problem {
        kernels: domain.problem.linear_kernels.clone(),
        ..domain.problem.clone()
    };
    let linear = Domain::new(problem, domain.plane.clone())?;
    let any_shape = domain.mesh().cells[part.cells[0]].shape;
    let elements = linear.elements(settings, part.elements.of(any_shape).layout.across);
    let (part, patterns) = (
        Part {
            cells: part.cells,
            elements: &elements,
            unknowns: &OnceLock::new(),
            is_pinned: true,
            guide: None,
        },
        Patterns::default(),
    );
    let pencil = Pencil::new(&linear, &part, &patterns, context)?;
    let solved = system::solve(&linear, &part, &patterns, settings.precision, context)?;
    for (loading, response) in solved.responses.iter().enumerate() {
        let modes = lowest_modes(&pencil, loading, response, wanted.mode + MOST_REPEATS)?;
        let factors = &modes.findings.buckling_factors;
        let Some(&factor) = factors.get(wanted.mode - 1) else {
            let message = format!(
                "has the shape of buckling mode {}, but the loads give {} no such mode",
                wanted.mode,
                domain.subject()
            );
            return Err(Error::at(KEY, message));
        };
        let repeated = modes
            .shapes
            .iter()
            .zip(factors)
            .filter(|(_, other)| (*other / factor - 1.0).abs() < REPEATED);
        let shapes: Vec<Vec<f64>> = repeated
            .map(|(shape, _)| at_nodes(&linear, &part, shape, context))
            .collect();
        let offsets = chosen(&linear, &part, &shapes, wanted.amplitude);
        domain.imperfections[loading].get_or_init(|| offsets);
    }
    Ok(())
}

fn element<'a>(domain: &Domain, part: &Part<'a>, cell: usize) -> &'a Element {
    part.elements.of(domain.mesh().cells[cell].shape)
}

/// A mode at the nodes of the geometry, in the cells of all ranks: `[cell of the part][node][x, y, z, 0]`.
fn at_nodes(
    domain: &Domain,
    part: &Part,
    shape: &[(usize, Vec<f64>)],
    context: Context,
) -> Vec<f64> {
    let mut starts = vec![0];
    for &cell in part.cells {
        starts.push(
            starts[starts.len() - 1]
                + 4 * element(domain, part, cell).layout.geometry.nodes().len(),
        );
    }
    let mut values = vec![0.0; starts[part.cells.len()]];
    for (position, unknowns) in shape {
        let layout = &element(domain, part, part.cells[*position]).layout;
        let Some(block) = layout.block(domain.main_field(), None) else {
            continue;
        };
        let nodes = block.basis.nodes().len();
        let mut nodal = vec![[0.0; 4]; nodes];
        for (index, &value) in unknowns[block.unknowns.clone()].iter().enumerate() {
            nodal[index % nodes][index / nodes] = value;
        }
        let points = match layout.geometry.lines() {
            Some(lines) => Points::Grid(lines.each_ref().map(|line| line.nodes().to_vec())),
            None => Points::List(layout.geometry.points()),
        };
        let moved = Table::new(block.basis.clone(), points).evaluate(VALUE, &nodal);
        values[starts[*position]..starts[position + 1]].copy_from_slice(moved.as_flattened());
    }
    context.ranks.sum(&mut values);
    values
}

/// Values at the nodes, taken to points of each cell that do not depend on its order.
fn sampled(domain: &Domain, part: &Part, mut at_nodes: &[[f64; 4]]) -> Vec<[f64; 4]> {
    let (dimension, is_member) = (domain.form.dimension, domain.plane.is_some());
    let count = SAMPLES[usize::from(!is_member)];
    let grid = Points::Grid([0, 1, 2].map(|axis| {
        match &domain.plane {
            _ if axis >= dimension => vec![0.0],
            Some(plane) if axis + 1 == dimension => vec![plane.at],
            _ => (0..count)
                .map(|index| index as f64 / (count - 1) as f64)
                .collect(),
        }
    }));
    let table_of = |shape: bulktrace_elements::Shape| {
        let inside = || {
            grid.iter()
                .filter(|point| point.iter().sum::<f64>() <= 1.0)
                .collect()
        };
        let points = if shape.is_simplex() {
            Points::List(inside())
        } else {
            grid.clone()
        };
        (
            shape,
            Table::new(part.elements.of(shape).layout.geometry.clone(), points),
        )
    };
    let tables: Vec<_> = domain.mesh().shapes().map(table_of).collect();
    let mut samples = Vec::new();
    for &cell in part.cells {
        for (_, table) in tables
            .iter()
            .filter(|(shape, _)| *shape == domain.mesh().cells[cell].shape)
        {
            let own = at_nodes.split_off(..table.node_count()).unwrap_or_default();
            samples.extend(table.evaluate(VALUE, own));
        }
    }
    samples
}

/// The combination of some shapes that comes nearest to the pattern, with the amplitude as its largest size.
fn chosen(domain: &Domain, part: &Part, shapes: &[Vec<f64>], amplitude: f64) -> Offsets {
    let nodes: Vec<[f64; 4]> = part
        .cells
        .iter()
        .flat_map(|&cell| domain.mesh().cell_nodes(cell))
        .collect();
    let (places, extent) = (sampled(domain, part, &nodes), domain.extent());
    // Any pattern will do that has no symmetry. This one points up along each axis, and more so towards higher x.
    let pattern = places.iter().flat_map(|place| {
        let [x, y, z] = [0, 1, 2].map(|axis| (place[axis] - places[0][axis]) / extent);
        [0.6, 0.8, 1.0, 0.0].map(|share| share * (2.0 * x + 1.3 * y + 0.7 * z + x * y).exp())
    });
    let pattern: Vec<f64> = pattern.collect();
    let samples: Vec<Vec<f64>> = shapes
        .iter()
        .map(|shape| sampled(domain, part, shape.as_chunks().0).into_flattened())
        .collect();
    let products = DMatrix::from_fn(shapes.len(), shapes.len(), |row, column| {
        dot(&samples[row], &samples[column])
    });
    let overlaps = DVector::from_fn(shapes.len(), |row, _| dot(&samples[row], &pattern));
    let shares = products
        .lu()
        .solve(&overlaps)
        .filter(|shares| shares.norm().is_normal());
    let shares = shares.map_or_else(
        || vec![1.0; shapes.len()],
        |shares| shares.as_slice().to_vec(),
    );
    let largest = combination(&shares, &samples)
        .chunks(4)
        .map(|point| dot(point, point).sqrt())
        .fold(0.0, f64::max);
    let scaled: Vec<f64> = combination(&shares, shapes)
        .iter()
        .map(|value| value * amplitude / largest)
        .collect();
    let mut rest = scaled.as_chunks::<4>().0;
    let of_cell = |&cell: &usize| {
        let count = element(domain, part, cell).layout.geometry.nodes().len();
        (cell, rest.split_off(..count).unwrap_or_default().to_vec())
    };
    part.cells.iter().map(of_cell).collect()
}
