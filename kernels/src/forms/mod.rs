//! The built-in forms. Each can be extended, or compiled for other orders, from any crate.
//!
//! A model has a module of its own, so that the Rust compiler can reuse the others' code when one is edited.

mod advection_diffusion;
mod beam;
mod bedded;
mod bedded_beam;
mod bedded_shell;
mod cartesian;
mod kirchhoff;
mod kirchhoff_beam;
mod kirchhoff_beam_cartesian;
mod kirchhoff_love_shell;
mod kirchhoff_love_shell_cartesian;
mod laplace_beltrami;
mod large_bending;
mod large_shearing;
mod large_stretch;
mod member;
mod reinforced;
mod reinforced_plane;
mod reinforced_solid;
mod reissner_mindlin_shell;
mod shearing;
mod shell;
mod tangential;
mod thermal;
mod thermal_beam;
mod thermal_shell;
mod timoshenko_beam;

pub use advection_diffusion::AdvectionDiffusion;
pub use beam::Beam;
pub use bedded::Bedded;
pub use bedded_beam::BeddedBeam;
pub use bedded_shell::BeddedShell;
pub use cartesian::Cartesian;
pub use kirchhoff::Kirchhoff;
pub use kirchhoff_beam::KirchhoffBeam;
pub use kirchhoff_beam_cartesian::KirchhoffBeamCartesian;
pub use kirchhoff_love_shell::KirchhoffLoveShell;
pub use kirchhoff_love_shell_cartesian::KirchhoffLoveShellCartesian;
pub use laplace_beltrami::LaplaceBeltrami;
pub use large_bending::LargeBending;
pub use large_shearing::LargeShearing;
pub use large_stretch::LargeStretch;
pub use member::Member;
pub use reinforced::Reinforced;
pub use reinforced_plane::ReinforcedPlane;
pub use reinforced_solid::ReinforcedSolid;
pub use reissner_mindlin_shell::ReissnerMindlinShell;
pub use shearing::Shearing;
pub use shell::Shell;
pub use tangential::Tangential;
pub use thermal::Thermal;
pub use thermal_beam::ThermalBeam;
pub use thermal_shell::ThermalShell;
pub use timoshenko_beam::TimoshenkoBeam;

macro_rules! sources {
    ($($form:ident),*) => { &[$((stringify!($form), $form! { [stringify] })),*] };
}

/// The name of each form, and its text with all that it inherits, for forms that extend it at run time.
pub(crate) const SOURCES: &[(&str, &str)] = sources![
    AdvectionDiffusion,
    Beam,
    Bedded,
    BeddedBeam,
    BeddedShell,
    Cartesian,
    Kirchhoff,
    KirchhoffBeam,
    KirchhoffBeamCartesian,
    KirchhoffLoveShell,
    KirchhoffLoveShellCartesian,
    LaplaceBeltrami,
    LargeBending,
    LargeShearing,
    LargeStretch,
    Member,
    Reinforced,
    ReinforcedPlane,
    ReinforcedSolid,
    ReissnerMindlinShell,
    Shearing,
    Shell,
    Tangential,
    Thermal,
    ThermalBeam,
    ThermalShell,
    TimoshenkoBeam
];

/// The built-in models.
#[doc(hidden)]
#[cfg(feature = "models")]
pub fn models() -> Vec<crate::Model> {
    vec![
        kirchhoff_beam::model(),
        kirchhoff_love_shell::model(),
        kirchhoff_beam_cartesian::model(),
        kirchhoff_love_shell_cartesian::model(),
        bedded_beam::model(),
        bedded_shell::model(),
        thermal_beam::model(),
        thermal_shell::model(),
        timoshenko_beam::model(),
        reissner_mindlin_shell::model(),
        reinforced_plane::model(),
        reinforced_solid::model(),
        laplace_beltrami::model(),
        advection_diffusion::model(),
    ]
}
