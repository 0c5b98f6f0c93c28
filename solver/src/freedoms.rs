//! Takes out the rigid motions of a member that nothing holds and nothing loads.
//!
//! Each is stopped by a pin: one component of the main field, held at one vertex. If no pin carries a force, the
//! solution is that of the free member but for a rigid motion, and the one with no mean motion is kept.

use crate::checks::FreeMotions;
use crate::mesh::{Boundary, Plane, position};
use crate::problem::{Condition, Domain, Elements, Problem};
use crate::{Function, Mesh, Result, Solution};
use bulktrace_codegen::description::Continuity;
use bulktrace_elements::{Points, Rule};
use bulktrace_kernels::{Cell, Columns, Element, Sampler, Site};
use nalgebra::{DMatrix, DVector, Vector3};

/// No boundary of a case has this name.
const PINS: &str = "\0pins";
/// The vertices of about so many cells are tried as pins.
const TRIED_CELLS: usize = 64;

struct Pin {
    point: Vector3<f64>,
    /// The row of the essential quantities that it holds.
    row: usize,
}

/// The free rigid motions of one connected piece of a member.
pub(crate) struct Freedom {
    pub motions: FreeMotions,
    pins: Vec<Pin>,
}

/// The corners of a cell on a plane.
fn corner_grid(dimension: usize, plane: &Plane) -> Points {
    let ends = vec![0.0, 1.0];
    Points::Grid(if dimension == 2 {
        [ends, vec![plane.at], vec![0.0]]
    } else {
        [ends.clone(), ends, vec![plane.at]]
    })
}

/// Whether a boundary is one of the pins.
pub(crate) fn is_pin(name: &str) -> bool {
    name.starts_with(PINS)
}

impl FreeMotions {
    /// `[slot][mode]` at the points of a site.
    fn sample(
        &self,
        domain: &Domain,
        element: &Element,
        site: &Site,
        cell: usize,
    ) -> Result<(Columns, Vec<[f64; 4]>)> {
        let values = domain.values(0);
        let cell = Cell {
            pivot: self.pivot,
            ..values.cell(cell)
        };
        let sampler = Sampler::new(element, site, &cell);
        Ok((sampler.run(&domain.form.motions, &[])?, sampler.positions()))
    }

    /// The value of a slot in each of these motions, at one of those points.
    fn values(&self, sampled: &Columns, slot: usize, point: usize) -> DVector<f64> {
        let count = self.shares[0].len();
        let in_modes = DVector::from_fn(count, |mode, _| sampled.get(slot * count + mode, point));
        DVector::from_iterator(
            self.shares.len(),
            self.shares.iter().map(|shares| shares.dot(&in_modes)),
        )
    }
}

impl Freedom {
    /// Chooses the pins with the longest lever arms. The motions are refused if the main field cannot stop them.
    pub fn new(
        domain: &Domain,
        elements: &Elements,
        plane: &Plane,
        motions: FreeMotions,
    ) -> Result<Self> {
        let (form, main) = (domain.form, domain.main_field());
        let Some(essential) = form
            .essentials
            .iter()
            .find(|essential| essential.field == main)
        else {
            return Err(motions.refusal(plane.level, ""));
        };
        let element = elements.of(domain.mesh().cells[motions.cells[0]].shape);
        let site = element.site(Rule::unweighted(corner_grid(form.dimension, plane)), None);
        let mut candidates: Vec<(Pin, DVector<f64>)> = Vec::new();
        for &cell in motions
            .cells
            .iter()
            .step_by(motions.cells.len().div_ceil(TRIED_CELLS))
        {
            let (sampled, positions) = motions.sample(domain, element, &site, cell)?;
            for (point, &place) in positions.iter().enumerate() {
                for (slot, row) in form.fields[main].slots().zip(essential.rows()) {
                    candidates.push((
                        Pin {
                            point: position(place),
                            row,
                        },
                        motions.values(&sampled, slot, point),
                    ));
                }
            }
        }
        let mut pins = Vec::new();
        for _ in 0..motions.shares.len() {
            let best = (0..candidates.len())
                .max_by(|&a, &b| candidates[a].1.norm().total_cmp(&candidates[b].1.norm()));
            let best = best
                .filter(|&best| candidates[best].1.norm() > 1e-3)
                .ok_or_else(|| motions.refusal(plane.level, ""))?;
            let (pin, stopped) = candidates.swap_remove(best);
            let stopped = stopped.normalize();
            candidates
                .iter_mut()
                .for_each(|(_, rest)| rest.axpy(-rest.dot(&stopped), &stopped, 1.0));
            pins.push(pin);
        }
        Ok(Freedom { motions, pins })
    }

    /// Adds the pins to a problem on any mesh of the member.
    pub fn pin(&self, problem: &mut Problem, plane: &Plane) {
        for pin in &self.pins {
            let (cell, corner) = nearest_corner(&problem.mesh, plane, pin.point);
            let mut boundary = Boundary::new(
                &format!("{PINS}{}", problem.mesh.boundaries.len()),
                Vec::new(),
            );
            match problem.mesh.dimension {
                2 => boundary.faces.push((cell, corner)),
                _ => boundary.corners.push((cell, corner)),
            }
            let value = Function::number(0.0, "boundary");
            problem.conditions.push(Condition {
                boundary: problem.mesh.boundaries.len(),
                row: pin.row,
                value,
            });
            problem.mesh.boundaries.push(boundary);
        }
    }

