//! The refinements that took one member to its goal. Its neighbours mostly need the same, and can skip the rounds.

use crate::mesh::{MemberMesh, Refinement};

/// How the mesh of a member was refined.
#[derive(Clone, Default)]
pub struct Route {
    /// Each refinement, after the divisions of the mesh that it was made on.
    steps: Vec<(Vec<[usize; 2]>, Refinement)>,
    /// The last order.
    pub(super) order: usize,
    /// How many rounds only the reactions asked for.
    pub(super) rounds_for_reactions: usize,
}

impl Route {
    /// Refines a mesh, and remembers how.
    pub(super) fn refine(&mut self, mesh: &mut MemberMesh, refinement: &Refinement) {
        self.steps.push((mesh.divisions(), refinement.clone()));
        mesh.refine(refinement);
    }

    /// Another member's first mesh, refined in the same way. `None` if its cells are laid out differently.
    pub(super) fn follow(&self, mesh: &MemberMesh) -> Option<MemberMesh> {
        let mut mesh = mesh.clone();
        for (divisions, refinement) in &self.steps {
            if *divisions != mesh.divisions() {
                return None;
            }
            mesh.refine(refinement);
        }
        Some(mesh)
    }
}
