//! What a case says of the places of things, as the sensitivities by its design values need it.

use super::meshing::Source;
use super::{Setup, Size};
use bulktrace_solver::{Function, Outline, Problem, Result, check_size};

impl Setup {
    /// The lowest and the highest level, if formulas give the members.
    pub fn given_levels(&self) -> Option<[f64; 2]> {
        if let Source::Bounds { geometry, .. } = &self.meshing.source {
            Some(geometry.levels)
        } else {
            None
        }
    }

    /// The probes, with three coordinates each.
    pub fn probe_points(&self) -> Vec<[f64; 3]> {
        self.probes
            .iter()
            .map(|probe| std::array::from_fn(|axis| probe.get(axis).copied().unwrap_or(0.0)))
            .collect()
    }

    /// The level of the member that holds a probe.
    pub fn level_of_probe(&self, index: usize) -> f64 {
        let point =
            std::array::from_fn(|axis| self.probes[index].get(axis).copied().unwrap_or(0.0));
        let at_point = || {
            self.meshing
                .level_set()
                .map(|function| function.values([0; 4], &[point])[0])
        };
        self.probe_levels[index].or_else(at_point).unwrap_or(0.0)
    }

    /// The formulas that shape its meshes: the members, their bounds and places, and the lines where a coefficient jumps.
    pub fn outline(&self, level_offsets: [f64; 2]) -> Outline {
        let mut curves: Vec<Function> = match &self.meshing.source {
            Source::Bounds { geometry, .. } => geometry
                .bounds
                .iter()
                .map(|bound| bound.1.clone())
                .collect(),
            _ => Vec::new(),
        };
        let places = self.meshing.places.iter();
        curves.extend(places.clone().flat_map(|place| &place.equations).cloned());
        curves.extend(places.flat_map(|place| &place.conditions).cloned());
        let mut keys: Vec<String> = Vec::new();
        for function in self
            .functions()
            .iter()
            .filter(|function| !function.is_smooth())
        {
            if !keys.iter().any(|key| key == function.key()) {
                keys.push(function.key().into());
                curves.extend(function.switches());
            }
        }
        let surface = self
            .meshing
            .level_set()
            .cloned()
            .unwrap_or_else(|| Function::number(0.0, "mesh.file"));
        Outline {
            surface,
            is_equation: self.meshing.is_equation(),
            curves,
            level_offsets,
        }
    }

    /// The problem on one mesh of all members, if there is memory to solve it as one system.
    pub fn bulk_problem(&self, size: Size) -> Result<Problem> {
        let kernel = self.kernel(self.meshing.shapes[0], size.order)?;
        let check = |cells, layers| check_size(&kernel, cells, cells, layers, 1.0);
        self.problem(
            self.meshing
                .mesh(
                    Size {
                        level_order: None,
                        ..size
                    },
                    check,
                )?
                .0,
        )
    }
}
