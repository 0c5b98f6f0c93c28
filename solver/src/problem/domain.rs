//! A problem whose mesh has been measured, and what can be asked of its cells and boundaries.

use super::{Condition, Elements, Problem};
use crate::feet::Feet;
use crate::freedoms::is_pin;
use crate::joints::Joints;
use crate::linear::panel::prefetch;
use crate::mesh::{Face, Mesh, Metrics, Plane, position};
use crate::{Function, Result, number_text};
use bulktrace_codegen::CoefficientDerivative;
use bulktrace_codegen::description::{Coefficient, Continuity, Description};
use bulktrace_elements::layout::Across;
use bulktrace_elements::{Point, total_order};
use bulktrace_kernels::{Element, FIRST_CORNER, Fault, Site, point_text};
use rustc_hash::FxHashMap;
use std::sync::OnceLock;

/// For each cell that is solved, how far its nodes are from those of the mesh: `[node][x, y, z, 0]`.
pub(crate) type Offsets = FxHashMap<usize, Vec<[f64; 4]>>;

/// A problem whose mesh has been measured.
pub(crate) struct Domain {
    pub problem: Problem,
    pub form: &'static Description,
    pub metrics: Vec<Metrics>,
    /// Whether the form has second derivatives, and the mesh may have irregular cells.
    has_rational_terms: bool,
    /// For each load case, once a nonlinear analysis has given it one.
    pub imperfections: Vec<OnceLock<Offsets>>,
    /// For each load case, the share of it that a nonlinear analysis has reached.
    pub load_factors: Vec<OnceLock<f64>>,
    /// The one member that is solved, unless all are.
    pub plane: Option<Plane>,
    /// The boundaries of each face that is outer or in one.
    /// Corners count as faces from [`FIRST_CORNER`] on.
    pub memberships: FxHashMap<Face, Vec<usize>>,
    /// For each cell, a bit for each of its faces and corners among those.
    pub(super) outer: Vec<u16>,
    pub joints: Joints,
    pub feet: Feet,
}

impl Domain {
    pub fn new(problem: Problem, plane: Option<Plane>) -> Result<Self> {
        let (mesh, form) = (&problem.mesh, problem.kernels[0].form.description());
        let mut memberships: FxHashMap<Face, Vec<usize>> =
            mesh.outer_faces().map(|face| (face, Vec::new())).collect();
        for (index, boundary) in mesh.boundaries.iter().enumerate() {
            let corners = boundary
                .corners
                .iter()
                .map(|&(cell, corner)| (cell, FIRST_CORNER + corner));
            boundary
                .faces
                .iter()
                .copied()
                .chain(corners)
                .for_each(|face| memberships.entry(face).or_default().push(index));
        }
        let mut outer = vec![0; mesh.cells.len()];
        memberships
            .keys()
            .for_each(|&(cell, face)| outer[cell] |= 1 << face);
        let has_second_derivatives = form
            .integrals
            .iter()
            .flat_map(|integral| integral.terms)
            .any(|term| total_order(term.derivative) > 1);
        let has_rational_terms = problem.is_unstructured && has_second_derivatives;
        let (metrics, joints) = (mesh.metrics()?, Joints::new(mesh, &problem.releases));
        let imperfections = vec![OnceLock::new(); problem.loadings.len()];
        let mut domain = Domain {
            metrics,
            imperfections,
            load_factors: vec![OnceLock::new(); problem.loadings.len()],
            has_rational_terms,
            plane,
            problem,
            form,
            memberships,
            outer,
            joints,
            feet: Feet::default(),
        };
        if !form.couples_levels {
            domain.feet = Feet::new(
                domain.mesh(),
                &domain.bearings(),
                domain.plane.is_some(),
                form.modes.len(),
            );
        }
        Ok(domain)
    }

    /// A problem that differs only a little, on the same cells. What was measured of the cells is kept: their frames must
    /// not turn, and their sizes only tune the discretisation. It gives no reactions.
    pub fn with_problem(&self, mut problem: Problem) -> Self {
        // The pins of free motions come after the case's own conditions.
        problem.conditions.extend(
            self.problem
                .conditions
                .iter()
                .skip(problem.conditions.len())
                .cloned(),
        );
        Domain {
            problem,
            metrics: self.metrics.clone(),
            imperfections: self.imperfections.clone(),
            load_factors: self.load_factors.clone(),
            plane: self.plane.clone(),
            memberships: self.memberships.clone(),
            outer: self.outer.clone(),
            joints: self.joints.clone(),
            feet: Feet::default(),
            ..*self
        }
    }

    /// The boundaries of the case that have supports or springs.
    pub fn bearings(&self) -> Vec<usize> {
        let bears = |&boundary: &usize| {
            let is_held = self
                .problem
                .conditions
                .iter()
                .any(|condition| condition.boundary == boundary);
            (is_held || self.has_springs(boundary))
                && !is_pin(&self.mesh().boundaries[boundary].name)
        };
        (0..self.mesh().boundaries.len()).filter(bears).collect()
    }

