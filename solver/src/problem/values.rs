//! The cells and the coefficients of one load case, as kernels see them.

use super::domain::bits;
use super::{Domain, Loading, Offsets};
use crate::linear::vector::add_multiple;
use crate::mesh::Face;
use crate::{Error, Function, Result, number_text};
use bulktrace_codegen::CoefficientDerivative;
use bulktrace_codegen::description::Role;
use bulktrace_kernels::{Cell, Coefficients, FIRST_CORNER, Fault};

/// A coefficient is sampled at so many points at once, which fit on the stack.
const AT_ONCE: usize = 128;

/// The coefficients of one load case.
pub(crate) struct Values<'a> {
    domain: &'a Domain,
    loading: &'a Loading,
    /// What all loads are multiplied by.
    load_factor: f64,
    imperfection: Option<&'a Offsets>,
    /// If given, the coefficients on all other boundaries are left out.
    only_boundary: Option<usize>,
}

impl Domain {
    pub fn values(&self, loading: usize) -> Values<'_> {
        let load_factor = self.load_factors[loading].get().copied().unwrap_or(1.0);
        Values {
            load_factor,
            imperfection: self.imperfections[loading].get(),
            ..self.values_of(&self.problem.loadings[loading])
        }
    }

    /// The coefficients of a load case that need not be one of the problem's.
    pub fn values_of<'a>(&'a self, loading: &'a Loading) -> Values<'a> {
        Values {
            domain: self,
            loading,
            load_factor: 1.0,
            imperfection: None,
            only_boundary: None,
        }
    }
}

impl Values<'_> {
    /// The same with all loads multiplied by a factor.
    pub fn scaled(self, load_factor: f64) -> Self {
        Values {
            load_factor,
            ..self
        }
    }

    fn factor_on(&self, slot: usize) -> f64 {
        let mut loads = self
            .domain
            .form
            .coefficients
            .iter()
            .filter(|coefficient| coefficient.is_load());
        let is_scaled = self.load_factor != 1.0 && loads.any(|load| load.slots().contains(&slot));
        if is_scaled { self.load_factor } else { 1.0 }
    }

    pub fn cell(&self, index: usize) -> Cell<'_> {
        let mut cell = Cell {
            index,
            nodes: Vec::new(),
            origin: [0.0; 4],
            axis: [0.0; 3],
            size: 0.0,
            width: 0.0,
            across: 0,
            is_irregular: false,
            sides: [0.0; 6],
            on_boundary: [false; 6],
            corners: [None; 4],
            pivot: [0.0, 0.0, 0.0, 1.0],
            coefficients: self,
        };
        self.move_to(&mut cell, index);
        cell
    }

    /// Turns one that [`Values::cell`] gave into another, and so keeps its memory.
    pub fn move_to(&self, cell: &mut Cell, index: usize) {
        // Every pass over the cells comes by here.
        crate::interrupt::checkpoint();
        let (domain, metrics) = (self.domain, &self.domain.metrics[index]);
        let origin = metrics.origin;
        let (mesh, numbers) = (domain.mesh(), &domain.mesh().cells[index].nodes);
        if cell.nodes.len() != numbers.len() {
            cell.nodes.resize(numbers.len(), [0.0; 4]);
        }
        for (own, &number) in cell.nodes.iter_mut().zip(numbers) {
            let [x, y, z, level] = mesh.nodes[number as usize];
            *own = [
                x - origin[0],
                y - origin[1],
                z - origin[2],
                level - origin[3],
            ];
        }
        if let Some(offsets) = self.imperfection.and_then(|offsets| offsets.get(&index)) {
            add_multiple(cell.nodes.as_flattened_mut(), 1.0, offsets.as_flattened());
        }
        cell.index = index;
        cell.origin = origin;
        cell.axis = metrics.axis;
        cell.size = metrics.size;
        cell.width = metrics.width;
        cell.across = metrics.across;
        cell.sides = metrics.sides;
        cell.is_irregular = domain.is_irregular(index);
        cell.on_boundary = [false; 6];
        cell.corners = [None; 4];
        if domain.is_outer(index) {
            for face in bits(domain.outer[index]).filter(|&face| face < FIRST_CORNER) {
                cell.on_boundary[face] = domain.acts_on((index, face));
            }
            cell.corners = domain.corner_lengths(index);
        }
    }

    /// The same with nothing on any boundary but one.
    pub fn only_on(self, boundary: usize) -> Self {
        Values {
            only_boundary: Some(boundary),
            ..self
        }
    }

    /// The functions whose sum a slot is.
    fn terms(&self, slot: usize, face: Option<Face>) -> impl Iterator<Item = &Function> + Clone {
        let applies = move |given: &&(usize, usize, Function)| {
            given.1 == slot
                && self.only_boundary.is_none_or(|only| only == given.0)
                && face.is_some_and(|face| self.domain.is_in(face, given.0))
        };
        let given = self
            .loading
            .on_boundaries
            .iter()
            .filter(applies)
            .map(|given| &given.2);
        given
            .clone()
            .chain(given.count().eq(&0).then(|| &self.loading.slots[slot]))
    }

    fn checked(
        &self,
        function: &Function,
        slot: usize,
        points: &[[f64; 4]],
    ) -> std::result::Result<(), Fault> {
        let values = self.domain.finite(function, [0; 4], points)?;
        self.check_limits(function, slot, points, &values)
    }

    fn check_limits(
        &self,
        function: &Function,
        slot: usize,
        points: &[[f64; 4]],
        values: &[f64],
    ) -> std::result::Result<(), Fault> {
        let owner = self
            .domain
            .form
            .coefficients
            .iter()
            .find(|coefficient| coefficient.slots().contains(&slot));
        for &(comparison, limit) in owner.map_or(&[][..], |owner| owner.limits) {
            if let Some(point) = values
                .iter()
                .position(|&value| !comparison.holds(value, limit))
            {
                let place = if function.constant().is_some() {
                    String::new()
                } else {
                    format!(" at {}", self.domain.place(&points[point]))
                };
                let message = format!(
                    "must be {} {limit}, but is {}{place}",
                    comparison.symbol(),
                    number_text(values[point])
                );
                return Err(Fault {
                    key: Some(function.key().into()),
                    message,
                });
            }
        }
        Ok(())
    }

    /// Checks every coefficient at the nodes. The kernels check them again at their own points.
    pub fn check(&self) -> Result<()> {
        let mesh = self.domain.mesh();
        let inside = self
            .domain
            .form
            .coefficients
            .iter()
            .filter(|coefficient| coefficient.role != Role::Boundary)
            .flat_map(|c| c.slots());
        let nodes = self.domain.solved_nodes(mesh.nodes.iter().copied());
        for (slot, function) in inside.map(|slot| (slot, &self.loading.slots[slot])) {
            self.checked(
                function,
                slot,
                if function.constant().is_some() {
                    &mesh.nodes[..1]
                } else {
                    &nodes
                },
            )?;
        }
        for (boundary, slot, function) in &self.loading.on_boundaries {
            let nodes = mesh.boundaries[*boundary]
                .faces
                .iter()
                .flat_map(|&face| mesh.face_nodes(face));
            let corners = mesh.boundaries[*boundary]
                .corners
                .iter()
                .zip(self.domain.plane.iter().cycle());
            for (&(cell, corner), plane) in corners {
                self.checked(
                    function,
                    *slot,
                    &mesh.map(cell, &[self.domain.corner_point(corner, plane)], [0; 3]),
                )?;
            }
            self.checked(
                function,
                *slot,
                &self.domain.solved_nodes(nodes.map(|node| mesh.nodes[node])),
            )?;
        }
        let mut all = self
            .loading
            .slots
            .iter()
            .chain(self.loading.on_boundaries.iter().map(|given| &given.2))
            .chain(self.domain.problem.conditions.iter().map(|c| &c.value));
        all.find(|function| mesh.dimension == 2 && function.uses(2))
            .map_or(Ok(()), |function| {
                Err(Error::at(
                    function.key(),
                    "uses `z`, but the problem is plane",
                ))
            })
    }
}

