//! Says what a file is, if it is not a mesh that can be read.

/// A format that people give in place of a Gmsh mesh.
struct Format {
    /// One of its first lines starts with one of these, in any letter case.
    marks: &'static [&'static str],
    name: &'static str,
    remedy: &'static str,
}

const CONVERT: &str = "convert it with `meshio convert --output-format gmsh22`";
const SAVE_AGAIN: &str = "open it in Gmsh and save it with `Mesh.MshFileVersion = 4.1`";
const MESH_IT: &str =
    "mesh it with `gmsh -2` or `gmsh -3`, and name the `.msh` file that this writes";

const FORMATS: [Format; 14] = [
    Format {
        marks: &["$nod", "$noe"],
        name: "a Gmsh mesh of version 1",
        remedy: SAVE_AGAIN,
    },
    Format {
        marks: &[
            "point(",
            "point (",
            "setfactory",
            "physical ",
            "merge \"",
            "include \"",
            "mesh.",
        ],
        name: "a Gmsh script",
        remedy: MESH_IT,
    },
    Format {
        marks: &["import gmsh"],
        name: "a Python script",
        remedy: "run it, and name the `.msh` file that it writes",
    },
    Format {
        marks: &["*heading", "*node", "*part"],
        name: "an Abaqus input file",
        remedy: CONVERT,
    },
    Format {
        marks: &["(0 ", "(1 ", "(2 ", "(10 "],
        name: "an ANSYS Fluent mesh",
        remedy: CONVERT,
    },
    Format {
        marks: &["/prep7", "/com,", "nblock"],
        name: "an ANSYS APDL file",
        remedy: "export the mesh for Nastran, which Gmsh can open and save",
    },
    Format {
        marks: &["begin bulk", "grid ", "grid*", "grid,"],
        name: "a Nastran file",
        remedy: SAVE_AGAIN,
    },
    Format {
        marks: &["# vtk datafile", "<vtkfile"],
        name: "a VTK file",
        remedy: CONVERT,
    },
    Format {
        marks: &["meshversionformatted"],
        name: "a Medit mesh",
        remedy: SAVE_AGAIN,
    },
    Format {
        marks: &["\u{fffd}hdf"],
        name: "an HDF5 file, as MED, CGNS and Exodus meshes are",
        remedy: CONVERT,
    },
    Format {
        marks: &["iso-10303", "dbrep_", "cascade topology"],
        name: "a CAD drawing",
        remedy: MESH_IT,
    },
    Format {
        marks: &["facet normal"],
        name: "an STL surface",
        remedy: MESH_IT,
    },
    Format {
        marks: &["\u{1f}\u{fffd}", "pk\u{3}\u{4}"],
        name: "a compressed file",
        remedy: "unpack it",
    },
    Format {
        marks: &["version https://git-lfs"],
        name: "a pointer of Git LFS",
        remedy: "fetch the mesh with `git lfs pull`",
    },
];

/// How much of a file is searched for marks.
const HEAD_BYTES: usize = 8192;

/// The cause and the remedy for a file without `$MeshFormat`.
pub(super) fn describe(bytes: &[u8], file_name: &str) -> String {
    let head = String::from_utf8_lossy(&bytes[..bytes.len().min(HEAD_BYTES)]).to_lowercase();
    let marked_by = |line: &str| {
        let line = line.trim_start();
        FORMATS
            .iter()
            .find(|format| format.marks.iter().any(|mark| line.starts_with(mark)))
    };
    // A script may start with any number of comments and settings, and then only its name tells.
    let is_script = file_name.to_lowercase().ends_with(".geo");
    match head.lines().find_map(marked_by) {
        _ if is_script => format!("it is a Gmsh script, not a mesh; {MESH_IT}"),
        Some(Format { name, remedy, .. }) => {
            format!("it is {name}, and only MSH 2.2 and 4.1 are read; {remedy}")
        }
        None if bytes.is_empty() => "it is empty".into(),
        None => {
            "there is no `$MeshFormat`, so this is no Gmsh mesh in ASCII, UTF-8 or binary".into()
        }
    }
}
