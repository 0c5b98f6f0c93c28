//! Frequencies and buckling factors as Rayleigh quotients, which do not change to first order with their modes.

use super::functional::Scene;
use crate::linear::vector::{add_multiple, dot};
use crate::system::general::Space;
use crate::{Analysis, Result, Solution};
use bulktrace_codegen::OperatorName;
use std::f64::consts::TAU;

/// Eigenvalues that differ by less than this share are one double eigenvalue, which the mesh has split.
const DOUBLE: f64 = 2e-4;
/// A design value splits it if the slopes of its two branches differ by this share of their size.
const SPLIT: f64 = 0.02;

/// The lowest modes of one load case.
pub(super) struct Quotients {
    is_buckling: bool,
    /// Whether the stress stiffness takes part.
    is_stressed: bool,
    /// As vectors. If the first eigenvalue is double, the sum of its two modes comes last.
    modes: Vec<Vec<f64>>,
    /// The frequencies or the buckling factors, as they were found.
    pub found: Vec<f64>,
    is_double: bool,
}

/// The products xᵀ A x of one mode.
struct Works {
    stiffness: f64,
    mass: f64,
    stress: f64,
}

impl Quotients {
    /// At most `count` modes, and the second in any case where it is needed to judge the first.
    pub fn new(
        solution: &Solution,
        space: &Space,
        loading: usize,
        analysis: Analysis,
        count: usize,
    ) -> Self {
        let findings = solution.findings(loading);
        let is_buckling = matches!(analysis, Analysis::Buckling(_));
        let all = if is_buckling {
            &findings.buckling_factors
        } else {
            &findings.frequencies[findings.rigid_modes..]
        };
        let is_double = count > 0 && all.len() > 1 && all[1] - all[0] < DOUBLE * all[0];
        let found: Vec<f64> = all
            .iter()
            .copied()
            .take(count.max(2 * usize::from(is_double)))
            .collect();
        let shapes = solution.states[loading]
            .shapes
            .iter()
            .skip(findings.rigid_modes)
            .take(found.len());
        let mut modes: Vec<Vec<f64>> = shapes.map(|shape| space.vector_of(shape)).collect();
        if is_double {
            let mut sum = modes[0].clone();
            add_multiple(&mut sum, 1.0, &modes[1]);
            modes.push(sum);
        }
        let is_stressed = is_buckling
            || matches!(analysis, Analysis::Vibration(vibration) if vibration.prestress);
        Quotients {
            is_buckling,
            is_stressed,
            modes,
            found,
            is_double,
        }
    }

    /// The number of quotients.
    pub fn count(&self) -> usize {
        self.modes.len()
    }

    fn works(&self, scene: &Scene, space: &Space) -> Result<Vec<Works>> {
        if self.modes.is_empty() {
            return Ok(Vec::new());
        }
        let modes: Vec<Vec<f64>> = self
            .modes
            .iter()
            .map(|mode| space.free_part(mode))
            .collect();
        let (loaded, unloaded) = (
            scene.domain.values(scene.loading),
            scene.domain.values(scene.loading).scaled(0.0),
        );
        let works_of = |name: OperatorName, is_needed: bool| match is_needed {
            true => space.works(&*space.operator(name)?, scene.balance, &loaded, &modes),
            false => Ok(vec![0.0; modes.len()]),
        };
        let masses = works_of(OperatorName::Declared("mass"), !self.is_buckling)?;
        let stresses = works_of(OperatorName::StressStiffness, self.is_stressed)?;
        // A material may bring forces of its own, as a prestrain does.
        let at_rest = space.balance(&space.at_rest(), &unloaded)?.forces;
        let mut works = Vec::new();
        for (index, mode) in modes.iter().enumerate() {
            let forces = space.balance(&space.state(mode.clone()), &unloaded)?.forces;
            let stiffness = dot(mode, &forces) - dot(mode, &at_rest);
            works.push(Works {
                stiffness,
                mass: masses[index],
                stress: stresses[index],
            });
        }
        Ok(works)
    }

    fn value_of(&self, works: &Works) -> f64 {
        match self.is_buckling {
            true => -works.stiffness / works.stress,
            false => ((works.stiffness + works.stress) / works.mass).sqrt() / TAU,
        }
    }

    /// The frequency or the buckling factor that each mode gives.
    pub fn values(&self, scene: &Scene, space: &Space) -> Result<Vec<f64>> {
        Ok(self
            .works(scene, space)?
            .iter()
            .map(|works| self.value_of(works))
            .collect())
    }

    /// The gradient of each with respect to the state, which acts through the stress stiffness.
    pub fn gradients(&self, scene: &Scene, space: &Space) -> Result<Vec<Vec<f64>>> {
        if !self.is_stressed || self.modes.is_empty() {
            return Ok(vec![Vec::new(); self.count()]);
        }
        let (operator, values) = (
            space.operator(OperatorName::StressStiffness)?,
            scene.domain.values(scene.loading),
        );
        let of_mode = |(mode, works): (&Vec<f64>, Works)| {
            let by_stress = match self.is_buckling {
                true => -self.value_of(&works) / works.stress,
                false => self.value_of(&works) / (2.0 * (works.stiffness + works.stress)),
            };
            let gradient = space.gradient_of_work(&operator, scene.balance, &values, mode)?;
            Ok(gradient
                .into_iter()
                .map(|slope| by_stress * slope)
                .collect())
        };
        self.modes
            .iter()
            .zip(self.works(scene, space)?)
            .map(of_mode)
            .collect()
    }

    /// Whether a design value with these slopes of the quotients splits a double first eigenvalue. The slopes would be
    /// the same for every mix of its two modes if it did not.
    pub fn is_split_by(&self, slopes: &[f64]) -> bool {
        if !self.is_double {
            return false;
        }
        let [low, high] = crate::mesh::range_of([slopes[0], slopes[1], slopes[slopes.len() - 1]]);
        high - low > SPLIT * low.abs().max(high.abs())
    }
}