    /// Subtracts from every load case the free motion that is nearest to its main field in the mean square.
    pub fn centre(&self, solution: &mut Solution, plane: &Plane) -> Result<()> {
        let (form, main) = (solution.form(), solution.domain.main_field());
        let Some(output) = form
            .outputs
            .iter()
            .find(|output| output.field == Some(main))
        else {
            return Ok(());
        };
        let (mesh, count) = (solution.mesh(), self.motions.shares.len());
        let (cell, _) = nearest_corner(mesh, plane, self.pins[0].point);
        let cells = connected_cells(mesh, cell);
        let element = solution.elements.of(mesh.cells[cell].shape);
        let mut gram = DMatrix::zeros(count, count);
        let mut overlaps = vec![DVector::zeros(count); solution.load_case_count()];
        for &cell in &cells {
            let (sampled, _) =
                self.motions
                    .sample(&solution.domain, element, element.quadrature(None), cell)?;
            for (loading, overlap) in overlaps.iter_mut().enumerate() {
                let run =
                    |sampler: &Sampler, unknowns: &[f64]| Ok(sampler.run(&form.results, unknowns)?);
                let results = solution.with_cell(loading, cell, element.quadrature(None), run)?;
                for point in 0..results.points() {
                    // The first of the results is the weight of a norm.
                    let weight = results.get(0, point);
                    for (slot, entry) in form.fields[main].slots().zip(output.entries()) {
                        let moved = self.motions.values(&sampled, slot, point);
                        overlap.axpy(weight * results.get(entry, point), &moved, 1.0);
                        gram.ger(weight * f64::from(loading == 0), &moved, &moved, 1.0);
                    }
                }
            }
        }
        let Some(inverse) = gram.try_inverse() else {
            return Ok(());
        };
        let amounts: Vec<DVector<f64>> =
            overlaps.iter().map(|overlap| &inverse * overlap).collect();
        self.subtract(solution, plane, &cells, &amounts)
    }

    fn subtract(
        &self,
        solution: &mut Solution,
        plane: &Plane,
        cells: &[usize],
        amounts: &[DVector<f64>],
    ) -> Result<()> {
        let (form, shape) = (solution.form(), solution.mesh().cells[cells[0]].shape);
        for block in solution.elements.of(shape).layout.blocks.clone() {
            let (field, nodes) = (&form.fields[block.field], block.basis.nodes().len());
            let Some(lines) = block
                .basis
                .lines()
                .filter(|_| field.continuity == Continuity::Continuous)
            else {
                continue;
            };
            let mut grid = lines.each_ref().map(|line| line.nodes().to_vec());
            grid[form.dimension - 1] = vec![plane.at];
            let site = solution
                .elements
                .of(shape)
                .site(Rule::unweighted(Points::Grid(grid)), None);
            for &cell in cells {
                let (sampled, _) = self.motions.sample(
                    &solution.domain,
                    solution.elements.of(shape),
                    &site,
                    cell,
                )?;
                for (loading, amounts) in amounts.iter().enumerate() {
                    let own = &mut solution.unknowns_mut(loading, cell)[block.unknowns.clone()];
                    for (index, value) in own.iter_mut().enumerate() {
                        *value -= self
                            .motions
                            .values(&sampled, field.first_slot + index / nodes, index % nodes)
                            .dot(amounts);
                    }
                }
            }
        }
        Ok(())
    }
}

fn nearest_corner(mesh: &Mesh, plane: &Plane, target: Vector3<f64>) -> (usize, usize) {
    let row = mesh.order + 1;
    let in_plane = row.pow(mesh.dimension as u32 - 1);
    let first = plane.at.round() as usize * mesh.order * in_plane;
    let distance = |&(cell, corner): &(usize, usize)| {
        let node = mesh.cells[cell].nodes[first + mesh.order * (corner % 2 + row * (corner / 2))];
        (position(mesh.nodes[node as usize]) - target).norm()
    };
    let corners = plane
        .cells
        .iter()
        .flat_map(|&cell| (0..2 * (mesh.dimension - 1)).map(move |corner| (cell, corner)));
    corners
        .min_by(|a, b| distance(a).total_cmp(&distance(b)))
        .unwrap_or_default()
}

/// The cells that hang together with one.
fn connected_cells(mesh: &Mesh, first: usize) -> Vec<usize> {
    let (mut is_found, mut pending) = (vec![false; mesh.cells.len()], vec![first]);
    while let Some(cell) = pending.pop() {
        if !std::mem::replace(&mut is_found[cell], true) {
            let faces = 0..mesh.cells[cell].shape.faces().len();
            pending.extend(
                faces
                    .filter_map(|face| mesh.topology.neighbour((cell, face)))
                    .map(|(other, _)| other),
            );
        }
    }
    (0..is_found.len()).filter(|&cell| is_found[cell]).collect()
}
