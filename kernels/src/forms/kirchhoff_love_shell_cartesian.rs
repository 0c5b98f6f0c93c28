use super::{Cartesian, Shell};

crate::form! {
    /// Kirchhoff-Love shells by the equations as the paper prints them.
    pub KirchhoffLoveShellCartesian extends Shell, Cartesian {}
}

#[cfg(feature = "models")]
pub(super) fn model() -> crate::Model {
    crate::kernels!(KirchhoffLoveShellCartesian: Tet 2..=6, Hex 2..=6)
}
