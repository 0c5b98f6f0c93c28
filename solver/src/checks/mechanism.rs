//! Finds members that can move without energy.
//!
//! The factorisation does not: a level without support is still held, weakly and wrongly, by its neighbours through
//! the mesh. So each piece of each level is asked whether its supports and its energy resist all of the form's modes.

use super::family::{Piece, Slice};
use crate::mesh::{Face, Partition, position};
use crate::problem::{Domain, Elements};
use crate::results::contour;
use crate::{Error, Result, number_text};
use bulktrace_codegen::description::{Program, Region};
use bulktrace_elements::{Basis, Line, Point, Points, Rule, Spacing, Table, VALUE};
use bulktrace_kernels::{FIRST_CORNER, Sampler};
use nalgebra::{DMatrix, DVector};
use rayon::prelude::*;
use rustc_hash::FxHashMap;
use std::sync::Arc;

/// The least eigenvalue of the restraints over the greatest, below which a mode is free. It is the square of a lever
/// arm relative to the piece, and must lie above the mesh's error in the place of the supports.
const FREE: f64 = 1e-9;
/// Above this there is no need to look further. In between, a mode may be held only because directions such as the
/// normal are taken from the mesh.
const FIRM: f64 = 2e-3;

/// About so many levels are sampled in the search for a single one that is a mechanism.
const SCANNED_LEVELS: usize = 6;
/// And on each of them so many faces of each support.
const SCANNED_FACES: usize = 3;

/// The rigid motions of a piece that nothing resists.
pub(crate) struct FreeMotions {
    pub cells: Vec<usize>,
    /// For each motion, the share of each of the form's modes in it.
    pub shares: Vec<DVector<f64>>,
    /// The point about which the modes turn, and the distance at which they move by 1.
    pub pivot: [f64; 4],
    /// Their names, in quotes.
    pub text: String,
    /// The name of a hinge and its place, if the parts on its sides move differently.
    hinge: Option<String>,
}

impl FreeMotions {
    fn blame(&self, what: &str, addition: &str) -> Error {
        let remedy = match &self.hinge {
            Some(hinge) => {
                format!(
                    "nothing keeps it from folding at the hinge {hinge}. Add a support, or leave out the hinge"
                )
            }
            None => format!(
                "nothing holds the rigid motion {}{addition}. Add a support",
                self.text
            ),
        };
        Error::at("boundary", format!("{what} a mechanism: {remedy}"))
    }

    /// The error for one member. `addition` follows the names of the motions.
    pub fn refusal(&self, level: f64, addition: &str) -> Error {
        self.blame(
            &format!("the member on level {} is", number_text(level)),
            addition,
        )
    }
}

/// Refuses what can move without energy, but for pieces that move as a whole if it `allows_free` motions.
pub(super) fn check(
    domain: &Domain,
    elements: &Elements,
    slices: &[Slice],
    allows_free: bool,
) -> Result<Vec<FreeMotions>> {
    if domain.form.modes.is_empty() {
        return Ok(Vec::new());
    }
    let examine = |slice: &Slice| -> Result<Vec<FreeMotions>> {
        slice
            .pieces
            .iter()
            .filter_map(|piece| {
                Restraints::free_motion(domain, elements, slice.level, piece).transpose()
            })
            .collect()
    };
    let findings: Vec<Vec<FreeMotions>> = slices
        .par_iter()
        .map(examine)
        .collect::<Vec<Result<_>>>()
        .into_iter()
        .collect::<Result<_>>()?;
    if findings.iter().all(Vec::is_empty) {
        return check_single_levels(domain, elements, slices).map(|()| Vec::new());
    }
    let is_refused = |free: &&FreeMotions| !allows_free || free.hinge.is_some();
    let refused: Vec<Option<&FreeMotions>> = findings
        .iter()
        .map(|found| found.iter().find(is_refused))
        .collect();
    let Some((first, motions)) = refused
        .iter()
        .enumerate()
        .find_map(|(index, free)| Some((index, (*free)?)))
    else {
        return Ok(findings.into_iter().flatten().collect());
    };
    let last = first
        + refused[first..]
            .iter()
            .take_while(|free| free.is_some())
            .count()
        - 1;
    let [from, to] = [slices[first].band[0], slices[last].band[1]].map(number_text);
    let others = if refused[last + 1..].iter().any(Option::is_some) {
        ", and others above,"
    } else {
        ""
    };
    let what = match slices[first].level {
        None => "the body is".into(),
        Some(_) if from == to => format!("the member on level {from} is"),
        Some(_) => format!("the members on levels {from} to {to}{others} are"),
    };
    Err(motions.blame(&what, ""))
}

