//! The tables `[geometry]` and `[mesh]`.

use super::model::Chosen;
use super::paths;
use super::reader::Item;
use bulktrace_elements::{MAX_ORDER, Shape};
use bulktrace_kernels::{Kernel, Model};
use bulktrace_solver::{
    Atlas, Error, Function, Geometry, Import, Mesh, MeshFile, Midsurface, Place, Resolution, Result,
};
use std::path::Path;
use std::sync::{Arc, OnceLock};

const MAX_COUNT: usize = 1_000_000_000;
/// The least order of the fields on a file's member, whose cells may be straight.
const SURFACE_ORDER: usize = 4;
const MAX_FILE_BYTES: u64 = 8 << 30;

/// What a study or a tolerance varies.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Size {
    pub order: usize,
    pub cells: usize,
    pub layers: usize,
    pub level_order: Option<usize>,
}

pub(crate) enum Source {
    /// The atlas is made on first use, once cheaper checks have passed.
    Bounds {
        geometry: Geometry,
        skew: f64,
        atlas: OnceLock<Atlas>,
    },
    File {
        file: MeshFile,
        import: Import,
        cells: usize,
    },
    /// A file that holds one member.
    Surface(Arc<Midsurface>),
}

pub(crate) struct Meshing {
    pub shapes: Vec<Shape>,
    pub source: Source,
    pub places: Vec<Place>,
}

/// The kernel for a shape and order. One that was not built is made from the laws of another.
pub(crate) fn kernel(model: &Model, shape: Shape, order: usize) -> Result<Kernel> {
    model.any_kernel(shape, order).ok_or_else(|| {
        let (name, dimension) = (model.name(), shape.dimension());
        Error::at(
            "model",
            format!(
                "`{name}` has no kernels in {dimension}D, for {} cells; it has {}",
                shape.name(),
                element_list(model)
            ),
        )
    })
}

/// `tri 1-8, quad 1-8`
pub(crate) fn element_list(model: &Model) -> String {
    if model.is_interpreted() {
        let shapes: Vec<&str> = model
            .kernels()
            .iter()
            .map(|kernel| kernel.shape.name())
            .collect();
        return format!("{} of any order", shapes.join(" and "));
    }
    let runs = model
        .kernels()
        .chunk_by(|a, b| a.shape == b.shape && a.order + 1 == b.order);
    let last = |run: &[Kernel]| {
        if run.len() > 1 {
            format!("-{}", run[run.len() - 1].order)
        } else {
            String::new()
        }
    };
    runs.map(|run| format!("{} {}{}", run[0].shape.name(), run[0].order, last(run)))
        .collect::<Vec<_>>()
        .join(", ")
}

fn levels(item: &Item) -> Result<[f64; 2]> {
    match item.numbers(2..=2, "the lowest and the highest level, such as [0, 1]")?[..] {
        [low, high] if high - low > 1e-9 * low.abs().max(high.abs()) => Ok([low, high]),
        _ => Err(item.error("the first level must lie below the second")),
    }
}

/// Reads the mesh file that a key names.
fn mesh_file(item: &Item, folder: &Path) -> Result<MeshFile> {
    let path = paths::resolve(folder, item.text()?);
    let name = path.display().to_string();
    let unreadable = |reason: String| item.error(format!("cannot read {name}: {reason}"));
    let found = std::fs::metadata(&path)
        .map_err(|error| unreadable(format!("{error}{}", paths::suggestion(&path))))?;
    if !found.is_file() || found.len() > MAX_FILE_BYTES {
        return Err(unreadable(
            "it is no file, or larger than the limit of 8 GiB".into(),
        ));
    }
    let bytes = std::fs::read(&path).map_err(|error| unreadable(error.to_string()))?;
    Ok(MeshFile::parse(&super::text::plain_mesh(bytes), &name)?)
}

/// The name of each boundary that the case uses, with the key that does.
fn used_boundaries(root: &Item) -> Result<Vec<(String, String)>> {
    let mut used = root.get("boundary").entries()?;
    for (_, load_case) in root.get("load_cases").entries()? {
        used.extend(load_case.get("boundary").entries()?);
    }
    Ok(used
        .into_iter()
        .map(|(name, item)| (name.into(), item.key))
        .collect())
}

