//! Arrays as buffers of bytes, which NumPy takes over without a copy.

use bulktrace::{Field, Grid};
use pyo3::prelude::*;
use pyo3::types::{PyByteArray, PyTuple};

fn buffer<'py, T>(
    py: Python<'py>,
    items: &[T],
    bytes: impl Fn(&T) -> [u8; 8],
) -> PyResult<Bound<'py, PyByteArray>> {
    PyByteArray::new_with(py, 8 * items.len(), |buffer| {
        for (place, item) in buffer.chunks_exact_mut(8).zip(items) {
            place.copy_from_slice(&bytes(item));
        }
        Ok(())
    })
}

/// As `float64`.
pub(crate) fn floats<'py>(py: Python<'py>, values: &[f64]) -> PyResult<Bound<'py, PyByteArray>> {
    buffer(py, values, |value| value.to_ne_bytes())
}

/// As `int64`.
fn indices<'py>(py: Python<'py>, values: &[usize]) -> PyResult<Bound<'py, PyByteArray>> {
    buffer(py, values, |&value| (value as i64).to_ne_bytes())
}

/// The name, the shape and the values.
pub(crate) fn field<'py>(py: Python<'py>, field: &Field) -> PyResult<Bound<'py, PyTuple>> {
    (&field.name, &field.shape, floats(py, &field.values)?).into_pyobject(py)
}

fn fields<'py>(py: Python<'py>, all: &[Field]) -> PyResult<Vec<Bound<'py, PyTuple>>> {
    all.iter().map(|each| field(py, each)).collect()
}

/// The points, levels, fields, modes, frames, connectivity, offsets and cell types.
pub(crate) fn grid<'py>(py: Python<'py>, grid: &Grid) -> PyResult<Bound<'py, PyTuple>> {
    let (points, levels) = (
        floats(py, grid.points.as_flattened())?,
        floats(py, &grid.levels)?,
    );
    let frames = grid
        .frames
        .iter()
        .map(|frame| Ok((frame.time, fields(py, &frame.fields)?)));
    let frames = frames.collect::<PyResult<Vec<_>>>()?;
    let (connectivity, offsets) = (
        indices(py, &grid.connectivity)?,
        indices(py, &grid.offsets)?,
    );
    let cell_types = PyByteArray::new(py, &grid.cell_types);
    (
        points,
        levels,
        fields(py, &grid.fields)?,
        fields(py, &grid.modes)?,
        frames,
        connectivity,
        offsets,
        cell_types,
    )
        .into_pyobject(py)
}

/// The rows, the columns and the values.
pub(crate) fn matrix<'py>(
    py: Python<'py>,
    entries: &[(usize, usize, f64)],
) -> PyResult<Bound<'py, PyTuple>> {
    let rows = buffer(py, entries, |entry| (entry.0 as i64).to_ne_bytes())?;
    let columns = buffer(py, entries, |entry| (entry.1 as i64).to_ne_bytes())?;
    (
        rows,
        columns,
        buffer(py, entries, |entry| entry.2.to_ne_bytes())?,
    )
        .into_pyobject(py)
}
