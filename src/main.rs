#![forbid(unsafe_code)]

fn main() -> std::process::ExitCode {
    partway::__main()
}
