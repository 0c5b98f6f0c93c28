//! A case that has been read and checked as far as it can be without a mesh.

use super::accuracy::{self, Accuracy, Given};
use super::boundaries::{self, Hinge, Prescribed};
use super::design::{self, Aim, DesignValue};
use super::loads::{self, LoadCase};
use super::meshing::{Meshing, Size, Source, kernel};
use super::model::Chosen;
use super::reader::{Item, unknown};
use crate::{Case, Model, Program};
use bulktrace_codegen::description::{Description, Output};
use bulktrace_codegen::{Manufactured, manufacture};
use bulktrace_elements::Shape;
use bulktrace_elements::layout::Layout;
use bulktrace_kernels::Kernel;
use bulktrace_solver::{
    Analysis, Condition, Definitions, Error, Exact, Function, Loading, MemberMesher, Mesh, Method,
    Precision, Problem, Release, Result, Settings,
};
use std::cell::RefCell;
use std::path::PathBuf;
use std::sync::OnceLock;

const TABLES: [&str; 16] = [
    "title",
    "model",
    "define",
    "design",
    "geometry",
    "mesh",
    "material",
    "load",
    "load_cases",
    "combinations",
    "boundary",
    "analysis",
    "optimise",
    "solver",
    "output",
    "exact",
];

/// `faer` is an earlier name of `supernodal`.
const LINEAR_SOLVERS: [&str; 3] = ["supernodal", "mumps", "faer"];

/// Which linear solver a case asks for.
#[derive(Clone, Default)]
pub(crate) struct Linear {
    /// `None` leaves it to how the program was started.
    pub mumps: Option<bool>,
    /// The folder for the factor, if it is kept on disk.
    pub out_of_core: Option<PathBuf>,
}

pub(crate) struct Setup {
    /// What this was read from, and with which models, so that variants of it can be read.
    pub case: Case,
    pub program: Program,
    pub title: String,
    /// The text of the case.
    pub listing: String,
    /// About the text of the case.
    pub warnings: Vec<String>,
    pub model: Model,
    /// The model without its `nonlinear` statements, where the analysis needs both.
    linear_model: Option<Model>,
    pub form: &'static Description,
    pub meshing: Meshing,
    pub size: Size,
    pub given: Given,
    pub accuracy: Accuracy,
    /// Made on first use.
    mesher: OnceLock<Result<MemberMesher>>,
    pub settings: Settings,
    pub linear: Linear,
    pub cases: Vec<LoadCase>,
    prescribed: Vec<Prescribed>,
    hinges: Vec<Hinge>,
    /// Every boundary that the case names, with the key that does.
    named: Vec<(String, String)>,
    pub probes: Vec<Vec<f64>>,
    /// For each probe, its level if the case names it.
    pub probe_levels: Vec<Option<f64>>,
    pub levels: Vec<f64>,
    pub exact: Exact,
    /// The names under `[design]`.
    pub design: Vec<DesignValue>,
    /// What `[optimise]` asks for.
    pub aim: Option<Aim>,
    /// With the functions of its coefficient slots.
    manufactured: Option<(Manufactured, Vec<Function>)>,
}

fn define(root: &Item) -> Result<()> {
    let names = root.get("define").entries()?;
    for (name, item) in &names {
        root.definitions
            .borrow_mut()
            .define(name, &item.expression()?, &item.key)?;
    }
    let level_set = root.get("geometry").get("level_set");
    level_set.expression().iter().for_each(|text| {
        root.definitions
            .borrow_mut()
            .define_level(text, &level_set.key)
    });
    // A fault in a definition is reported even if nothing uses it.
    names
        .iter()
        .try_for_each(|(name, item)| Ok(root.definitions.borrow_mut().check(name, &item.key)?))
}

