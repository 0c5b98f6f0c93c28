//! Gathers a program's inputs for a batch, and runs it. Its "points" are then `[point][lane]`.

use super::BatchPlan;
use super::tables::Use;
use super::vectors::grown;
use super::weights::{Mode, Strides};
use crate::{Cell, Columns, Element, Fault, Sampler, Site};
use bulktrace_codegen::description::{LANES, Pack, Program, Region, Role};
use bulktrace_codegen::{CoefficientDerivative, Variable};
use bulktrace_elements::{Derivative, VALUE};
use pulp::Arch;
use std::array::from_fn;

/// A cell is affine if its nodes are this near to such a map, against the size of their coordinates.
const STRAIGHT: f64 = 1e-14;

#[derive(Default)]
pub(super) struct Storage {
    /// `[node][coordinate]`, where the level follows the coordinates that the space has.
    nodes: Vec<Pack>,
    /// Inside the cells, and on a face.
    maps: [MapAtPoints; 2],
    /// `[lane][point]`
    positions: Vec<[f64; 4]>,
    values: Vec<f64>,
    normals: Vec<[f64; 3]>,
}

/// The derivatives of the cells' maps that have been needed at one site.
#[derive(Default)]
struct MapAtPoints {
    derivatives: Vec<Derivative>,
    /// `[derivative][point][coordinate]`
    values: Vec<Pack>,
}

/// The cells of a batch. Spare lanes repeat the last one.
pub(super) struct Lanes<'a> {
    pub element: &'a Element,
    pub plan: &'a BatchPlan,
    pub cells: &'a [Cell<'a>],
    pub arch: Arch,
    /// Whether the nodes are in the storage yet. Applying a tangent needs none.
    is_gathered: bool,
    /// The sites to which the maps in the storage belong.
    sites: [Option<&'a Site>; 2],
    storage: &'a mut Storage,
}

/// Which faces on the boundary count.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Boundaries {
    All,
    /// Those on which the form's own integral may not vanish.
    Active,
}

/// What a program reads besides the cells.
#[derive(Clone, Copy, Default)]
pub(super) struct Given<'a> {
    pub unknowns: &'a [Pack],
    /// Those of [`Variable::Given`], which are zero if there are none.
    pub values: Option<&'a Columns>,
}

/// One integral of a batch.
#[derive(Clone, Copy)]
pub(super) struct Patch<'a> {
    pub region: Region,
    pub site: &'a Site,
    /// For each lane, that whose cell it works on. One whose own cell has no such integral borrows another, so that
    /// all stays finite, and gets the weight 0.
    sources: [usize; LANES],
}

impl<'a> Patch<'a> {
    /// One that every lane has.
    pub fn whole(region: Region, site: &'a Site) -> Self {
        Patch {
            region,
            site,
            sources: from_fn(|lane| lane),
        }
    }

    /// Gives each lane the values of its source, at points that are `stride` apart.
    #[inline]
    fn borrow_lanes(&self, target: &mut [Pack], stride: usize) {
        if self.region == Region::Cell {
            return;
        }
        for point in 0..self.points() {
            let Pack(values) = &mut target[point * stride];
            *values = self.sources.map(|source| values[source % LANES]);
        }
    }

    pub fn points(&self) -> usize {
        self.site.rule.weights.len()
    }
}