impl Coefficients for Values<'_> {
    fn constant(&self, slot: usize, face: Option<Face>) -> Option<f64> {
        let sum = self
            .terms(slot, face)
            .map(Function::constant)
            .sum::<Option<f64>>()?;
        // Most loads are zero, and need not be looked up.
        Some(if sum == 0.0 {
            sum
        } else {
            sum * self.factor_on(slot)
        })
    }

    fn sample(
        &self,
        slot: usize,
        derivative: CoefficientDerivative,
        face: Option<Face>,
        points: &[[f64; 4]],
        sums: &mut [f64],
    ) -> std::result::Result<(), Fault> {
        let factor = self.factor_on(slot);
        sums.fill(0.0);
        for function in self.terms(slot, face) {
            for (points, sums) in points.chunks(AT_ONCE).zip(sums.chunks_mut(AT_ONCE)) {
                let values = &mut [0.0; AT_ONCE][..points.len()];
                function.add_values(derivative, points, values);
                self.domain
                    .check_finite(function, derivative, points, values)?;
                if derivative == [0; 4] {
                    self.check_limits(function, slot, points, values)?;
                }
                add_multiple(sums, factor, values);
            }
        }
        Ok(())
    }

    fn formula_normals(&self, points: &[[f64; 4]], normals: &mut [[f64; 3]]) {
        // The formula knows nothing of an imperfection.
        let level_set = self
            .domain
            .problem
            .level_set
            .as_ref()
            .filter(|_| self.imperfection.is_none());
        match level_set {
            Some(function) => function.normals(points, normals),
            None => normals.fill([0.0; 3]),
        }
    }
}