impl Meshing {
    /// Paths are relative to `folder`. The cells must be of a dimension that `model` has.
    pub(super) fn read(root: &Item, folder: &Path, chosen: &Chosen) -> Result<(Self, Size)> {
        let geometry = root.get("geometry").only(&[
            "level_set",
            "member",
            "levels",
            "inside",
            "bounds",
            "places",
        ])?;
        let member = geometry.get("member");
        if member.is_given() && geometry.get("level_set").is_given() {
            return Err(member.error("contradicts `geometry.level_set`; give one or the other"));
        }
        if member.is_given() && root.get("mesh").get("file").is_given() {
            return Err(member.error(
                "contradicts `mesh.file`, as members that may meet fill no mesh of a bulk",
            ));
        }
        let mesh = root.get("mesh").only(&[
            "file",
            "shape",
            "order",
            "cells",
            "layers",
            "skew",
            "level_order",
            "reduced_order",
        ])?;
        let bound = |(name, item): (&str, Item)| {
            Ok((
                name.to_owned(),
                item.definitions
                    .borrow_mut()
                    .inequality(item.text()?, &item.key)?,
            ))
        };
        let bounds: Vec<(String, Function)> = geometry
            .get("bounds")
            .entries()?
            .into_iter()
            .map(bound)
            .collect::<Result<_>>()?;
        if let Some((_, bound)) = bounds
            .iter()
            .find(|(_, bound)| bound.constant().is_some() || (bound.uses(3) && !member.is_given()))
        {
            return Err(Error::at(
                bound.key(),
                "a bound must depend on x, y or z, and can use c only if the level set is an expression",
            ));
        }
        let shape = mesh
            .get("shape")
            .optional(|item| item.choice("shape", &Shape::ALL.map(Shape::name)))?
            .map(|index| Shape::ALL[index]);
        let whole = |key: &str, most: usize| mesh.get(key).optional(|item| item.whole(1..=most));
        let places = super::places::read(&geometry.get("places"), &bounds)?;
        let (mut meshing, usual_order) = match mesh.get("file").is_given() {
            true => Self::from_file(root, bounds, shape, folder, &chosen.model)?,
            false => (Self::from_bounds(&geometry, &mesh, bounds, shape)?, 4),
        };
        meshing.places = places;
        chosen.check_dimension(meshing.dimension())?;
        meshing.check_dimension(root, &chosen.model)?;
        let size = Size {
            order: whole("order", MAX_ORDER)?.unwrap_or(usual_order),
            cells: whole("cells", MAX_COUNT)?.unwrap_or(4),
            layers: whole("layers", MAX_COUNT)?.unwrap_or(1),
            level_order: whole("level_order", MAX_ORDER)?,
        };
        let bounds = match &meshing.source {
            Source::Bounds { geometry, .. } => &geometry.bounds,
            Source::File { import, .. } => &import.bounds,
            Source::Surface(_) => &Vec::new(),
        };
        match meshing
            .level_set()
            .into_iter()
            .chain(bounds.iter().map(|bound| &bound.1))
            .chain(
                meshing
                    .places
                    .iter()
                    .flat_map(|place| place.equations.iter().chain(&place.conditions)),
            )
            .find(|function| meshing.dimension() == 2 && function.uses(2))
        {
            Some(function) => Err(Error::at(
                function.key(),
                "uses `z`, but the problem is plane, as `geometry.inside` or the mesh is",
            )),
            None => Ok((meshing, size)),
        }
    }

    /// Blames what set the dimension, if the model has no kernels in it.
    fn check_dimension(&self, root: &Item, model: &Model) -> Result<()> {
        let dimension = self.dimension();
        if model
            .kernels()
            .iter()
            .any(|kernel| kernel.shape.dimension() == dimension)
        {
            return Ok(());
        }
        let lack = format!("`{}` has no kernels in {dimension}D", model.name());
        let (inside, file) = (
            root.get("geometry").get("inside"),
            root.get("mesh").get("file"),
        );
        Err(match (&self.source, dimension) {
            (Source::Bounds { .. }, 2) => inside.error(format!("has 2 coordinates, but {lack}; give x, y and z")),
            (Source::Bounds { .. }, _) => {
                inside.error(format!("has 3 coordinates, but {lack}; give only x and y{}", inside.decimal_comma_hint()))
            }
            (Source::File { .. }, 2) => file.error(format!(
                "holds only surface cells, but {lack}; mesh the volume that the members fill, put it in a `Physical Volume`, and run `gmsh -3`"
            )),
            _ => file.error(format!(
                "holds volume cells, but {lack}; mesh the surface that the members fill in the xy-plane, or choose another model"
            )),
        })
    }