/// Looks for one level among sound ones on which the supports lose their hold, as when their lines meet in a point.
fn check_single_levels(domain: &Domain, elements: &Elements, slices: &[Slice]) -> Result<()> {
    if domain.form.couples_levels || domain.plane.is_some() || !domain.problem.releases.is_empty() {
        return Ok(());
    }
    // Members that shrink to a point lose their lever arms too, but only in a mesh that does not follow the levels.
    let margin = if domain.mesh().layers().is_ok() {
        0.0
    } else {
        0.01
    };
    let steps = (SCANNED_LEVELS / slices.len().max(1)).max(2);
    let examine = |(slice, piece): (&Slice, &Piece)| -> Result<()> {
        let [low, high] = slice.band;
        let level = |share: f64| low + (high - low) * share.clamp(1e-8, 1.0 - 1e-8);
        let firmness = |share: f64| Restraints::firmness(domain, elements, level(share), piece);
        let samples: Vec<f64> = (0..=steps)
            .map(|step| firmness(step as f64 / steps as f64))
            .collect::<Result<_>>()?;
        for step in 0..=steps {
            let [before, after] = [step.saturating_sub(1), (step + 1).min(steps)];
            let [less, more] = crate::mesh::range_of([samples[before], samples[after]]);
            // Near such a level the firmness falls linearly to zero, so the nearest sample lies well below a neighbour.
            if samples[step] > less || samples[step] > 0.6 * more || more * more < FREE {
                continue;
            }
            let share = least_between(
                [before, after].map(|end| end as f64 / steps as f64),
                firmness,
            )?;
            if (margin..=1.0 - margin).contains(&share)
                && let Some(motion) =
                    Restraints::free_motion(domain, elements, Some(level(share)), piece)?
            {
                let unit = 10f64.powi((high - low).log10().floor() as i32 - 4);
                let rounded = (level(share) / unit).round() * unit;
                return Err(motion.refusal(rounded, ""));
            }
        }
        Ok(())
    };
    let pieces: Vec<(&Slice, &Piece)> = slices
        .iter()
        .flat_map(|slice| slice.pieces.iter().map(move |piece| (slice, piece)))
        .collect();
    pieces
        .into_par_iter()
        .map(examine)
        .collect::<Vec<Result<()>>>()
        .into_iter()
        .collect()
}

/// Where a function with one minimum has it, by golden sections.
fn least_between(
    [mut low, mut high]: [f64; 2],
    function: impl Fn(f64) -> Result<f64>,
) -> Result<f64> {
    const GOLDEN: f64 = 0.381_966_011_250_105;
    let mut best = low + GOLDEN * (high - low);
    let mut least = function(best)?;
    while high - low > 1e-7 {
        let far_end = if high - best > best - low { high } else { low };
        let trial = best + GOLDEN * (far_end - best);
        let value = function(trial)?;
        let new_end = if value < least {
            std::mem::replace(&mut best, trial)
        } else {
            trial
        };
        least = least.min(value);
        *(if new_end < best { &mut low } else { &mut high }) = new_end;
    }
    Ok(best)
}

/// The sum of the outer products of all that resists the modes.
struct Restraints<'a> {
    domain: &'a Domain,
    elements: &'a Elements,
    /// It has a row for each mode of each body.
    gram: DMatrix<f64>,
    /// Hinges divide a piece into rigid bodies. This has the body of each cell, or is empty if there is only one.
    bodies: FxHashMap<usize, usize>,
    span: f64,
    /// The first point examined.
    pivot: Option<[f64; 4]>,
}

