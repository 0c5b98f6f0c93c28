//! Which elements of a file are its cells, and whether they can be solved on.

use super::{FileElement, MeshFile, fault};
use crate::Result;
use crate::boxes::Extent;
use bulktrace_elements::Shape;
use nalgebra::Vector3;
use rustc_hash::FxHashSet;

const NO_CELLS: &str = "the file has no surface or volume cells; once any physical group exists, Gmsh saves only the \
    cells in groups, so add a `Physical Surface` for beams or a `Physical Volume` for shells, and run `gmsh -2` or \
    `gmsh -3`";

/// The order that all these cells must have. There is at least one.
pub(super) fn common_order(cells: &[&FileElement]) -> Result<usize> {
    let order = cells[0].kind.order;
    match cells.iter().find(|cell| cell.kind.order != order) {
        Some(FileElement { tag, kind, .. }) => Err(fault(format!(
            "element {tag} has order {}, but others have order {order}",
            kind.order
        ))),
        None => Ok(order),
    }
}

impl MeshFile {
    /// The cells of the highest dimension. Version 2 repeats an element for each of its groups.
    pub(super) fn cells(&self) -> Vec<(Shape, &FileElement)> {
        let dimension = self
            .elements
            .iter()
            .map(|element| element.kind.dimension)
            .max();
        let mut seen = FxHashSet::default();
        let highest = self
            .elements
            .iter()
            .filter(|element| Some(element.kind.dimension) == dimension);
        let distinct = highest.filter(|element| seen.insert(&element.nodes));
        distinct
            .filter_map(|element| Some((element.kind.shape?, element)))
            .collect()
    }

    /// The shapes that occur, the number of cells, and their order.
    pub fn census(&self) -> Result<(Vec<Shape>, usize, usize)> {
        let cells = self.cells();
        let Some(&(first_shape, _)) = cells.first() else {
            return Err(fault(NO_CELLS));
        };
        let order = common_order(
            &cells
                .iter()
                .map(|&(_, cell)| cell)
                .collect::<Vec<&FileElement>>(),
        )?;
        if first_shape.dimension() == 2 {
            self.check_plane(&cells)?;
        }
        let occurs = |shape: &Shape| cells.iter().any(|(own, _)| own == shape);
        Ok((
            Shape::ALL.into_iter().filter(occurs).collect(),
            cells.len(),
            order,
        ))
    }

    /// Surface cells are the domain of a plane problem, so they must share one z.
    fn check_plane(&self, cells: &[(Shape, &FileElement)]) -> Result<()> {
        let tags = cells.iter().flat_map(|(_, cell)| &cell.nodes);
        let sides = Extent::around(
            tags.filter_map(|tag| self.nodes.get(tag).copied())
                .map(Vector3::from),
        )
        .sides();
        let is_flat = |axis: usize| sides[axis] <= 1e-9 * sides.sum() || !sides[axis].is_finite();
        if is_flat(2) {
            return Ok(());
        }
        let for_shells = "put the volume in a `Physical Volume` and run `gmsh -3`";
        let upright = [(1, "xz"), (0, "yz")]
            .into_iter()
            .find(|&(axis, _)| is_flat(axis));
        Err(fault(match upright {
            _ if self.draws_volume => {
                format!(
                    "the drawing has a volume, but the file holds only surface cells; {for_shells}"
                )
            }
            Some((_, plane)) => format!(
                "the mesh lies in the {plane}-plane, but beams are solved in the xy-plane, at constant z; turn it with `Rotate` in Gmsh, and write the case in x and y"
            ),
            None => format!(
                "the file has no volume cells, and its surface cells do not lie in a plane of constant z; for beams, draw in the xy-plane; for shells, {for_shells}"
            ),
        }))
    }
}
