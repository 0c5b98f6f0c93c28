//! The libraries that MUMPS needs. This is a part of the build script, and is compiled into the crate only for its tests.

/// The libraries that a static MUMPS may call, callers first. Each entry lists the names under which one is known.
const BESIDE_STATIC: [&[&str]; 13] = [
    &["mumps_common"],
    &["pord"],
    &["ptesmumps", "esmumps"],
    &["ptscotch"],
    &["scotch"],
    &["scotcherr"],
    &["parmetis"],
    &["metis"],
    &["scalapack", "scalapack-openmpi", "scalapack-mpich"],
    &["lapack", "openblas"],
    &["blas", "openblas"],
    &["gfortran"],
    &["gomp"],
];

/// Gives the path of a file with this name, if some place has one.
pub type Find<'a> = &'a dyn Fn(&str) -> Option<String>;

/// Flags for the linker. Each library comes from the first of the `places` that has it.
pub fn mumps_flags(is_static: bool, places: &[Find]) -> Vec<String> {
    let mut flags = vec!["-ldmumps".to_owned()];
    // A shared library names what it needs by itself.
    if !is_static {
        return flags;
    }
    // Without its development package, a library is there only under a name with a version.
    let files_of = |name: &str| {
        ["so", "dylib", "a", "so.3", "so.5"].map(|ending| format!("lib{name}.{ending}"))
    };
    for names in BESIDE_STATIC {
        let files: Vec<String> = names.iter().flat_map(|name| files_of(name)).collect();
        let Some(path) = places
            .iter()
            .find_map(|find| files.iter().find_map(|file| find(file)))
        else {
            continue;
        };
        if !flags.contains(&path) {
            flags.push(path);
        }
    }
    flags
}

/// What to tell Cargo for a flag of the linker, or for the path of a library. Other flags give nothing.
pub fn directives(flag: &str) -> Vec<String> {
    if let Some(folder) = flag.strip_prefix("-L") {
        return vec![format!("rustc-link-search={folder}")];
    }
    if let Some(name) = flag.strip_prefix("-l") {
        return vec![format!("rustc-link-lib={name}")];
    }
    match flag.rsplit_once('/') {
        Some((folder, file)) if flag.starts_with('/') && file.starts_with("lib") => {
            vec![
                format!("rustc-link-search={folder}"),
                format!("rustc-link-lib=dylib:+verbatim={file}"),
            ]
        }
        _ => Vec::new(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_static_mumps_brings_what_it_calls_in_order() {
        let files = [
            "libopenblas.so",
            "libpord.a",
            "libmumps_common.a",
            "libscalapack-openmpi.so",
            "libgfortran.so.5",
        ];
        let find = |file: &str| files.contains(&file).then(|| format!("/opt/{file}"));
        assert_eq!(mumps_flags(false, &[&find]), ["-ldmumps"]);
        assert_eq!(
            mumps_flags(true, &[&find]).join(" "),
            "-ldmumps /opt/libmumps_common.a /opt/libpord.a /opt/libscalapack-openmpi.so /opt/libopenblas.so /opt/libgfortran.so.5"
        );
    }

    #[test]
    fn flags_become_directives() {
        assert_eq!(directives("-lmpi"), ["rustc-link-lib=mpi"]);
        assert_eq!(
            directives("/opt/libpord.a"),
            [
                "rustc-link-search=/opt",
                "rustc-link-lib=dylib:+verbatim=libpord.a"
            ]
        );
        assert!(directives("-I/usr/lib").is_empty() && directives("/usr/bin/gfortran").is_empty());
    }
}
