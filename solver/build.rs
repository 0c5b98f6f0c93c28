//! With the feature `mumps`, compiles the C shim and links MUMPS and MPI.

fn main() {
    println!("cargo::rerun-if-changed=src/linear/mumps/shim.c");
    #[cfg(feature = "mumps")]
    link_mumps();
}

#[cfg(feature = "mumps")]
fn link_mumps() {
    let setting = |name: &str| {
        println!("cargo::rerun-if-env-changed={name}");
        std::env::var(name).ok()
    };
    let compiler = setting("MPICC").unwrap_or("mpicc".into());
    // Open MPI and MPICH both print their full command for this.
    let Ok(shown) = std::process::Command::new(&compiler).arg("-show").output() else {
        println!(
            "cargo::error=the feature `mumps` needs `{compiler}` and MUMPS; on Debian, install libmumps-dev and libopenmpi-dev"
        );
        return;
    };
    let mut build = cc::Build::new();
    if let Some(prefix) = setting("MUMPS_DIR") {
        build.include(format!("{prefix}/include"));
        println!("cargo::rustc-link-search={prefix}/lib");
    }
    build.compiler(compiler).file("src/linear/mumps/shim.c").compile("bulktrace_mumps");
    println!("cargo::rustc-link-lib=dmumps");
    for flag in String::from_utf8_lossy(&shown.stdout).split_whitespace() {
        flag.strip_prefix("-L").inspect(|folder| println!("cargo::rustc-link-search={folder}"));
        flag.strip_prefix("-l").inspect(|library| println!("cargo::rustc-link-lib={library}"));
    }
}
