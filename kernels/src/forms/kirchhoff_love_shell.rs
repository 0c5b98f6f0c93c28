use super::{LargeBending, Shell};

crate::form! {
    /// Kirchhoff-Love shells.
    pub KirchhoffLoveShell extends Shell, LargeBending {}
}

#[cfg(feature = "models")]
pub(super) fn model() -> crate::Model {
    crate::kernels!(KirchhoffLoveShell: Tet 1..=6, Hex 1..=6)
}