    /// The coefficients that are given on a boundary and stiffen it.
    fn springs(&self, boundary: usize) -> impl Iterator<Item = &Coefficient> {
        let given = self.problem.loadings[0]
            .on_boundaries
            .iter()
            .filter(move |given| given.0 == boundary);
        let owner = |given: &(usize, usize, Function)| {
            self.form
                .coefficients
                .iter()
                .find(|c| c.slots().contains(&given.1))
        };
        given
            .filter_map(owner)
            .filter(|coefficient| coefficient.stiffens)
    }

    pub fn has_springs(&self, boundary: usize) -> bool {
        self.springs(boundary).next().is_some()
    }

    /// Whether a boundary may hold anything but the components of the main field.
    pub fn resists_turning(&self, boundary: usize) -> bool {
        let mut held = self
            .problem
            .conditions
            .iter()
            .filter(|condition| condition.boundary == boundary);
        held.any(|condition| self.field_of(condition.row) != self.main_field())
            || self
                .springs(boundary)
                .any(|coefficient| coefficient.components.is_empty())
    }

    /// The field that a row of the essential quantities holds.
    pub fn field_of(&self, row: usize) -> usize {
        self.form
            .essentials
            .iter()
            .find(|essential| essential.rows().contains(&row))
            .map_or(0, |essential| essential.field)
    }

    /// The reactions of a load case are `[boundary][component]` of the main field, and from here on the sums of the feet.
    pub fn first_foot_sum(&self) -> usize {
        self.mesh().boundaries.len() * self.form.fields[self.main_field()].components
    }

    /// The reactions of a load case that nothing holds.
    pub fn no_reactions(&self) -> Vec<f64> {
        vec![0.0; self.first_foot_sum() + self.feet.sum_count()]
    }

    /// The reference coordinates of a corner of a single shell's cell.
    pub fn corner_point(&self, corner: usize, plane: &Plane) -> Point {
        [(corner % 2) as f64, (corner / 2) as f64, plane.at]
    }

