use super::{Bedded, Shell};

crate::form! {
    /// Kirchhoff-Love shells on a Winkler foundation.
    pub BeddedShell extends Shell, Bedded {}
}

#[cfg(feature = "models")]
pub(super) fn model() -> crate::Model {
    crate::kernels!(BeddedShell: Tet 2..=6, Hex 2..=6)
}