    fn from_bounds(
        geometry: &Item,
        mesh: &Item,
        bounds: Vec<(String, Function)>,
        shape: Option<Shape>,
    ) -> Result<Self> {
        let member = geometry.get("member");
        let equation = member.optional(|item| {
            Ok(item
                .definitions
                .borrow_mut()
                .equation(item.text()?, &item.key)?)
        })?;
        if equation
            .as_ref()
            .is_some_and(|equation| !(0..3).any(|axis| equation.uses(axis)))
        {
            return Err(member.error("must depend on x, y or z"));
        }
        let is_equation = equation.is_some();
        let level_set = equation.map_or_else(|| geometry.get("level_set").function(), Ok)?;
        let levels = levels(&geometry.get("levels"))?;
        let point = geometry
            .get("inside")
            .numbers(2..=3, "a point of the domain, such as [0, 1]")?;
        let (dimension, inside) = (
            point.len(),
            std::array::from_fn(|axis| point.get(axis).copied().unwrap_or(0.0)),
        );
        let shape = shape.unwrap_or([Shape::Quad, Shape::Hex][dimension - 2]);
        if shape.dimension() != dimension {
            let fitting = ["`tri` or `quad`", "`tet` or `hex`"][dimension - 2];
            let hint = geometry.get("inside").decimal_comma_hint();
            return Err(mesh.get("shape").error(format!(
                "`geometry.inside` has {dimension} coordinates, so the shape must be {fitting}{hint}"
            )));
        }
        let skew = mesh.get("skew").optional(Item::number)?.unwrap_or(0.0);
        if skew.abs() > 0.3 {
            return Err(mesh
                .get("skew")
                .error("must lie between -0.3 and 0.3, or cells are folded"));
        }
        Ok(Meshing {
            shapes: vec![shape],
            source: Source::Bounds {
                geometry: Geometry {
                    dimension,
                    level_set,
                    is_equation,
                    levels,
                    inside,
                    bounds,
                },
                skew,
                atlas: OnceLock::new(),
            },
            places: Vec::new(),
        })
    }

    /// With the order of the file.
    fn from_file(
        root: &Item,
        bounds: Vec<(String, Function)>,
        shape: Option<Shape>,
        folder: &Path,
        model: &Model,
    ) -> Result<(Self, usize)> {
        let (geometry, mesh) = (root.get("geometry"), root.get("mesh"));
        let skew = mesh
            .get("skew")
            .optional(Item::number)?
            .filter(|&skew| skew != 0.0)
            .map(|_| "skew");
        if let Some(key) = ["cells", "layers"]
            .into_iter()
            .find(|key| mesh.get(key).is_given())
            .or(skew)
        {
            return Err(mesh.get(key).error(
                "has no meaning with `mesh.file`; refine the mesh in Gmsh, or raise `mesh.order`",
            ));
        }
        let level_set = geometry.get("level_set");
        let level_set = match level_set.is_table() {
            true => Err(Some(
                level_set
                    .only(&["node_data"])?
                    .get("node_data")
                    .text()?
                    .to_owned(),
            )),
            false => level_set.optional(Item::function)?.ok_or(None),
        };
        let file = mesh_file(&mesh.get("file"), folder)?;
        let has_dimension = |dimension: usize| {
            model
                .kernels()
                .iter()
                .any(|kernel| kernel.shape.dimension() == dimension)
        };
        if !geometry.get("level_set").is_given() && file.is_one_member(has_dimension) {
            if let Some(item) = [geometry.get("levels"), mesh.get("shape")]
                .iter()
                .find(|item| item.is_given())
            {
                return Err(
                    item.error("has no meaning for the mesh of one member; leave it out, or give `geometry.level_set`")
                );
            }
            let surface = file.midsurface(&bounds, &used_boundaries(root)?)?;
            let shapes = vec![if surface.is_beam() {
                Shape::Quad
            } else {
                Shape::Hex
            }];
            let order = surface.order().max(SURFACE_ORDER);
            return Ok((
                Meshing {
                    shapes,
                    source: Source::Surface(Arc::new(surface)),
                    places: Vec::new(),
                },
                order,
            ));
        }
        let (shapes, cells, order) = file.census()?;
        if shape.is_some_and(|shape| !shapes.contains(&shape)) {
            return Err(mesh.get("shape").error(format!(
                "the mesh file has {} cells; leave this key out",
                shapes[0].name()
            )));
        }
        let levels = geometry.get("levels").optional(levels)?;
        let import = Import {
            level_set,
            levels,
            bounds,
            used_boundaries: used_boundaries(root)?,
        };
        Ok((
            Meshing {
                shapes,
                source: Source::File {
                    file,
                    import,
                    cells,
                },
                places: Vec::new(),
            },
            order,
        ))
    }

