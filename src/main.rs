fn main() -> std::process::ExitCode {
    bulktrace::Program::new().main()
}
