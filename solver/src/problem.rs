//! A problem to solve, and the cells and coefficients that kernels see of it.

use crate::feet::Feet;
use crate::freedoms::is_pin;
use crate::joints::{Joints, Release};
use crate::linear::panel::prefetch;
use crate::linear::vector::add_multiple;
use crate::mesh::{Face, Mesh, Metrics, Plane, position};
use crate::{Error, Function, Result, number_text};
use bulktrace_codegen::description::{Coefficient, Continuity, Description, Role};
use bulktrace_codegen::{CoefficientDerivative, Manufactured};
use bulktrace_elements::layout::Across;
use bulktrace_elements::{Point, Shape, total_order};
use bulktrace_kernels::{
    Cell, Coefficients, Element, FIRST_CORNER, Fault, Kernel, Site, point_text,
};
use rustc_hash::FxHashMap;
use std::sync::OnceLock;

/// A coefficient is sampled at so many points at once, which fit on the stack.
const AT_ONCE: usize = 128;

/// The coefficients of one load case.
#[derive(Clone)]
pub struct Loading {
    /// A function for each slot. A manufactured solution follows those of the form.
    pub slots: Vec<Function>,
    /// A boundary, a slot, and its value there. Where boundaries overlap, the values add.
    pub on_boundaries: Vec<(usize, usize, Function)>,
    /// Conditions, by their index, that have another value in this load case, as where a support settles.
    pub prescribed: Vec<(usize, Function)>,
}

impl Loading {
    /// The coefficients at a time.
    pub(crate) fn at_time(&self, time: f64) -> Loading {
        let mut loading = self.clone();
        let functions = loading
            .slots
            .iter_mut()
            .chain(loading.on_boundaries.iter_mut().map(|given| &mut given.2));
        functions
            .filter(|function| function.is_timed())
            .for_each(|function| *function = function.at_time(time));
        loading
    }
}

/// One row of an essential quantity, prescribed on a boundary.
#[derive(Clone)]
pub struct Condition {
    /// The index of the boundary in the mesh.
    pub boundary: usize,
    /// The index of the row among all of the form's.
    pub row: usize,
    /// What it is held at.
    pub value: Function,
}

/// A form on a mesh, with its coefficients and its supports.
#[derive(Clone)]
pub struct Problem {
    /// One for each shape in the mesh.
    pub kernels: Vec<Kernel>,
    /// The same without the form's `nonlinear` statements, where an imperfection needs buckling modes.
    pub linear_kernels: Vec<Kernel>,
    /// Of the whole family, or of one member.
    pub mesh: Mesh,
    /// The function that the mesh interpolates, if it is known and smooth.
    pub level_set: Option<Function>,
    /// Whether the cells may stay irregular however fine they are, as those of an unstructured mesh do.
    pub is_unstructured: bool,
    /// At least one. They differ only in loads.
    pub loadings: Vec<Loading>,
    /// What the supports hold.
    pub conditions: Vec<Condition>,
    /// The points at which a motion is recorded. They lie on what is solved.
    pub probes: Vec<Point>,
    /// The hinges.
    pub releases: Vec<Release>,
    /// If given, it replaces the loads and the values of the conditions.
    pub manufactured: Option<Manufactured>,
}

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
    outer: Vec<u16>,
    pub joints: Joints,
    pub feet: Feet,
}

/// An element for each shape in the mesh.
pub(crate) struct Elements(Vec<Element>);

impl Elements {
    pub fn on_level(&self, at: f64, weight: f64) -> Self {
        Elements(
            self.0
                .iter()
                .map(|element| element.on_level(at, weight))
                .collect(),
        )
    }

    /// The element, if there is just one.
    #[inline]
    pub fn only(&self) -> Option<&Element> {
        self.0.first().filter(|_| self.0.len() == 1)
    }

    /// The most cells that any of them takes at once.
    pub fn batch_size(&self) -> usize {
        self.0.iter().map(Element::batch_size).max().unwrap_or(1)
    }

    /// Whether any takes its cells one by one.
    pub fn has_large_cells(&self) -> bool {
        self.0.iter().any(|element| element.batch_size() == 1)
    }

    #[inline]
    pub fn of(&self, shape: Shape) -> &Element {
        &self.0[usize::from(self.0[0].layout.shape != shape)]
    }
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
    fn corner_lengths(&self, cell: usize) -> [Option<f64>; 4] {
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

    /// How many more quadrature points a direction a cell needs to pass the patch test.
    fn extra_points(&self, cell: usize) -> usize {
        if self.has_rational_terms {
            crate::irregular::extra_points(self.mesh(), cell, &self.metrics[cell])
        } else {
            0
        }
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
    fn solved_nodes(&self, nodes: impl Iterator<Item = [f64; 4]>) -> Vec<[f64; 4]> {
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
                .map(|kernel| Element::new(kernel, reduced, across, settings.instructions))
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

    fn check_finite(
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
fn bits(mask: u16) -> impl Iterator<Item = usize> {
    (0..(u16::BITS - mask.leading_zeros()) as usize).filter(move |bit| mask >> bit & 1 == 1)
}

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
            extra_points: 0,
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
        cell.extra_points = domain.extra_points(index);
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
        let sum: Option<f64> = self.terms(slot, face).map(Function::constant).sum();
        Some(sum? * self.factor_on(slot))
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