impl<'a> Restraints<'a> {
    /// The faces of a piece that are supported, each with the rows that it holds.
    fn supported(domain: &Domain, piece: &Piece) -> Vec<(Face, Vec<usize>)> {
        let rows_on = |face: Face| {
            let exists = |row: usize| !domain.holds_facet_field(row) || domain.crosses_levels(face);
            let conditions = domain.problem.conditions.iter();
            conditions
                .filter(|c| domain.is_in(face, c.boundary) && exists(c.row))
                .map(|c| c.row)
                .collect::<Vec<usize>>()
        };
        piece
            .faces
            .iter()
            .map(|&face| (face, rows_on(face)))
            .filter(|(_, rows)| !rows.is_empty())
            .collect()
    }

    /// No restraints yet, with lever arms measured against the extent of these cells.
    fn new(domain: &'a Domain, elements: &'a Elements, cells: &[usize]) -> Self {
        let reach = |&cell: &usize| {
            (position(domain.metrics[cell].origin) - position(domain.metrics[cells[0]].origin))
                .norm()
                + domain.metrics[cell].size
        };
        let (count, span) = (
            domain.form.modes.len(),
            cells.iter().map(reach).fold(0.0, f64::max),
        );
        Restraints {
            domain,
            elements,
            gram: DMatrix::zeros(count, count),
            bodies: FxHashMap::default(),
            span,
            pivot: None,
        }
    }

    /// Divides a piece at its hinges, and ties the bodies there in all that is not released. Gives those faces.
    fn join_at_hinges(&mut self, level: Option<f64>, piece: &Piece) -> Result<Vec<Face>> {
        let (domain, mesh, released) =
            (self.domain, self.domain.mesh(), self.domain.joints.faces());
        let hinges: Vec<Face> = piece
            .faces
            .iter()
            .copied()
            .filter(|face| released.contains(face))
            .collect();
        if hinges.is_empty() {
            return Ok(hinges);
        }
        let mut partition = Partition::new(mesh.cells.len());
        for face in mesh.faces().filter(|face| !released.contains(face)) {
            mesh.topology
                .neighbour(face)
                .inspect(|other| partition.join(face.0, other.0));
        }
        let groups = partition.groups(piece.cells.iter().copied());
        self.bodies = groups
            .iter()
            .enumerate()
            .flat_map(|(body, cells)| cells.iter().map(move |&cell| (cell, body)))
            .collect();
        let count = domain.form.modes.len();
        self.gram = DMatrix::zeros(count * groups.len(), count * groups.len());
        for &face in &hinges {
            let rows = domain
                .form
                .essentials
                .iter()
                .filter(|essential| !domain.joints.releases(face, essential.field));
            let rows: Vec<usize> = rows.flat_map(|essential| essential.rows()).collect();
            let [own, other] = [face, mesh.topology.neighbour(face).unwrap_or(face)]
                .map(|side| self.first_row(side.0));
            let units = self.directions(
                (face.0, Some(face.1)),
                level,
                &domain.form.restraint,
                Some(&rows),
                false,
            )?;
            for mut tie in units.into_iter().flatten() {
                let moved = tie.rows(own, count).into_owned();
                tie.rows_mut(other, count).axpy(-1.0, &moved, 1.0);
                self.gram.ger(1.0, &tie, &tie, 1.0);
            }
        }
        Ok(hinges)
    }

    /// The row of the first mode of a cell's body.
    fn first_row(&self, cell: usize) -> usize {
        self.bodies
            .get(&cell)
            .map_or(0, |body| body * self.domain.form.modes.len())
    }