impl<'a> Lanes<'a> {
    pub fn new(
        element: &'a Element,
        cells: &'a [Cell<'a>],
        arch: Arch,
        storage: &'a mut Storage,
    ) -> Self {
        Lanes {
            element,
            plan: element.batch_plan.get_or_init(|| BatchPlan::new(element)),
            cells,
            arch,
            is_gathered: false,
            sites: [None; 2],
            storage,
        }
    }

    /// The number of coordinates of a node, with the level.
    fn coordinates(&self) -> usize {
        self.element.form.dimension + 1
    }

    /// Copies the nodes into the storage, unless they are there.
    fn gather(&mut self) {
        if std::mem::replace(&mut self.is_gathered, true) {
            return;
        }
        let (coordinates, count) = (self.coordinates(), self.cells[0].nodes.len());
        let cells: [&[[f64; 4]]; LANES] = from_fn(|lane| &self.cell(lane).nodes[..count]);
        let nodes = grown(&mut self.storage.nodes, coordinates * count);
        for node in 0..count {
            for k in 0..coordinates {
                let component = if k + 1 == coordinates { 3 } else { k % 4 };
                let Pack(pack) = &mut nodes[node * coordinates + k];
                for lane in 0..LANES {
                    pack[lane] = cells[lane][node][component];
                }
            }
        }
    }

    /// A derivative of the map: `[point][coordinate]`. It is kept for the next program at the same site.
    #[inline]
    fn map(&mut self, site: &'a Site, derivative: Derivative) -> &[Pack] {
        let (kind, coordinates) = (usize::from(site.face.is_some()), self.coordinates());
        if !self.sites[kind].is_some_and(|known| std::ptr::eq(known, site)) {
            self.gather();
            self.sites[kind] = Some(site);
            self.storage.maps[kind].derivatives.clear();
        }
        let (map, length) = (
            &mut self.storage.maps[kind],
            coordinates * site.rule.weights.len(),
        );
        if let Some(index) = map
            .derivatives
            .iter()
            .position(|&known| known == derivative)
        {
            return &map.values[index * length..][..length];
        }
        let start = map.derivatives.len() * length;
        map.derivatives.push(derivative);
        let values = &mut grown(&mut map.values, start + length)[start..];
        let strides = Strides {
            vectors: coordinates,
            input: [coordinates, 1],
            output: [coordinates, 1],
        };
        if let Some(table) = site.weights(None, derivative, Use::Evaluate) {
            table.apply(self.arch, &self.storage.nodes, values, strides, Mode::Set);
        }
        values
    }

    /// Whether the map and the level of every cell are linear functions.
    fn is_affine(&self) -> bool {
        self.plan.bends.is_empty() || self.cells.iter().all(|cell| self.is_straight(cell))
    }

    fn is_straight(&self, cell: &Cell) -> bool {
        let [origin, ends @ ..] = self.plan.axis_ends.map(|node| cell.nodes[node]);
        let edges = ends.map(|end| from_fn::<f64, 4, _>(|k| end[k] - origin[k]));
        let extent = |k: usize| edges.iter().map(|edge| edge[k].abs()).sum::<f64>();
        let slack: [f64; 4] = from_fn(|k| STRAIGHT * (extent(k) + cell.origin[k].abs()));
        self.plan.bends.iter().all(|&(node, [u, v, w])| {
            let linear = |k: usize| u * edges[0][k] + v * edges[1][k] + w * edges[2][k];
            let gaps: [f64; 4] = from_fn(|k| cell.nodes[node][k] - origin[k] - linear(k));
            (0..4).fold(true, |holds, k| holds & (gaps[k].abs() <= slack[k]))
        })
    }

    #[inline]
    pub fn cell(&self, lane: usize) -> &'a Cell<'a> {
        &self.cells[lane.min(self.cells.len() - 1)]
    }

    /// The quadrature points inside the cells.
    pub fn inside(&self) -> Patch<'a> {
        Patch::whole(Region::Cell, self.element.quadrature(None))
    }

    /// One point that stands for all inside the cells, if a program gives the same at each but for its weight.
    pub fn single_point(&self, program: &Program) -> Option<Patch<'a>> {
        let is_uniform = |input: &Variable| match *input {
            Variable::Map(_, VALUE) | Variable::FormulaNormal(_) => false,
            Variable::Coefficient(slot, _) => self.cells[0]
                .coefficients
                .constant(slot.into(), None)
                .is_some(),
            _ => true,
        };
        let holds = program.inputs.iter().all(is_uniform) && self.is_affine();
        holds.then(|| Patch::whole(Region::Cell, self.element.single_point()))
    }

    /// The integrals over faces that any of the cells has, in the regions that are `wanted`.
    pub fn faces<F: Fn(Region) -> bool>(
        &self,
        boundaries: Boundaries,
        wanted: F,
    ) -> impl Iterator<Item = Patch<'a>> + use<'a, F> {
        let (element, cells) = (self.element, self.cells);
        let patch = move |region: Region, face: usize| {
            let has = |cell: &Cell| match region {
                Region::Facet => cell.sides[face] != 0.0,
                _ if boundaries == Boundaries::All => cell.on_boundary[face],
                _ => {
                    cell.on_boundary[face]
                        && !Sampler::new(element, element.quadrature(Some(face)), cell).is_idle()
                }
            };
            let first = cells.iter().position(has)?;
            Some(Patch {
                region,
                site: element.quadrature(Some(face)),
                sources: from_fn(|lane| {
                    if cells.get(lane).is_some_and(has) {
                        lane
                    } else {
                        first
                    }
                }),
            })
        };
        let is_outer = cells.iter().any(|cell| cell.on_boundary != [false; 6]);
        let regions = [Region::Facet, Region::Boundary]
            .into_iter()
            .take(1 + usize::from(is_outer));
        regions
            .filter(move |&region| wanted(region))
            .flat_map(move |region| {
                (0..element.layout.shape.faces().len()).filter_map(move |face| patch(region, face))
            })
    }

    /// Runs a program that reads no field.
    pub fn run(&mut self, patch: &Patch<'a>, program: &Program) -> Result<Columns, Fault> {
        self.run_given(patch, program, Given::default())
    }

    /// Runs any program.
    pub fn run_given(
        &mut self,
        patch: &Patch<'a>,
        program: &Program,
        given: Given,
    ) -> Result<Columns, Fault> {
        let width = program.inputs.len();
        let mut inputs = Columns::unset(width, patch.points() * LANES);
        let mut has_normals = false;
        for (column, &input) in program.inputs.iter().enumerate() {
            let target = &mut inputs.all_mut()[column..];
            match input {
                // Inputs are sorted, so the components of the normal follow each other.
                Variable::FormulaNormal(axis) if has_normals => {
                    self.fill_normal(patch, axis, target, width)
                }
                Variable::ReferenceField(slot, derivative) => {
                    self.evaluate_one(
                        patch.site,
                        (slot.into(), derivative),
                        given.unknowns,
                        target,
                        width,
                    );
                    patch.borrow_lanes(target, width);
                }
                Variable::Given(slot) => match given.values {
                    Some(values) => inputs.copy_column(column, values, slot.into()),
                    None => inputs.fill_with(column, 0.0),
                },
                _ => self.fill(patch, input, target, width)?,
            }
            has_normals = matches!(input, Variable::FormulaNormal(_));
        }
        self.checked(patch, inputs.run(program, self.element.instructions))
    }

    /// Refuses outputs that are not finite.
    pub fn checked(&self, patch: &Patch, outputs: Columns) -> Result<Columns, Fault> {
        let Some(index) = outputs.first_not_finite(self.element.instructions) else {
            return Ok(outputs);
        };
        let cell = self.cell(patch.sources[index % LANES]);
        Err(Sampler::new(self.element, patch.site, cell).not_finite(index / LANES))
    }

    /// Sets one input at all points, which are `stride` apart in `target`.
    #[inline(always)]
    pub fn fill(
        &mut self,
        patch: &Patch<'a>,
        input: Variable,
        target: &mut [Pack],
        stride: usize,
    ) -> Result<(), Fault> {
        let (points, coordinates) = (0..patch.points(), self.coordinates());
        let coordinate = |component: u8| usize::from(component).min(coordinates - 1);
        match input {
            Variable::Map(2, _) | Variable::Node(_, 2) if coordinates == 3 => {
                self.fill_uniform(patch, target, stride, |_| 0.0)
            }
            Variable::Map(component, derivative) => {
                let values = &self.map(patch.site, derivative)[coordinate(component)..];
                for point in points {
                    target[point * stride] = values[point * coordinates];
                }
                patch.borrow_lanes(target, stride);
            }
            Variable::Weight => {
                let shares: [f64; LANES] = from_fn(|lane| f64::from(patch.sources[lane] == lane));
                for (point, weight) in patch.site.rule.weights.iter().enumerate() {
                    target[point * stride] = Pack(shares.map(|share| share * weight));
                }
            }
            Variable::Coefficient(slot, derivative) => {
                self.fill_coefficient(patch, slot.into(), derivative, target, stride)?
            }
            Variable::FormulaNormal(axis) => {
                self.find_positions(patch);
                let Storage {
                    positions, normals, ..
                } = &mut *self.storage;
                normals.resize(positions.len(), [0.0; 3]);
                self.cells[0]
                    .coefficients
                    .formula_normals(positions, normals);
                self.fill_normal(patch, axis, target, stride);
            }
            Variable::Node(node, component) => {
                self.gather();
                target[0] =
                    self.storage.nodes[coordinates * usize::from(node) + coordinate(component)]
            }
            Variable::Axis(axis) => {
                self.fill_uniform(patch, target, stride, |cell| cell.axis[usize::from(axis)])
            }
            Variable::Size => self.fill_uniform(patch, target, stride, |cell| cell.size),
            Variable::Width => self.fill_uniform(patch, target, stride, |cell| cell.width),
            _ => self.fill_uniform(patch, target, stride, |cell| {
                Sampler::new(self.element, patch.site, cell).uniform(input)
            }),
        }
        Ok(())
    }

    /// Sets an input that is the same at all points of a cell.
    #[inline(always)]
    fn fill_uniform(
        &self,
        patch: &Patch,
        target: &mut [Pack],
        stride: usize,
        value: impl Fn(&'a Cell<'a>) -> f64,
    ) {
        let mut pack = Pack::default();
        for (own, &source) in pack.0.iter_mut().zip(&patch.sources) {
            *own = value(self.cell(source));
        }
        for point in 0..patch.points() {
            target[point * stride] = pack;
        }
    }

    /// Sets a component of the normals that were found last.
    fn fill_normal(&self, patch: &Patch, axis: u8, target: &mut [Pack], stride: usize) {
        let (normals, points) = (&self.storage.normals, patch.points());
        for point in 0..points {
            target[point * stride] = Pack(from_fn(|lane| {
                normals[lane * points + point][usize::from(axis)]
            }));
        }
    }

    fn fill_coefficient(
        &mut self,
        patch: &Patch<'a>,
        slot: usize,
        derivative: CoefficientDerivative,
        target: &mut [Pack],
        stride: usize,
    ) -> Result<(), Fault> {
        let (coefficients, points) = (self.cells[0].coefficients, patch.points());
        // Only a coefficient of a boundary is another function in each lane.
        let face = patch.site.face.filter(|_| {
            let mut all = self.element.form.coefficients.iter();
            all.any(|own| own.role == Role::Boundary && own.slots().contains(&slot))
        });
        let constant = |face| {
            let value = coefficients.constant(slot, face)?;
            Some(if derivative == [0; 4] { value } else { 0.0 })
        };
        if face.is_none()
            && let Some(value) = constant(None)
        {
            (0..points).for_each(|point| target[point * stride] = Pack([value; LANES]));
            return Ok(());
        }
        let faces = patch
            .sources
            .map(|source| face.map(|face| (self.cell(source).index, face)));
        let constants = face.map_or([None; LANES], |_| faces.map(constant));
        if constants.iter().all(Option::is_some) {
            let pack = Pack(constants.map(Option::unwrap_or_default));
            (0..points).for_each(|point| target[point * stride] = pack);
            return Ok(());
        }
        self.find_positions(patch);
        let Storage {
            positions, values, ..
        } = &mut *self.storage;
        values.resize(positions.len(), 0.0);
        let together = if face.is_none() {
            LANES * points
        } else {
            points
        };
        for ((positions, values), face) in positions
            .chunks(together)
            .zip(values.chunks_mut(together))
            .zip(faces)
        {
            coefficients.sample(slot, derivative, face, positions, values)?;
        }
        for point in 0..points {
            target[point * stride] = Pack(from_fn(|lane| values[lane * points + point]));
        }
        Ok(())
    }

    fn find_positions(&mut self, patch: &Patch<'a>) {
        let origins = patch.sources.map(|source| self.cell(source).origin);
        let (mut positions, dimension) = (
            std::mem::take(&mut self.storage.positions),
            self.element.form.dimension,
        );
        let offsets = self.map(patch.site, VALUE);
        positions.clear();
        for (origin, source) in origins.into_iter().zip(patch.sources) {
            for offset in offsets.chunks_exact(dimension + 1) {
                let mut position = origin;
                for (own, offset) in position.iter_mut().zip(&offset[..dimension]) {
                    *own += offset.0[source % LANES];
                }
                position[3] += offset[dimension].0[source % LANES];
                positions.push(position);
            }
        }
        self.storage.positions = positions;
    }
}
