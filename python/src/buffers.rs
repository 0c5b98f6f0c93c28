//! Arrays as buffers of bytes, which NumPy takes over without a copy.

use bulktrace::{Field, Grid, SparseMatrix};
use pyo3::prelude::*;
use pyo3::types::{PyByteArray, PyTuple};

fn buffer<'py, T>(py: Python<'py>, items: &[T], bytes: impl Fn(&T) -> [u8; 8]) -> PyResult<Bound<'py, PyByteArray>> {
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

/// The points, levels, fields, connectivity, offsets and cell types.
pub(crate) fn grid<'py>(py: Python<'py>, grid: &Grid) -> PyResult<Bound<'py, PyTuple>> {
    let points = floats(py, grid.points.as_flattened())?;
    let fields = grid.fields.iter().map(|each| field(py, each)).collect::<PyResult<Vec<_>>>()?;
    let (connectivity, offsets) = (indices(py, &grid.connectivity)?, indices(py, &grid.offsets)?);
    (points, floats(py, &grid.levels)?, fields, connectivity, offsets, PyByteArray::new(py, &grid.cell_types))
        .into_pyobject(py)
}

/// The size, rows, columns and values.
pub(crate) fn matrix<'py>(py: Python<'py>, matrix: &SparseMatrix) -> PyResult<Bound<'py, PyTuple>> {
    (matrix.size, indices(py, &matrix.rows)?, indices(py, &matrix.columns)?, floats(py, &matrix.values)?)
        .into_pyobject(py)
}
