use super::{Shell, Bedded};

crate::form! {
    /// Kirchhoff-Love shells on a Winkler foundation.
    pub BeddedShell extends Shell, Bedded {}
}

pub(super) fn model() -> crate::Model {
    crate::kernels!(BeddedShell: Tet 2..=6, Hex 2..=6)
}
