fn main() -> std::process::ExitCode {
    dinode::main()
}
