//! The compiler and the flags that a generated solver is built with.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Target {
    /// One lane, as any compiler sees it.
    PortableC,
    /// The vector path for this processor.
    NativeC,
    /// Through clippy, with debug assertions.
    Rust,
    /// The same, optimised for this processor.
    NativeRust,
}

impl Target {
    pub const ALL: [Self; 4] = [Self::PortableC, Self::NativeC, Self::Rust, Self::NativeRust];
    /// One of each language and of each path.
    pub const QUICK: [Self; 2] = [Self::NativeC, Self::Rust];

    pub fn is_c(self) -> bool {
        matches!(self, Self::PortableC | Self::NativeC)
    }
}

/// Each is a command with its flags. In C, `NAME` stands for the solver's name in upper case.
#[derive(Clone, Debug)]
pub enum Toolchain {
    C { solver: String, caller: String },
    Rust { flags: String },
}

impl Toolchain {
    /// The same command for the solver and for its caller.
    pub fn c(command: &str) -> Self {
        Self::C { solver: command.into(), caller: command.into() }
    }

    pub fn rust(flags: &str) -> Self {
        Self::Rust { flags: flags.into() }
    }
}

impl From<Target> for Toolchain {
    fn from(target: Target) -> Self {
        match target {
            Target::PortableC => Self::c("gcc -O1 -DNAME_LANES=1"),
            Target::NativeC => Self::c("gcc -O1 -march=native"),
            Target::Rust => Self::rust(""),
            Target::NativeRust => Self::rust("-Copt-level=1 -Ctarget-cpu=native"),
        }
    }
}
