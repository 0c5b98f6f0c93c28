//! Words the warnings about accuracy: which result, where, and what to do.

use crate::results::{LoadResults, Results};
use bulktrace_kernels::point_text;
use bulktrace_solver::{
    Doubt, Findings, LoadOnLevel, Method, Singularity, load_factor_text, number_text,
};

pub(crate) const DOUBTFUL: f64 = Doubt::WORTH_A_WARNING;
/// A warning names at most so many results or places.
const MOST_NAMED: usize = 6;

/// An error for a sentence.
fn share_text(error: f64) -> String {
    match error {
        _ if error >= 1.0 => "100 % or more".into(),
        _ if error >= 0.095 => format!("{:.0} %", 100.0 * error),
        _ if error >= 0.00095 => format!("{:.1} %", 100.0 * error),
        _ => format!("{error:.1e}"),
    }
}

/// "a, b and c", with a count for those past the limit.
fn listed(mut items: Vec<String>) -> String {
    if items.len() > MOST_NAMED {
        let more = items.split_off(MOST_NAMED - 1).len();
        items.push(format!("{more} more"));
    }
    match items.split_last() {
        Some((last, earlier)) if !earlier.is_empty() => {
            format!("{} and {last}", earlier.join(", "))
        }
        _ => items.concat(),
    }
}

impl Results {
    fn place_text(&self, place: [f64; 4]) -> String {
        point_text(&place[..self.form().dimension])
    }

    fn case_text(&self, case: &LoadResults) -> String {
        if self.cases.len() > 1 {
            format!(" in `{}`", case.name)
        } else {
            String::new()
        }
    }

    /// The results of a load case whose errors are above a limit, the worst first.
    fn results_above(&self, case: &LoadResults, limit: f64) -> Option<String> {
        let mut doubts = self.doubts(case, self.warns_of_samples);
        doubts.retain(|(_, doubt)| doubt.error > limit);
        doubts.sort_by(|a, b| b.1.error.total_cmp(&a.1.error));
        // Principal values add nothing to their tensor.
        let names: Vec<&str> = doubts.iter().map(|doubt| doubt.0).collect();
        let outputs = self.form().outputs;
        doubts.retain(|&(name, _)| {
            let output = outputs.iter().find(|output| output.name == name);
            let whole = output.and_then(|output| output.whole);
            !whole.is_some_and(|whole| names.contains(&outputs[whole].name))
        });
        let text = |(name, Doubt { error, place }): (&str, Doubt)| {
            let place = place
                .map(|place| format!(" at {}", self.place_text(place)))
                .unwrap_or_default();
            format!("{} in `{name}`{place}", share_text(error))
        };
        (!doubts.is_empty()).then(|| {
            format!(
                "the estimated error{} is {}",
                self.case_text(case),
                listed(doubts.into_iter().map(text).collect())
            )
        })
    }

