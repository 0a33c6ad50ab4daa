#![forbid(unsafe_code)]

/// A small request makes some fifty allocations, which cost half as much here as in glibc.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> std::process::ExitCode {
    partway::__main()
}
