//! With the feature `mumps`, compiles the C shim and links MUMPS and MPI.

#[cfg(feature = "mumps")]
#[path = "src/mumps/linking.rs"]
mod linking;

fn main() {
    println!("cargo::rerun-if-changed=src/mumps/shim.c");
    #[cfg(feature = "mumps")]
    if let Err(reason) = mumps::link() {
        println!("cargo::error={reason}");
    }
}

#[cfg(feature = "mumps")]
mod mumps {
    use crate::linking;
    use std::path::Path;
    use std::process::Command;

    fn setting(name: &str) -> Option<String> {
        println!("cargo::rerun-if-env-changed={name}");
        std::env::var(name).ok()
    }

    /// The words that a compiler prints when it is asked something.
    fn ask(compiler: &str, question: &str) -> Option<Vec<String>> {
        let answer = Command::new(compiler).arg(question).output().ok()?;
        Some(
            String::from_utf8_lossy(&answer.stdout)
                .split_whitespace()
                .map(String::from)
                .collect(),
        )
    }

    /// Compiles the shim, and tells Cargo what to link.
    pub fn link() -> Result<(), String> {
        let compiler = setting("MPICC").unwrap_or("mpicc".into());
        // Open MPI and MPICH both print their full command for this.
        let mpi_flags = ask(&compiler, "-show").ok_or(format!(
            "the feature `mumps` needs `{compiler}` and MUMPS; on Debian, install libmumps-dev and libopenmpi-dev"
        ))?;
        let prefix = setting("MUMPS_DIR");
        let mut shim = cc::Build::new();
        shim.includes(prefix.iter().map(|prefix| format!("{prefix}/include")));
        shim.compiler(&compiler)
            .file("src/mumps/shim.c")
            .compile("bulktrace_mumps");

        let folders = prefix
            .iter()
            .flat_map(|prefix| [format!("{prefix}/lib"), format!("{prefix}/lib64")]);
        let folders: Vec<String> = folders.collect();
        let mut flags: Vec<String> = folders.iter().map(|folder| format!("-L{folder}")).collect();
        match setting("MUMPS_LIBS") {
            Some(given) => flags.extend(given.split_whitespace().map(String::from)),
            None => flags.extend(usual_flags(&compiler, &folders)),
        }
        for directive in flags
            .iter()
            .chain(&mpi_flags)
            .flat_map(|flag| linking::directives(flag))
        {
            println!("cargo::{directive}");
        }
        Ok(())
    }

    /// The flags for the MUMPS that is in `folders`, or else in those of the compiler.
    fn usual_flags(compiler: &str, folders: &[String]) -> Vec<String> {
        let exists = |path: &String| Path::new(path).is_absolute() && Path::new(path).exists();
        let in_folders = |file: &str| {
            folders
                .iter()
                .map(|folder| format!("{folder}/{file}"))
                .find(exists)
        };
        let in_system = |file: &str| {
            ask(compiler, &format!("-print-file-name={file}"))?
                .pop()
                .filter(exists)
        };
        let files = ["libdmumps.so", "libdmumps.dylib", "libdmumps.a"];
        let mumps = files
            .into_iter()
            .find_map(in_folders)
            .or_else(|| files.into_iter().find_map(in_system));
        let is_static = mumps.is_some_and(|path| path.ends_with(".a"));
        let mut flags = linking::mumps_flags(is_static, &[&in_folders, &in_system]);
        if is_static {
            // MUMPS calls MPI from Fortran.
            let fortran = setting("MPIFORT").unwrap_or("mpifort".into());
            let shown = ask(&fortran, "-show").unwrap_or_default();
            flags.extend(
                shown
                    .into_iter()
                    .filter(|flag| flag.starts_with("-L") || flag.starts_with("-lmpi")),
            );
        }
        flags
    }
}