    fn remedy(&self) -> &'static str {
        match (self.setup.meshing.is_built_in(), self.run.method) {
            (true, _) if self.run.members.is_some() => {
                "to refine, leave out `mesh.cells` or set `solver.accuracy`"
            }
            (false, _) => "refine the mesh there, raise `mesh.order`, or set `solver.accuracy`",
            (true, Method::Levels) => "to refine, leave out `mesh.cells` or set `solver.accuracy`",
            (true, _) => {
                "to refine, raise `mesh.order`, `mesh.cells` or `mesh.layers`, or set `solver.accuracy`"
            }
        }
    }

    /// What the analysis has to say, once for all members of which it says the same.
    fn analysis_warnings(&self) -> Vec<String> {
        let mut warnings = Vec::new();
        for case in &self.cases {
            let in_case = self.case_text(case);
            let subject = if in_case.is_empty() {
                String::new()
            } else {
                format!("{}, ", in_case.trim_start())
            };
            warnings.extend(
                case.findings
                    .warnings
                    .iter()
                    .map(|text| format!("{subject}{text}")),
            );
            let mut said: Vec<(&String, Vec<String>)> = Vec::new();
            for (level, text) in &case.member_warnings {
                match said.iter_mut().find(|known| known.0 == text) {
                    Some(known) => known.1.push(number_text(*level)),
                    None => said.push((text, vec![number_text(*level)])),
                }
            }
            for (text, levels) in said {
                let plural = if levels.len() > 1 { "s" } else { "" };
                warnings.push(format!(
                    "on level{plural} {}{in_case}, {text}",
                    listed(levels)
                ));
            }
        }
        warnings
    }

    /// What befell the load paths of members that the case does not name, unless a named one tells the same.
    fn path_warnings(&self) -> Vec<String> {
        let troubles = self.run.effort.troubles;
        let of_members = self
            .cases
            .iter()
            .flat_map(|case| &case.members)
            .map(|own| &own.member.findings);
        let told: Vec<&Findings> = of_members
            .chain(self.cases.iter().map(|case| &case.findings))
            .collect();
        let end = troubles
            .failure
            .or(troubles.shortfall)
            .filter(|_| told.iter().all(|own| own.shortfall.is_none()));
        let branch = troubles
            .bifurcation
            .filter(|_| told.iter().all(|own| own.bifurcation_load.is_none()));
        let warning = |event: LoadOnLevel, what: &str| {
            format!(
                "the load path of the member on level {} {what} at a load factor of {}. It counts in the energy and the reactions of the family; name it under `output.levels` to see more",
                number_text(event.level),
                load_factor_text(event.load_factor)
            )
        };
        let of_end = end.map(|event| warning(event, "ends short of the full load,"));
        of_end
            .into_iter()
            .chain(
                branch.map(|event| {
                    warning(event, "has a bifurcation, and is unstable from there on,")
                }),
            )
            .collect()
    }

    fn singular_warning(&self) -> Option<String> {
        let (mut names, mut places): (Vec<usize>, Vec<&Singularity>) = Default::default();
        for singularity in &self.singularities {
            names.push(singularity.output);
            let [x, y, z, _] = singularity.place;
            places.extend(
                places
                    .iter()
                    .all(|known| known.distance([x, y, z]) > known.radius)
                    .then_some(singularity),
            );
        }
        names.sort_unstable();
        names.dedup();
        let radius = self
            .singularities
            .iter()
            .map(|own| own.radius)
            .reduce(f64::max)?;
        Some(format!(
            "{} {} singular at {}: unbounded or nearly so, with a value there that depends on the mesh. The accuracy holds from a distance of {:.1e} on. Size the section there by a model of the detail",
            listed(
                names
                    .iter()
                    .map(|&output| format!("`{}`", self.form().outputs[output].name))
                    .collect()
            ),
            if names.len() > 1 { "are" } else { "is" },
            listed(
                places
                    .iter()
                    .map(|own| self.place_text(own.place))
                    .collect()
            ),
            radius,
        ))
    }
}

/// All warnings that follow from the estimate.
pub(crate) fn warnings(results: &Results) -> Vec<String> {
    let mut warnings: Vec<String> = results.singular_warning().into_iter().collect();
    warnings.extend(results.analysis_warnings());
    warnings.extend(results.path_warnings());
    let obstacle = results.obstacle.as_ref().map_or(
        "a result converges too slowly at a corner or an edge".into(),
        ToString::to_string,
    );
    for case in &results.cases {
        if let Doubt {
            error,
            place: Some(place),
        } = case.totals.unseen()
            && error > DOUBTFUL / 2.0
        {
            warnings.push(format!(
                "a load or a material{} jumps or peaks inside a cell near {}, so that {} of it may be missed, which limits the accuracy; put a mesh line there",
                results.case_text(case), results.place_text(place), share_text(error)
            ));
        }
        warnings.extend(match results.setup.accuracy.target {
            Some(target) => results.results_above(case, target).map(|text| {
                format!("the accuracy {target:e} is not reached, as {text}: {obstacle}")
            }),
            None => results
                .results_above(case, DOUBTFUL)
                .map(|text| format!("{text}; {}", results.remedy())),
        });
    }
    if let Some(tolerance) = results
        .tolerance
        .filter(|tolerance| !tolerance.is_reached())
    {
        warnings.push(format!(
            "the tolerance {:e} is not reached: {obstacle}",
            tolerance.requested
        ));
    }
    warnings
}
