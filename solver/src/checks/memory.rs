//! Refuses a solve that would not fit, first from the size of the mesh and then from the symbolic factorisation.

use crate::linear::{FreeMemory, GIB, Pattern};
use crate::{Error, LinearSolver, Result};
use bulktrace_elements::layout::{Across, Layout};
use bulktrace_kernels::Kernel;

/// Unknowns are numbered with 32 bits, and orderings count with 31.
const MAX_UNKNOWNS: f64 = 2e9;

fn check(bytes: f64, subject: impl FnOnce() -> String) -> Result<()> {
    // Small solves need not ask the system.
    if bytes < 16e6 {
        return Ok(());
    }
    let free = FreeMemory::now();
    if bytes <= free.bytes() {
        return Ok(());
    }
    let needed = format!("{} {:.2} GiB of memory", subject(), bytes / GIB);
    Err(Error::at(
        "mesh",
        format!("{needed}, and {free}; use fewer cells or layers, or a lower order"),
    ))
}

/// Estimates from counts alone, and errs low. Of the `cells`, one system takes `at_once`, and they lie in `layers`
/// layers, which is 0 for a single level. `share` is the part of a system that this process holds.
pub fn check_size(
    kernel: &Kernel,
    cells: f64,
    at_once: f64,
    layers: f64,
    share: f64,
) -> Result<()> {
    let (form, order) = (kernel.form.description(), kernel.order as f64);
    let across = if layers == 0.0 {
        Across::Level(0.5, 1.0)
    } else {
        Across::Full
    };
    let layout = Layout::new(form.fields, kernel.shape, kernel.order, true, across);
    let kept = (layout.unknowns - layout.broken) as f64;
    let nodes = layout.geometry.nodes().len() as f64;
    if cells * kept.max(nodes) > MAX_UNKNOWNS {
        return Err(Error::at(
            "mesh",
            format!(
                "{cells:.3e} cells of order {order} are past the limit of {MAX_UNKNOWNS:.0e} unknowns, and would not fit in memory"
            ),
        ));
    }
    let mesh = cells * (1000.0 + 30.0 * nodes + 16.0 * kept);
    let matrix = at_once * kept * kept / 2.0 * 0.35;
    // Nested dissection of a slab, or of a cube if it is as thick as it is wide.
    let boxes = at_once
        / if kernel.shape.is_simplex() {
            [2.0, 6.0][form.dimension - 2]
        } else {
            1.0
        };
    let components = (form.field_slots() - form.broken_slots()) as f64 - 0.5;
    let thickness = if form.dimension == 3 {
        layers.min(boxes.cbrt())
    } else {
        0.0
    };
    let (columns, separator) = (
        boxes / thickness.max(1.0),
        components * order * (order * thickness + 1.0),
    );
    let is_slender = form.dimension == 2 && layers * layers < boxes / 4.0;
    let factor = if is_slender {
        matrix
    } else {
        matrix.max(2.0 * columns * separator * separator * columns.log2().max(1.0))
    };
    // The precision is chosen later, and single is the least that it can be.
    check(mesh + share * 4.0 * factor, || {
        "this solve needs at least".into()
    })
}

/// `entry` is the size of one number in the precision of the factor.
pub(crate) fn check_factor(
    pattern: &Pattern,
    linear: &dyn LinearSolver,
    entry: usize,
) -> Result<()> {
    let panels = entry as f64 * pattern.value_count() as f64;
    // Another solver copies the entries with their indices, and keeps a factor of its own.
    let beside = 2.0 * panels + 9.0 * linear.resident_share() * pattern.factor_entries;
    check(
        if linear.works_in_place() {
            panels
        } else {
            beside
        },
        || {
            let Pattern {
                equations,
                factor_entries: entries,
                factor_work: work,
                ..
            } = pattern;
            format!(
                "the factor of {equations} unknowns has {entries:.2e} entries, takes {work:.2e} operations, and needs about"
            )
        },
    )
}