fn solver(root: &Item, case: &Case, dimension: usize) -> Result<(Settings, Linear)> {
    let table = root.get("solver").only(&[
        "method",
        "precision",
        "linear",
        "out_of_core",
        "scratch",
        "accuracy",
        "estimate",
    ])?;
    let method = table
        .get("method")
        .optional(|item| item.choice("method", &["bulk", "levels", "auto"]))?;
    let precision = table
        .get("precision")
        .optional(|item| item.choice("precision", &["double", "mixed", "auto"]))?;
    let settings = Settings {
        precision: [Precision::Double, Precision::Mixed, Precision::Auto][precision.unwrap_or(2)],
        method: method.map_or(Method::Auto, |index| {
            [Method::Bulk, Method::Levels, Method::Auto][index]
        }),
        reduced_order: root
            .get("mesh")
            .get("reduced_order")
            .optional(Item::flag)?
            .unwrap_or(Layout::is_reduced_by_default(dimension)),
        ..Settings::default()
    };
    let mumps = table
        .get("linear")
        .optional(|item| item.choice("linear solver", &LINEAR_SOLVERS))?
        .map(|index| LINEAR_SOLVERS[index] == "mumps");
    let scratch = table
        .get("scratch")
        .optional(Item::text)?
        .map_or_else(std::env::temp_dir, |folder| {
            super::paths::resolve(&case.folder, folder)
        });
    let out_of_core = table
        .get("out_of_core")
        .optional(Item::flag)?
        .unwrap_or(false)
        .then_some(scratch);
    if out_of_core.is_some() && mumps == Some(false) {
        return Err(table
            .get("out_of_core")
            .error("contradicts `solver.linear`: only MUMPS keeps its factor on disk"));
    }
    Ok((
        settings,
        Linear {
            mumps: mumps.or(out_of_core.as_ref().map(|_| true)),
            out_of_core,
        },
    ))
}

fn exact(table: &Item, form: &Description) -> Result<Exact> {
    let given = form
        .outputs
        .iter()
        .enumerate()
        .filter(|(_, output)| table.get(output.name).is_given());
    let outputs = given
        .map(|(index, output)| Ok((index, table.get(output.name).tensor(output.shape)?)))
        .collect::<Result<_>>()?;
    Ok(Exact {
        energy: table.get("energy").optional(Item::number)?,
        outputs,
    })
}

fn manufactured(
    root: &Item,
    form: &Description,
    exact: &Exact,
) -> Result<(Manufactured, Vec<Function>)> {
    let table = root.get("exact");
    let programs = manufacture(form).map_err(|reason| table.get("manufactured").error(reason))?;
    let mut slots = vec![Function::number(0.0, "exact"); 1 + form.field_slots()];
    if !root.get("geometry").get("level_set").is_given() {
        return Err(table
            .get("manufactured")
            .error("needs the expression `geometry.level_set`, to differentiate it"));
    }
    slots[0] = root.get("geometry").get("level_set").function()?;
    for &field in &programs.given {
        let output = form.outputs.iter().position(|output| {
            output.field == Some(field) && output.entries().len() == form.fields[field].components
        });
        let Some((_, functions)) = exact.outputs.iter().find(|given| Some(given.0) == output)
        else {
            let name = output.map_or(form.fields[field].name, |output| form.outputs[output].name);
            return Err(table
                .get(name)
                .error("is missing; a manufactured solution starts from it, so the form must have it as an output"));
        };
        slots[1..][form.fields[field].slots()].clone_from_slice(functions);
    }
    Ok((programs, slots))
}