    /// Words for the hinge at which some free motions fold most, if they do.
    fn folding_hinge(
        &self,
        free: &[DVector<f64>],
        hinges: &[Face],
        level: Option<f64>,
    ) -> Option<String> {
        let (mesh, count) = (self.domain.mesh(), self.domain.form.modes.len());
        let fold = |&face: &Face| {
            let [own, other] = [face, mesh.topology.neighbour(face).unwrap_or(face)]
                .map(|side| self.first_row(side.0));
            (
                free.iter()
                    .map(|motion| {
                        (motion.rows(own, count) - motion.rows(other, count)).norm_squared()
                    })
                    .sum::<f64>(),
                face,
            )
        };
        let (_, face) = hinges
            .iter()
            .map(fold)
            .max_by(|a, b| a.0.total_cmp(&b.0))
            .filter(|most| most.0 > FIRM)?;
        let release = self
            .domain
            .problem
            .releases
            .iter()
            .find(|release| self.domain.is_in(face, release.boundary))?;
        let point = level.and_then(|level| crossings(self.domain, face, level).first().copied());
        let point = point.unwrap_or(mesh.cells[face.0].shape.face_point(face.1, [0.5; 2]));
        // The level lies a little inside the slab, which must not show in the digits.
        let unit = 10f64.powi(self.span.log10().floor() as i32 - 5);
        let place = mesh.map(face.0, &[point], VALUE)[0].map(|x| (x / unit).round() * unit);
        Some(format!(
            "`{}` at {}",
            mesh.boundaries[release.boundary].name,
            self.domain.place(&place)
        ))
    }

    /// The lever arm, relative to the piece, with which a few faces of each support hold its weakest mode.
    fn firmness(
        domain: &'a Domain,
        elements: &'a Elements,
        level: f64,
        piece: &Piece,
    ) -> Result<f64> {
        let supported = Self::supported(domain, piece);
        let mut chosen = Vec::new();
        for boundary in 0..domain.mesh().boundaries.len() {
            let own: Vec<_> = supported
                .iter()
                .filter(|(face, _)| domain.is_in(*face, boundary))
                .collect();
            chosen.extend(
                own.iter()
                    .step_by(own.len().div_ceil(SCANNED_FACES).max(1))
                    .copied(),
            );
        }
        let mut restraints = Self::new(
            domain,
            elements,
            &chosen
                .iter()
                .map(|(face, _)| face.0)
                .collect::<Vec<usize>>(),
        );
        for ((cell, face), rows) in chosen {
            let units = restraints.directions(
                (*cell, Some(*face)),
                Some(level),
                &domain.form.restraint,
                Some(rows),
                false,
            )?;
            units
                .into_iter()
                .flatten()
                .for_each(|unit| restraints.gram.ger(1.0, &unit, &unit, 1.0));
        }
        let eigenvalues = restraints.gram.symmetric_eigenvalues();
        Ok((eigenvalues.min().max(0.0) / eigenvalues.max().max(f64::MIN_POSITIVE)).sqrt())
    }