    pub fn dimension(&self) -> usize {
        self.shapes[0].dimension()
    }

    /// Unless the mesh file holds it.
    pub fn level_set(&self) -> Option<&Function> {
        match &self.source {
            Source::Bounds { geometry, .. } => Some(&geometry.level_set),
            Source::File { import, .. } => import.level_set.as_ref().ok(),
            Source::Surface(_) => None,
        }
    }

    /// Whether `geometry.member` gives the family.
    pub fn is_equation(&self) -> bool {
        matches!(&self.source, Source::Bounds { geometry, .. } if geometry.is_equation)
    }

    /// Whether a file gives the only member.
    pub fn is_one_member(&self) -> bool {
        matches!(self.source, Source::Surface(_))
    }

    /// The key that rules out one mesh for all members, and why it does.
    pub fn against_bulk(&self) -> Option<(&'static str, &'static str)> {
        if self.is_one_member() {
            Some((
                "mesh.file",
                "the file holds one member, which fills no bulk",
            ))
        } else if self.is_equation() {
            Some((
                "geometry.member",
                "members that an equation gives may meet, so they fill no bulk",
            ))
        } else {
            let reason = "places need a mesh for each member. In a bulk mesh from Gmsh, a physical group of inner faces does the same";
            (!self.places.is_empty()).then_some(("geometry.places", reason))
        }
    }

    /// Whether `cells` and `layers` mean anything.
    pub fn is_built_in(&self) -> bool {
        matches!(self.source, Source::Bounds { .. })
    }

    /// Whether the mesh may turn out to follow the levels.
    pub fn may_follow_levels(&self) -> bool {
        self.shapes.iter().all(|shape| !shape.is_simplex())
            && !matches!(self.source, Source::Bounds { skew, .. } if skew != 0.0)
    }

    /// The mesh and warnings about it. `check` first gets the number of cells and of layers. The size must have no
    /// level order unless the solve is by levels.
    pub fn mesh(
        &self,
        size: Size,
        check: impl FnOnce(f64, f64) -> Result<()>,
    ) -> Result<(Mesh, Vec<String>)> {
        match &self.source {
            Source::Surface(_) => Err(Error::at(
                "mesh.file",
                "holds one member, which fills no bulk",
            )),
            Source::File {
                file,
                import,
                cells,
            } => {
                check(*cells as f64, 1.0)?;
                Ok(file.mesh(import, size.order)?)
            }
            Source::Bounds {
                geometry,
                skew,
                atlas,
            } => {
                let atlas = match atlas.get() {
                    Some(atlas) => atlas,
                    None => Atlas::new(geometry.clone()).map(|made| atlas.get_or_init(|| made))?,
                };
                let (
                    shape,
                    Size {
                        order,
                        cells,
                        layers,
                        level_order,
                    },
                ) = (self.shapes[0], size);
                check(
                    atlas.cells_a_layer(cells)
                        * layers as f64
                        * [2.0, 1.0, 6.0, 1.0][shape as usize],
                    layers as f64,
                )?;
                Ok((
                    atlas.mesh(Resolution {
                        shape,
                        order,
                        cells,
                        layers,
                        skew: *skew,
                        level_order,
                    })?,
                    Vec::new(),
                ))
            }
        }
    }

    /// Whether a point lies in the domain as the expressions give it, to the digits that people type.
    pub fn surely_holds(&self, point: [f64; 3]) -> bool {
        self.holds(point, 1e-9)
    }

    /// Whether it does so if each coordinate may be off by this share.
    pub fn holds(&self, [x, y, z]: [f64; 3], share: f64) -> bool {
        let Source::Bounds {
            geometry:
                Geometry {
                    level_set,
                    levels: [low, high],
                    bounds,
                    ..
                },
            ..
        } = &self.source
        else {
            return false;
        };
        let value =
            |function: &Function, derivative| function.values(derivative, &[[x, y, z, 0.0]])[0];
        let slack = |function: &Function| {
            [[1, 0, 0, 0], [0, 1, 0, 0], [0, 0, 1, 0]]
                .iter()
                .zip([x, y, z])
                .map(|(&d, x)| share * (value(function, d) * x).abs())
                .sum::<f64>()
        };
        let level = value(level_set, [0; 4]);
        (low - slack(level_set)..=high + slack(level_set)).contains(&level)
            && bounds
                .iter()
                .all(|(_, bound)| value(bound, [0; 4]) >= -slack(bound))
    }
}