    /// The faces and corners of a cell that are outer or in a boundary, with their quadrature points.
    pub fn boundary_sites<'a>(
        &'a self,
        element: &'a Element,
        cell: usize,
    ) -> impl Iterator<Item = (Face, &'a Site)> {
        let faces = bits(self.outer[cell]).map(move |face| (cell, face));
        faces.filter_map(|face| match face.1.checked_sub(FIRST_CORNER) {
            Some(corner) => Some((face, element.corner(corner)?)),
            None => self
                .acts_on(face)
                .then(|| (face, element.quadrature(Some(face.1)))),
        })
    }

    /// Whether a cell has any face or corner that is outer or in a boundary.
    pub fn is_outer(&self, cell: usize) -> bool {
        self.outer[cell] != 0
    }

    /// What [`Cell::corners`] holds.
    pub(super) fn corner_lengths(&self, cell: usize) -> [Option<f64>; 4] {
        std::array::from_fn(|corner| {
            let is_listed = self.outer[cell] >> (FIRST_CORNER + corner) & 1 == 1;
            let plane = self.plane.as_ref().filter(|_| is_listed)?;
            Some(position(self.mesh().slopes(cell, self.corner_point(corner, plane))[0]).norm())
        })
    }

    /// The field that supports hold and whose reactions are reported: the first continuous one.
    pub fn main_field(&self) -> usize {
        self.form.outputs[self.form.main_output].field.unwrap_or(0)
    }

    /// Whether a cell needs the form's correction to pass the patch test.
    pub(super) fn is_irregular(&self, cell: usize) -> bool {
        self.has_rational_terms
            && crate::irregular::is_irregular(self.mesh(), cell, &self.metrics[cell])
    }

    /// Asks for the memory of a cell that [`Values::move_to`] will soon be given.
    pub fn prefetch(&self, cell: usize) {
        let metrics = &self.metrics[cell];
        for numbers in [&metrics.origin[..], &metrics.axis, &metrics.sides] {
            prefetch(numbers, 0);
        }
        prefetch(std::slice::from_ref(&metrics.across), 0);
        prefetch(&self.mesh().cells[cell].nodes, 0);
    }

    /// The cells that are solved.
    pub fn cells(&self) -> Vec<usize> {
        self.plane.as_ref().map_or_else(
            || (0..self.mesh().cells.len()).collect(),
            |plane| plane.cells.clone(),
        )
    }

    /// These nodes, less those that lie beside the one member that is solved.
    pub(super) fn solved_nodes(&self, nodes: impl Iterator<Item = [f64; 4]>) -> Vec<[f64; 4]> {
        nodes
            .filter(|node| {
                self.plane
                    .as_ref()
                    .is_none_or(|plane| node[3] == plane.level)
            })
            .collect()
    }

    pub fn mesh(&self) -> &Mesh {
        &self.problem.mesh
    }

    pub fn elements(&self, settings: &crate::Settings, across: Across) -> Elements {
        // A triangle and a quadrilateral must agree on the order of their edge.
        let reduced = settings.reduced_order && self.problem.kernels.len() == 1;
        Elements(
            self.problem
                .kernels
                .iter()
                .map(|kernel| Element::shared(kernel, reduced, across, settings.instructions))
                .collect(),
        )
    }

    /// Whether supports and loads act on a face. One that lies in a level set is no edge of any member.
    pub fn acts_on(&self, face: Face) -> bool {
        self.form.couples_levels || self.crosses_levels(face)
    }

    pub fn crosses_levels(&self, (cell, face): Face) -> bool {
        self.metrics[cell].sides[face] != 0.0
    }

    /// Whether a row of the essential quantities holds a facet field, which only faces that cross the levels have.
    pub fn holds_facet_field(&self, row: usize) -> bool {
        let form = self.form;
        form.essentials.iter().any(|e| {
            e.rows().contains(&row) && form.fields[e.field].continuity == Continuity::Facet
        })
    }

    /// Whether a face is in a boundary.
    pub fn is_in(&self, face: Face, boundary: usize) -> bool {
        self.memberships
            .get(&face)
            .is_some_and(|boundaries| boundaries.contains(&boundary))
    }

    /// The value of each condition in a load case.
    pub fn prescribed(&self, loading: usize) -> impl Iterator<Item = &Function> + Clone {
        let changed = &self.problem.loadings[loading].prescribed;
        let value = |(number, usual)| {
            changed
                .iter()
                .find(|own| own.0 == number)
                .map_or(usual, |own| &own.1)
        };
        self.problem
            .conditions
            .iter()
            .map(|condition| &condition.value)
            .enumerate()
            .map(value)
    }

    /// Whether a condition only stops a rigid motion of a free member.
    pub fn is_pin(&self, condition: &Condition) -> bool {
        is_pin(&self.mesh().boundaries[condition.boundary].name)
    }

    /// What is solved, for a message.
    pub fn subject(&self) -> String {
        self.plane.as_ref().map_or("the structure".into(), |plane| {
            format!("the member on level {}", number_text(plane.level))
        })
    }

    /// The diagonal of the box around the mesh.
    pub fn extent(&self) -> f64 {
        let side =
            |axis: usize| crate::mesh::range_of(self.mesh().nodes.iter().map(|node| node[axis]));
        [0, 1, 2]
            .map(side)
            .iter()
            .map(|[low, high]| (high - low).powi(2))
            .sum::<f64>()
            .sqrt()
    }

    /// Whether any load or prescribed value may differ from zero.
    pub fn is_loaded(&self) -> bool {
        let is_load = |slot: usize| {
            self.form
                .coefficients
                .iter()
                .any(|own| own.is_load() && own.slots().contains(&slot))
        };
        let loads = self.problem.loadings.iter().flat_map(|loading| {
            let on_boundaries = loading
                .on_boundaries
                .iter()
                .map(|(_, slot, function)| (*slot, function));
            loading
                .slots
                .iter()
                .enumerate()
                .chain(on_boundaries)
                .filter(|&(slot, _)| is_load(slot))
                .map(|given| given.1)
        });
        let mut all = loads
            .chain((0..self.problem.loadings.len()).flat_map(|loading| self.prescribed(loading)));
        self.problem.manufactured.is_some() || all.any(|function| function.constant() != Some(0.0))
    }

    pub fn place(&self, point: &[f64]) -> String {
        point_text(&point[..self.form.dimension])
    }

    /// The values of a function, which must be finite.
    pub fn finite(
        &self,
        function: &Function,
        derivative: CoefficientDerivative,
        points: &[[f64; 4]],
    ) -> std::result::Result<Vec<f64>, Fault> {
        let values = function.values(derivative, points);
        self.check_finite(function, derivative, points, &values)?;
        Ok(values)
    }

    pub(super) fn check_finite(
        &self,
        function: &Function,
        derivative: CoefficientDerivative,
        points: &[[f64; 4]],
        values: &[f64],
    ) -> std::result::Result<(), Fault> {
        let Some(point) = values.iter().position(|value| !value.is_finite()) else {
            return Ok(());
        };
        let what = if derivative == [0; 4] {
            "the value"
        } else {
            "a derivative"
        };
        Err(Fault {
            key: Some(function.key().into()),
            message: format!("{what} is not finite at {}", self.place(&points[point])),
        })
    }
}

/// The places of the bits that are set, rising.
pub(super) fn bits(mask: u16) -> impl Iterator<Item = usize> {
    (0..(u16::BITS - mask.leading_zeros()) as usize).filter(move |bit| mask >> bit & 1 == 1)
}