    fn free_motion(
        domain: &'a Domain,
        elements: &'a Elements,
        level: Option<f64>,
        piece: &Piece,
    ) -> Result<Option<FreeMotions>> {
        let form = domain.form;
        let supported = Self::supported(domain, piece);
        let cells: Vec<usize> = match supported.is_empty() || domain.plane.is_some() {
            true => piece.cells.clone(),
            false => supported.iter().map(|(face, _)| face.0).collect(),
        };
        let mut restraints = Self::new(domain, elements, &cells);
        let hinges = restraints.join_at_hinges(level, piece)?;
        let count = restraints.gram.nrows();
        let resistance = |region: Region| {
            Some(&form.integrals[region as usize].resistance).filter(|program| program.outputs > 0)
        };
        let by_supports = supported
            .iter()
            .map(|(face, rows)| (face.0, Some(face.1), &form.restraint, Some(&rows[..])));
        let by_springs = resistance(Region::Boundary)
            .into_iter()
            .flat_map(|program| {
                piece
                    .faces
                    .iter()
                    .map(move |face| (face.0, Some(face.1), program, None))
            });
        let by_cells = resistance(Region::Cell).into_iter().flat_map(|program| {
            piece
                .cells
                .iter()
                .map(move |&cell| (cell, None, program, None))
        });
        let all = by_supports.chain(by_springs).chain(by_cells);
        for (step, (cell, face, program, rows)) in all.clone().enumerate() {
            for unit in restraints
                .directions((cell, face), level, program, rows, false)?
                .into_iter()
                .flatten()
            {
                restraints.gram.ger(1.0, &unit, &unit, 1.0);
            }
            if (step + 1).is_power_of_two() && restraints.free_modes(FIRM).is_empty() {
                return Ok(None);
            }
        }
        let mut free = restraints.free_modes(FIRM);
        // How much each restraint changes on a mesh of one order less, which is more than its error.
        let mut doubt = DMatrix::zeros(count, count);
        for (cell, face, program, rows) in
            all.filter(|_| !free.is_empty() && domain.mesh().order > 1)
        {
            let [fine, coarse] = [false, true]
                .map(|coarse| restraints.directions((cell, face), level, program, rows, coarse));
            for change in fine?
                .into_iter()
                .zip(coarse?)
                .filter_map(|(fine, coarse)| Some(fine? - coarse?))
            {
                doubt.ger(1.0, &change, &change, 1.0);
            }
        }
        let firmest = restraints.gram.clone().symmetric_eigenvalues().max();
        free.retain(|mode| mode.dot(&((&restraints.gram - &doubt) * mode)) <= FREE * firmest);
        if free.is_empty() {
            return Ok(None);
        }
        let hinge = restraints.folding_hinge(&free, &hinges, level);
        let shares: Vec<DVector<f64>> = free
            .iter()
            .map(|motion| motion.rows(0, form.modes.len()).normalize())
            .collect();
        let [x, y, z, _] = restraints.pivot.unwrap_or(domain.metrics[cells[0]].origin);
        let text = restraints.describe(&shares, cells[0]);
        Ok(Some(FreeMotions {
            cells: piece.cells.clone(),
            shares,
            pivot: [x, y, z, restraints.span],
            text,
            hinge,
        }))
    }

    /// What some rows of a program make of the modes at each point, as unit vectors. `coarse` takes one order off the cell.
    fn directions(
        &mut self,
        (index, face): (usize, Option<usize>),
        level: Option<f64>,
        program: &Program,
        rows: Option<&[usize]>,
        coarse: bool,
    ) -> Result<Vec<Option<DVector<f64>>>> {
        let (mesh, values, count) = (
            self.domain.mesh(),
            self.domain.values(0),
            self.domain.form.modes.len(),
        );
        let shape = mesh.cells[index].shape;
        let corner = face
            .and_then(|face| face.checked_sub(FIRST_CORNER))
            .zip(self.domain.plane.as_ref());
        let face = corner.map(|(corner, _)| 2 + corner / 2).or(face);
        let points = match (level, face) {
            _ if let Some((corner, plane)) = corner => {
                Points::List(vec![self.domain.corner_point(corner, plane)])
            }
            (Some(level), Some(face)) => Points::List(crossings(self.domain, (index, face), level)),
            (Some(level), None) => contour(mesh, index, level).rule.points,
            (None, _) => Rule::new(shape, 1, face).points,
        };
        if points.count() == 0 {
            return Ok(Vec::new());
        }
        let [x, y, z, _] = *self
            .pivot
            .get_or_insert_with(|| mesh.map(index, &[points.get(0)], VALUE)[0]);
        let (element, mut cell) = (
            self.elements.of(shape),
            bulktrace_kernels::Cell {
                pivot: [x, y, z, self.span],
                ..values.cell(index)
            },
        );
        if coarse {
            let (own, lower) = (
                &element.layout.geometry,
                Arc::new(Basis::new(shape, mesh.order - 1, Spacing::Lobatto, None)),
            );
            let fewer =
                Table::new(own.clone(), Points::List(lower.points())).evaluate(VALUE, &cell.nodes);
            cell.nodes = Table::new(lower, Points::List(own.points())).evaluate(VALUE, &fewer);
        }
        let mut site = element.site(Rule::unweighted(points), face);
        site.corner = corner.map(|(corner, _)| corner);
        let columns = Sampler::new(element, &site, &cell).run(program, &[])?;
        let own_rows = self.first_row(index)..self.first_row(index) + count;
        let all: Vec<usize> = (0..program.outputs / count).collect();
        let unit = |(point, row): (usize, &usize)| {
            let entry = |mode: usize| columns.get(row * count + mode - own_rows.start, point);
            DVector::from_fn(self.gram.nrows(), |mode, _| {
                if own_rows.contains(&mode) {
                    entry(mode)
                } else {
                    0.0
                }
            })
            .try_normalize(1e-9 * self.span.recip().min(1.0))
        };
        Ok((0..columns.points())
            .flat_map(|point| rows.unwrap_or(&all).iter().map(move |row| (point, row)))
            .map(unit)
            .collect())
    }

