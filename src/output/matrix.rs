//! The condensed system in Matrix Market format.

use super::Staging;
use crate::Error;
use crate::error::Result;
use bulktrace_solver::Matrix;
use std::path::Path;

/// The matrix as `name`, and its right-hand side beside it as `STEM-rhs.mtx`.
pub(crate) fn stage_system(
    matrix: &Matrix,
    right: &[f64],
    name: &Path,
    staging: &mut Staging,
) -> Result<()> {
    // `/dev/stdout` and its like have no place beside them for a second file.
    if staging
        .folder()
        .canonicalize()
        .is_ok_and(|folder| folder == Path::new("/dev"))
    {
        let path = staging.folder().join(name);
        return Err(Error::input(format!(
            "--export-matrix writes two files side by side, so it cannot write to the device {}; name a file or a named pipe",
            path.display()
        )));
    }
    staging.add(name, |file| {
        writeln!(
            file,
            "%%MatrixMarket matrix coordinate real symmetric\n{0} {0} {1}",
            matrix.size(),
            matrix.entries().count()
        )?;
        matrix.entries().try_for_each(|(row, column, value)| {
            writeln!(file, "{} {} {value:e}", row + 1, column + 1)
        })
    })?;
    staging.add(
        format!("{}-rhs.mtx", name.file_stem().unwrap_or_default().display()),
        |file| {
            writeln!(
                file,
                "%%MatrixMarket matrix array real general\n{} 1",
                right.len()
            )?;
            right
                .iter()
                .try_for_each(|value| writeln!(file, "{value:e}"))
        },
    )
}