impl Setup {
    pub fn read(case: &Case, program: &Program) -> Result<Self> {
        let definitions = RefCell::new(Definitions::default());
        let root = Item::root(&case.root, &definitions).only(&TABLES)?;
        let chosen = Chosen::read(&root, case, program)?;
        design::define(&root, &case.trial)?;
        define(&root)?;
        let design = design::values(&root, &case.trial)?;
        let (meshing, size) = Meshing::read(&root, &case.folder, &chosen)?;
        let (accuracy, given) = accuracy::read(&root)?;
        let analysis = super::analysis::read(&root, &accuracy)?;
        let linear_model = analysis.has_imperfection().then(|| chosen.model.clone());
        let model = match analysis {
            Analysis::Nonlinear(_) => chosen
                .model
                .nonlinear(meshing.dimension())
                .map_err(|reason| Error::at("analysis.type", reason))?,
            _ => chosen.model,
        };
        let form = kernel(&model, meshing.shapes[0], size.order)?
            .form
            .description();
        if let Analysis::Transient(transient) = analysis {
            definitions
                .borrow_mut()
                .allow_time(Some(transient.end_time));
        }
        let prescribed = boundaries::prescribed(&root.get("boundary"), form)?;
        let mut cases = loads::read(&root, &prescribed, form)?;
        definitions.borrow_mut().allow_time(None);
        super::analysis::check_time(&cases, form)?;
        let on_boundaries = cases.iter().flat_map(|case| &case.on_boundaries);
        boundaries::check_conjugates(&prescribed, on_boundaries.clone(), form)?;
        let hinges = boundaries::hinges(&root.get("boundary"), &prescribed, on_boundaries, form)?;
        super::combinations::read(&root, &mut cases, &prescribed, form)?;
        let mut named = root.get("boundary").entries()?;
        for (_, table) in root.get("load_cases").entries()? {
            named.extend(table.get("boundary").entries()?);
        }

        let output = root.get("output").only(&["probes", "levels"])?;
        let super::places::Probes {
            points: probes,
            levels: probe_levels,
        } = super::places::probes(&output.get("probes"), form.dimension, meshing.is_equation())?;
        let levels = output.get("levels").optional(|item| {
            if item.is_list() {
                item.numbers(0..=1000, "a list of up to 1000 levels")
            } else {
                Ok(vec![item.number()?])
            }
        })?;
        let known: Vec<&str> = ["energy", "manufactured"]
            .into_iter()
            .chain(form.outputs.iter().map(|output| output.name))
            .collect();
        let table = root.get("exact").only(&known)?;
        let exact = exact(&table, form)?;
        let manufactured = table
            .get("manufactured")
            .optional(Item::flag)?
            .unwrap_or(false)
            .then(|| manufactured(&root, form, &exact))
            .transpose()?;
        let (mut settings, linear) = solver(&root, case, form.dimension)?;
        settings.keeps_states = !design.is_empty();
        settings.analysis = analysis;
        let mut setup = Setup {
            aim: design::aim(&root, &design, form)?,
            design,
            case: case.clone(),
            program: program.clone(),
            accuracy,
            given,
            mesher: OnceLock::new(),
            title: root
                .get("title")
                .optional(Item::text)?
                .unwrap_or(&case.name)
                .into(),
            listing: case.listing(),
            warnings: case
                .doubt
                .map(String::from)
                .into_iter()
                .chain(definitions.borrow().warnings())
                .collect(),
            named: named
                .into_iter()
                .map(|(name, item)| (name.into(), item.key))
                .collect(),
            probes,
            probe_levels,
            hinges,
            levels: levels.unwrap_or(Vec::from_iter(meshing.is_one_member().then_some(0.0))),
            model,
            linear_model,
            form,
            meshing,
            size,
            settings,
            linear,
            cases,
            prescribed,
            exact,
            manufactured,
        };
        setup.check_bulk_is_possible()?;
        // Modes and limit loads belong to single members, so some member must be reported.
        if (analysis.has_modes() || analysis.seeks_limit_load())
            && !form.couples_levels
            && setup.levels.is_empty()
        {
            let [low, high] = match setup.meshing.is_built_in() {
                true => setup.mesher()?.levels(),
                false => setup.meshing.mesh(size, |_, _| Ok(()))?.0.levels(),
            };
            setup.levels.push((low + high) / 2.0);
        }
        Ok(setup)
    }

    /// Refuses what needs one mesh for all members, where they must be solved one by one.
    fn check_bulk_is_possible(&self) -> Result<()> {
        let Some((key, reason)) = self
            .meshing
            .against_bulk()
            .filter(|_| !self.allows_single_members())
        else {
            return Ok(());
        };
        let demand = match &self.meshing.source {
            _ if self.form.couples_levels => {
                format!("the model `{}` couples the levels", self.form.name)
            }
            _ if self.settings.method == Method::Bulk => "`solver.method` is `bulk`".into(),
            Source::File { .. } => "`mesh.file` holds all members".into(),
            _ if self.meshing.shapes[0].is_simplex() => "`mesh.shape` is for a bulk solve".into(),
            _ => "`mesh.skew` is for a bulk solve".into(),
        };
        Err(Error::at(key, format!("{demand}, but {reason}")))
    }

    pub fn is_manufactured(&self) -> bool {
        self.manufactured.is_some()
    }

    pub fn kernel(&self, shape: Shape, order: usize) -> Result<Kernel> {
        kernel(&self.model, shape, order)
    }

    /// Whether each member may be solved by itself, on a mesh of its own.
    pub fn allows_single_members(&self) -> bool {
        let is_uncoupled = !self.form.couples_levels && self.settings.method != Method::Bulk;
        is_uncoupled
            && (self.meshing.is_built_in() || self.meshing.is_one_member())
            && self.meshing.may_follow_levels()
    }