    fn free_modes(&self, threshold: f64) -> Vec<DVector<f64>> {
        let eigen = self.gram.clone().symmetric_eigen();
        let is_free =
            |&mode: &usize| eigen.eigenvalues[mode] <= threshold * eigen.eigenvalues.max();
        (0..self.gram.nrows())
            .filter(is_free)
            .map(|mode| eigen.eigenvectors.column(mode).into())
            .collect()
    }

    fn describe(&self, free: &[DVector<f64>], cell: usize) -> String {
        let names = self.domain.form.modes;
        let projector: DMatrix<f64> = free.iter().map(|mode| mode * mode.transpose()).sum();
        let mut words: Vec<String> = (0..names.len())
            .filter(|&mode| projector[(mode, mode)] > 0.999)
            .map(|mode| format!("\"{}\"", names[mode]))
            .collect();
        if words.is_empty() {
            let mixture = projector.column(projector.diagonal().imax()).normalize();
            let terms = names
                .iter()
                .zip(&mixture)
                .filter(|(_, share)| share.abs() > 0.01)
                .map(|(name, share)| format!("{share:+.2} {name}"));
            words.push(format!("\"{}\"", terms.collect::<Vec<_>>().join(" ")));
        }
        format!(
            "{} through {}",
            words.join(" or "),
            self.domain
                .place(&self.pivot.unwrap_or(self.domain.metrics[cell].origin))
        )
    }
}

/// Points of a face on a level: where it crosses the face's edges and middle lines.
pub(crate) fn crossings(domain: &Domain, (cell, face): Face, level: f64) -> Vec<Point> {
    let (mesh, shape) = (domain.mesh(), domain.mesh().cells[cell].shape);
    let lines: &[[f64; 4]] = match (mesh.dimension, shape.is_simplex()) {
        (2, _) => &[[0.0, 0.0, 1.0, 0.0]],
        (_, true) => &[
            [0.0, 0.0, 1.0, 0.0],
            [0.0, 0.0, 0.0, 1.0],
            [1.0, 0.0, 0.0, 1.0],
            [0.0, 0.0, 0.5, 0.5],
            [1.0, 0.0, 0.0, 0.5],
        ],
        (_, false) => &[
            [0.0, 0.0, 1.0, 0.0],
            [0.0, 0.5, 1.0, 0.5],
            [0.0, 1.0, 1.0, 1.0],
            [0.0, 0.0, 0.0, 1.0],
            [0.5, 0.0, 0.5, 1.0],
            [1.0, 0.0, 1.0, 1.0],
        ],
    };
    let (line, mut found) = (Line::new(Spacing::Lobatto.nodes(mesh.order)), Vec::new());
    for &[u0, v0, u1, v1] in lines {
        let point = |t: f64| shape.face_point(face, [u0 + t * (u1 - u0), v0 + t * (v1 - v0)]);
        let excess: Vec<f64> = mesh
            .map(
                cell,
                &line.nodes().iter().map(|&t| point(t)).collect::<Vec<_>>(),
                VALUE,
            )
            .iter()
            .map(|node| node[3] - level)
            .collect();
        for step in (0..mesh.order).filter(|&step| (excess[step] < 0.0) != (excess[step + 1] < 0.0))
        {
            let [mut before, mut after] = [line.nodes()[step], line.nodes()[step + 1]];
            for _ in 0..32 {
                let middle = (before + after) / 2.0;
                let value = line.interpolate(&excess, middle);
                *(if (value < 0.0) == (excess[step] < 0.0) {
                    &mut before
                } else {
                    &mut after
                }) = middle;
            }
            found.push(point(before));
        }
    }
    found
}
