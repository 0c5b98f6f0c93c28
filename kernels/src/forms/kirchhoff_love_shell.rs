use super::{Kirchhoff, Shell};

crate::form! {
    /// Kirchhoff-Love shells.
    pub KirchhoffLoveShell extends Shell, Kirchhoff {}
}

#[cfg(feature = "models")]
pub(super) fn model() -> crate::Model {
    crate::kernels!(KirchhoffLoveShell: Tet 1..=6, Hex 1..=6)
}