    /// What meshes single members.
    pub fn mesher(&self) -> Result<&MemberMesher> {
        let make = || match &self.meshing.source {
            Source::Bounds { geometry, .. } => {
                Ok(MemberMesher::new(geometry, &self.meshing.places)?)
            }
            Source::Surface(surface) => {
                Ok(MemberMesher::of_file(surface.clone(), &self.meshing.places))
            }
            Source::File { .. } => Err(Error::at("mesh.file", "gives no meshes of single members")),
        };
        self.mesher.get_or_init(make).as_ref().map_err(Error::clone)
    }

    /// Every coefficient and prescribed value.
    pub fn functions(&self) -> Vec<Function> {
        let of_cases = self.cases.iter().flat_map(|case| {
            case.slots
                .iter()
                .chain(case.on_boundaries.iter().map(|load| &load.value))
        });
        let held = self
            .prescribed
            .iter()
            .chain(self.cases.iter().flat_map(|case| &case.prescribed));
        of_cases
            .chain(held.map(|held| &held.value))
            .cloned()
            .collect()
    }

    /// What an output takes for granted in this case, as a phrase for its reader.
    pub fn note_on(&self, output: &Output) -> Option<String> {
        let assumption = output.assumption?;
        let coefficient = &self.form.coefficients[assumption.unless];
        let is_left_out = self.cases[0].slots[coefficient.slots()]
            .iter()
            .all(|function| function.constant() == coefficient.default);
        is_left_out.then(|| {
            format!(
                "assumes {}, as `{}` is not given",
                assumption.text,
                self.cases[0].slots[coefficient.first_slot].key()
            )
        })
    }

    /// Binds the names of boundaries to those of a mesh.
    pub fn problem(&self, mesh: Mesh) -> Result<Problem> {
        let names: Vec<&str> = mesh
            .boundaries
            .iter()
            .map(|boundary| boundary.name.as_str())
            .collect();
        if let Some((name, key)) = self
            .named
            .iter()
            .find(|(name, _)| !names.contains(&name.as_str()))
        {
            let hint = if !self.meshing.is_built_in() {
                ". Boundaries are the physical groups of faces, and the names under [geometry.bounds]"
            } else {
                ""
            };
            return Err(Error::at(key, unknown("boundary", name, &names) + hint));
        }
        let index = |name: &str| names.iter().position(|known| *known == name).unwrap_or(0);
        let loading = |case: &LoadCase| Loading {
            slots: case
                .slots
                .iter()
                .chain(
                    self.manufactured
                        .iter()
                        .flat_map(|manufactured| &manufactured.1),
                )
                .cloned()
                .collect(),
            on_boundaries: case
                .on_boundaries
                .iter()
                .map(|load| {
                    (
                        index(&load.boundary),
                        load.coefficient.first_slot + load.component,
                        load.value.clone(),
                    )
                })
                .collect(),
            prescribed: (self.prescribed.iter().enumerate())
                .filter_map(|(index, usual)| {
                    Some((
                        index,
                        case.prescribed
                            .iter()
                            .find(|own| own.holds_same(usual))?
                            .value
                            .clone(),
                    ))
                })
                .collect(),
        };
        let linear_kernels = |model| {
            mesh.shapes()
                .map(|shape| kernel(model, shape, mesh.order))
                .collect::<Result<Vec<_>>>()
        };
        Ok(Problem {
            linear_kernels: self
                .linear_model
                .as_ref()
                .map_or(Ok(Vec::new()), linear_kernels)?,
            probes: Vec::new(),
            kernels: mesh
                .shapes()
                .map(|shape| self.kernel(shape, mesh.order))
                .collect::<Result<_>>()?,
            level_set: self
                .meshing
                .level_set()
                .filter(|function| function.is_smooth())
                .cloned(),
            is_unstructured: !self.meshing.is_built_in(),
            loadings: self.cases.iter().map(loading).collect(),
            conditions: self
                .prescribed
                .iter()
                .map(|held| Condition {
                    boundary: index(&held.boundary),
                    row: held.row,
                    value: held.value.clone(),
                })
                .collect(),
            releases: self
                .hinges
                .iter()
                .map(|hinge| Release {
                    boundary: index(&hinge.boundary),
                    field: hinge.field,
                })
                .collect(),
            manufactured: self
                .manufactured
                .as_ref()
                .map(|manufactured| manufactured.0.clone()),
            mesh,
        })
    }
}
